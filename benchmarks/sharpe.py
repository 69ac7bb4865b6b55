"""The default solver on the public Sharpe-ratio instances: hits of the best known value, time and memory."""

import argparse
import resource
from statistics import median

from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_table, runs
from optimiser.warmup import warm_up
from tests.support.public_data import sharpe_cases


def row(case, seeds):
    results = runs(case.dataset, case.job_fields, {}, seeds)
    reached = sum(result.objective.value >= case.best_known * (1 - 1e-6) for result in results)
    times = [result.search.seconds * 1e3 for result in results]
    figures = (
        f"{reached}/{seeds}",
        f"{median(times):.2f}",
        f"{max(times):.2f}",
        f"{results[0].objective.gap:.2%}",
    )
    return case.instance, results[0].inputs.assets, case.max_assets or "any", *figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = parser.parse_args().seeds
    warm_up(print, ["memetic"])
    header = "Instance", "Assets", "K", "Reached", "Median ms", "Slowest ms", "Gap"
    print_table("Sharpe ratio", header, (row(case, seeds) for case in sharpe_cases()))
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
