"""The operators' shares in the evolution strategy's winners, on random picks of S&P 500 stocks."""

from random import Random
from statistics import mean, median

from benchmarks.measuring import print_table
from optimiser import Monitor, solve
from optimiser.spec.algorithms.evolution_strategy import OPERATORS
from tests.support.public_data import load_csv

PICKS = 20
OBJECTIVES = "max_sharpe", "min_risk"
# Rows of the paper's Table 6: percentages in the order of OPERATORS, by years, population and assets.
TABLE_6 = {
    (1, 50, 10): (15.15, 30.08, 28.41, 17.77, 8.01, 0.58),
    (1, 100, 10): (11.46, 35.95, 33.30, 12.65, 6.30, 0.34),
    (1, 100, 20): (8.55, 32.91, 29.45, 20.30, 8.75, 0.04),
    (1, 250, 20): (7.74, 38.47, 29.69, 16.37, 7.73, 0.01),
    (1, 1000, 20): (5.22, 47.70, 32.88, 9.89, 4.29, 0.02),
}


def _trials(dataset, years, population, assets):
    """For each pick and objective: the strategy's result, its operator shares, and the result of `memetic`."""
    stocks = [asset for asset in dataset.assets if asset != "SP500_INDEX"]
    for seed in range(PICKS):
        for objective in OBJECTIVES:
            fields = {
                "universe": Random(seed).sample(stocks, assets),
                "window": {"start": f"{2020 - years}-01-01", "end": "2019-12-31"},
                "estimation": {"valuation": "buy_and_hold", "covariance": "sample"},
                "objective": {"name": objective, "risk_free_rate": 0.02},
            }
            algorithm, monitor = (
                {"name": "evolution_strategy", "population": population, "seed": seed},
                Monitor(),
            )
            result = solve(dataset, fields | {"algorithm": algorithm}, monitor)
            yield result, monitor.operators, solve(dataset, fields)


def _shortfall(result, reference):
    ahead = result.objective.value / reference.objective.value - 1
    return ahead if result.objective.name == "min_risk" else -ahead


def report():
    dataset = load_csv("us/sp500_2015_2020.csv")
    share_rows, search_rows = [], []
    for setting, published in TABLE_6.items():
        results, shares, references = zip(*_trials(dataset, *setting), strict=True)
        ours = (100 * mean(share[name] for share in shares if share) for name in OPERATORS)
        share_rows.append((*setting, *(f"{a:.1f} / {b:.1f}" for a, b in zip(published, ours, strict=True))))
        shortfalls = list(map(_shortfall, results, references))
        search_rows.append(
            (
                *setting,
                f"{mean(result.search.generations for result in results):.0f}",
                f"{mean(shortfalls):.3%}",
                f"{max(shortfalls):.3%}",
                *(
                    f"{median(run.search.seconds for run in runs) * 1e3:.1f}"
                    for runs in (results, references)
                ),
            )
        )
    setting = "Years", "Population", "Assets"
    print_table(
        "Evolution strategy: operator shares in %, paper / ours",
        (*setting, "Flat", "Blend", "Single point", "Bump", "Gene", "Min-max"),
        share_rows,
    )
    print_table(
        "Evolution strategy: the same runs against memetic",
        (*setting, "Generations", "Mean shortfall", "Worst shortfall", "Median ms", "memetic ms"),
        search_rows,
    )
