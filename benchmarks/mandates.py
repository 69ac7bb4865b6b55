"""The default solver on real mandates, the buy-in instances, and with proofs."""

from statistics import median

from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_table, runs
from optimiser.warmup import warm_up
from tests.support.public_data import BUY_IN_INSTANCES, load_buy_in, load_csv, load_orlib, sp500_mandates

SEEDS = 5


def milliseconds(results):
    return f"{median(result.search.seconds for result in results) * 1e3:,.1f}"


def mandate_row(name, job):
    results = runs(load_csv("us/sp500_2015_2020.csv"), job, {}, SEEDS)
    first = results[0]
    return (
        name,
        len(first.weights),
        milliseconds(results),
        f"{first.objective.value:.6g}",
        f"{first.objective.gap:.2%}",
    )


def buy_in_row(name):
    dataset, job, _, upper = load_buy_in(name)
    results = runs(dataset, job, {}, SEEDS)
    excess = max(result.objective.value for result in results) / upper - 1
    return name, milliseconds(results), f"{excess:+.4%}", f"{results[0].objective.gap:.1%}"


def proof_row(name):
    results = runs(load_orlib(name), {"constraints": {"max_assets": 10}}, {"prove": True}, SEEDS)
    return name, milliseconds(results), f"{sum(result.objective.optimal for result in results)}/{SEEDS}"


def main():
    warm_up(print, ["memetic"])
    mandates = (mandate_row(name, job) for name, job in sp500_mandates().items())
    print_table("S&P 500 mandates", ("Job", "Held", "Median ms", "Value", "Gap"), mandates)
    header = "Instance", "Median ms", "Worst against published", "Gap"
    print_table("Buy-in instances", header, map(buy_in_row, BUY_IN_INSTANCES))
    proofs = (proof_row(f"port{number}") for number in range(1, 6))
    print_table("Proofs at K = 10", ("Instance", "Median ms", "Proven"), proofs)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
