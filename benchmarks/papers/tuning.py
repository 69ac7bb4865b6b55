"""A small version of the evolution-strategy paper's tuning tables, as `compare` grids."""

from random import Random

from benchmarks.measuring import print_table
from optimiser.studies.running import run_study
from tests.support.public_data import load_csv

RUNS = 10
SIZES = 8, 16
# By title: the operators that are on, if not all, and the grid.
TABLES = {
    "alpha, with only the blend crossover": (
        {"operators": ["blend_crossover"]},
        {"alpha": [0.1, 0.3, 0.5, 0.7, 0.9]},
    ),
    "mutation factor": ({}, {"mutation_factor": [0.1, 0.3, 0.5, 0.7, 0.9]}),
    "population": ({}, {"population": [50, 100, 250, 500]}),
}


def _columns(dataset, size, parameters, grid):
    stocks = [asset for asset in dataset.assets if asset != "SP500_INDEX"]
    job = {
        "kind": "compare",
        "universe": Random(0).sample(stocks, size),
        "window": {"start": "2019-01-01", "end": "2019-12-31"},
        "estimation": {"valuation": "buy_and_hold", "covariance": "sample"},
        "objective": {"risk_free_rate": 0.02},
    }
    (reference,) = run_study(dataset, job | {"compare": {"runs": 1}}).variants
    tuned = {
        "algorithm": {"name": "evolution_strategy"} | parameters,
        "compare": {"grid": grid, "runs": RUNS},
    }
    variants = run_study(dataset, job | tuned).variants
    return (
        [f"{variant.mean_generations:.0f}" for variant in variants],
        [f"{1 - variant.mean / reference.best:.3%}" for variant in variants],
    )


def report():
    dataset = load_csv("us/sp500_2015_2020.csv")
    header = [f"{figure}, {size} assets" for size in SIZES for figure in ("Generations", "Shortfall")]
    for title, (parameters, grid) in TABLES.items():
        ((name, values),) = grid.items()
        columns = [column for size in SIZES for column in _columns(dataset, size, parameters, grid)]
        print_table(f"Tuning: {title}", (f"`{name}`", *header), zip(values, *columns, strict=True))
