"""The default solver on the public Sharpe-ratio instances: hits of the best known value, time and memory."""

import argparse
import resource
from statistics import median

from threadpoolctl import threadpool_limits

from optimiser import solve
from optimiser.warmup import warm_up
from tests.support.public_data import sharpe_cases


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    warm_up(print, ["memetic"])
    print("| Instance | Assets | K | Reached | Median ms | Slowest ms | Gap |\n|---|--:|--:|--:|--:|--:|--:|")
    for case in sharpe_cases():
        results = [solve(case.dataset, case.job_fields | {"algorithm": {"seed": seed}}) for seed in seeds]
        reached = sum(result.objective.value >= case.best_known * (1 - 1e-6) for result in results)
        times = [result.search.seconds * 1e3 for result in results]
        print(
            f"| {case.instance} | {results[0].inputs.assets} | {case.max_assets or 'any'} "
            f"| {reached}/{len(seeds)} | {median(times):.2f} | {max(times):.2f} | {results[0].objective.gap:.2%} |"
        )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
