"""The particle swarm against the genetic algorithm on the BIST 30 of 2018."""

from statistics import mean, median

from benchmarks.measuring import print_table, runs
from tests.support.public_data import load_csv

SEEDS = 10
FIELDS = {"estimation": {"covariance": "sample"}}
# Each with the Sharpe ratio and the number of assets in the paper's Table 6.
CONTENDERS = {
    "memetic": ({"name": "memetic"}, "", ""),
    "pso": ({"name": "pso"}, 0.0684, 6),
    "generational_ga, de_jong": ({"name": "generational_ga"}, 0.0347, 14),
    "generational_ga, schaffer": ({"name": "generational_ga", "preset": "schaffer"}, "", ""),
    "generational_ga, grefenstette": ({"name": "generational_ga", "preset": "grefenstette"}, "", ""),
    "evolution_strategy": ({"name": "evolution_strategy"}, "", ""),
}
PAPER_WEIGHTS = {
    "TKFEN": 0.2630,
    "SISE": 0.2389,
    "BIMAS": 0.2238,
    "DOHOL": 0.1548,
    "KOZAA": 0.0830,
    "TUPRS": 0.0366,
}


def _row(label, results, optimum):
    _, paper_ratio, paper_assets = CONTENDERS[label]
    values = [result.objective.value for result in results]
    return (
        label,
        paper_ratio,
        f"{mean(values):.6f}",
        f"{max(1 - min(values) / optimum, 0):.3%}",
        paper_assets,
        f"{median(sum(weight >= 1e-3 for weight in result.weights.values()) for result in results):g}",
        f"{median(result.search.seconds for result in results) * 1e3:.1f}",
    )


def report():
    dataset = load_csv("bist/bist30_2018.csv")
    results = {
        label: runs(dataset, FIELDS, algorithm, SEEDS) for label, (algorithm, *_) in CONTENDERS.items()
    }
    best, swarm = results["memetic"][0], results["pso"][0]
    print_table(
        f"BIST 30: daily Sharpe ratio over {SEEDS} seeds",
        (
            "Algorithm",
            "Paper",
            "Our mean",
            "Worst shortfall",
            "Paper's assets",
            "Ours of 0.1% or more",
            "Median ms",
        ),
        (_row(label, found, best.objective.value) for label, found in results.items()),
    )
    portfolios = PAPER_WEIGHTS, swarm.weights, best.weights
    print_table(
        "BIST 30: weights",
        ("Asset", "Paper's swarm", "pso, seed 0", "memetic"),
        (
            (asset, *(f"{weights.get(asset, 0):.2%}" for weights in portfolios))
            for asset in PAPER_WEIGHTS | best.weights
        ),
    )
