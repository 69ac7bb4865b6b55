"""Time and memory of a whole solve, estimation included, at 500 and 5,000 assets."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import megabytes, print_table
from optimiser import solve
from optimiser.data.dataset import series_dataset
from optimiser.warmup import warm_up

DAYS, NAMES, FACTORS = 2520, 50, 20


def market(assets):
    """Synthetic prices from a seeded factor model, built in place."""
    random = np.random.default_rng(0)
    loadings = random.normal(0, 0.002, (FACTORS, assets))
    loadings[0] = random.uniform(0.005, 0.015, assets)
    prices = random.normal(
        random.normal(3e-4, 2e-4, assets), random.uniform(0.008, 0.03, assets), (DAYS, assets)
    )
    prices += random.normal(size=(DAYS, FACTORS)) @ loadings
    np.exp(np.cumsum(prices, axis=0, out=prices), out=prices)
    dates = np.busday_offset("2015-01-01", np.arange(DAYS))
    return series_dataset("prices", dates, [f"SYN{number}" for number in range(assets)], prices)


def row(assets, objective):
    warm_up(print, ["memetic"])
    dataset = market(assets)
    with threadpool_limits(1):
        started = process_time()
        result = solve(dataset, {"objective": {"name": objective}, "constraints": {"max_assets": NAMES}})
        seconds = process_time() - started
    peak = megabytes()
    figures = (
        f"{seconds:.2f}",
        f"{result.search.seconds:.2f}",
        f"{peak:,.0f}",
        f"{result.objective.gap:.1%}",
    )
    return f"{assets:,}", objective, *figures


def main():
    cases = [(assets, objective) for assets in (500, 5000) for objective in ("max_sharpe", "min_risk")]
    # A process for each, so that each has its own peak.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        header = "Assets", "Objective", "Seconds", "Of which search", "Peak MB", "Gap"
        print_table(f"{DAYS:,} days, {NAMES} names", header, pool.map(row, *zip(*cases, strict=True)))


if __name__ == "__main__":
    main()
