"""Estimators out of sample: least risk on five markets, and the Warsaw study for memetic and warsaw_ga."""

from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_table
from optimiser import read_dataset, run_study
from tests.support.public_data import data_path, load_csv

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


def least_risk():
    funds = read_dataset(data_path("etf/total_returns.csv"), kind="returns")
    markets = {
        "S&P 500, daily": (load_csv("us/sp500_2015_2020.csv"), 252, 63, 0.1),
        "FTSE 100, weekly": (load_csv("cesarone/FTSE100.csv"), 104, 13, 0.1),
        "MIBTEL, weekly": (load_csv("cesarone/MIBTEL.csv"), 104, 13, 0.1),
        "Warsaw, monthly": (load_csv("wse/monthly_2015_2020.csv"), 36, 6, 0.1),
        "37 funds, monthly": (funds, 60, 6, None),
    }
    estimators, rows = ("constant_correlation", "ledoit_wolf"), []
    for name, (dataset, length, step, cap) in markets.items():
        study = {
            "kind": "rolling",
            "rolling": {"length": length, "step": step},
            "universe": [asset for asset in dataset.assets if asset != "SP500_INDEX"],
            "window": {"start": "2013-08-01" if dataset is funds else None},
            "objective": {"name": "min_risk"},
            "constraints": {"max_weight": cap},
        }
        cells = []
        for covariance in estimators:
            estimation = {"covariance": covariance, "frequency": "monthly" if dataset is funds else "native"}
            metrics = run_study(dataset, study | {"estimation": estimation}).backtest.metrics
            cells.append(f"{metrics.promised.volatility:.2%} / {metrics.realised.volatility:.2%}")
        rows.append((name, f"{length}, {step}", f"{cap:.0%}" if cap else "none", *cells))
    header = "Market", "Window, step", "Cap on a weight", *(f"`{name}`" for name in estimators)
    print_table("Least risk: volatility promised / realised", header, rows)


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
        least_risk()
        warsaw_study()
