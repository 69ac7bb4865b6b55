"""The Warsaw study out of sample, for memetic and warsaw_ga with three estimators."""

from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_table
from optimiser import run_study
from tests.support.public_data import load_csv

STUDY = {"kind": "rolling", "rolling": {"length": 18, "step": 6}, "objective": {"name": "max_return_to_risk"}}


def percents(figures, *names):
    values = [getattr(figures, name, None) for name in names]
    return ["-" if value is None else f"{value:.1%}" for value in values]


def compared(promised, realised):
    return [
        *(
            " / ".join(percents(promised, name) + percents(realised, name))
            for name in ("mean_return", "volatility")
        ),
        *percents(realised, "total_return", "max_drawdown", "turnover"),
    ]


def outcome(member):
    if member.error:
        return f"`{member.error.code}`"
    return f"{member.portfolio.objective.value:,.0f} ({len(member.portfolio.weights)} held)"


def warsaw_study():
    dataset = load_csv("wse/monthly_2015_2020.csv")
    header = "Return, promised / realised", "Volatility, promised / realised", "Total", "Drawdown", "Turnover"
    rows = []
    for algorithm in ("memetic", "warsaw_ga"):
        for covariance in ("sample", "constant_correlation", "ledoit_wolf"):
            fields = {"algorithm": {"name": algorithm}, "estimation": {"covariance": covariance}}
            result, label = run_study(dataset, STUDY | fields), f"`{algorithm}`, `{covariance}`"
            windows = [(w.end, outcome(w), *compared(w.promised, w.realised)) for w in result.windows]
            whole = "Whole period", outcome(result.whole_period), *compared(None, None)
            print_table(label, ("Window to", "Objective", *header), [*windows, whole])
            metrics, solved = result.backtest.metrics, sum(not window.error for window in result.windows)
            rows.append((label, f"{solved}/{len(windows)}", *compared(metrics.promised, metrics.realised)))
    rows.append(("Equal weight", "-", *compared(None, metrics.equal_weight)))
    dates = result.backtest.dates
    print_table(f"Out of sample, {dates[0]} to {dates[-1]}", ("Portfolio", "Windows solved", *header), rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        warsaw_study()
