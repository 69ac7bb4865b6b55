"""Factor models at scale, and least CDaR. `make bench` installs the peers."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median
from time import process_time

import clarabel as clarabel_solver
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.measuring import chosen_parts, megabytes, print_table
from optimiser import solve
from optimiser.warmup import warm_up
from tests.support.factor_models import synthetic_model
from tests.support.public_data import load_csv

FACTORS, NAMES = 100, 100
SIZES = 2_000, 5_000, 10_000, 20_000
JOBS = {
    "Sharpe ratio": {"constraints": {"max_assets": NAMES, "max_weight": 0.05}},
    "Sharpe ratio, long and short": {
        "constraints": {"max_assets": NAMES, "allow_short": True, "max_gross": 3}
    },
    "Tracking all the assets": {
        "objective": {"name": "min_risk", "risk": "tracking_variance"},
        "constraints": {"max_assets": NAMES},
    },
}
AVERSION, CAP, GROSS = 20.0, 0.002, 2.0
LONG_SHORT = {
    "objective": {"name": "max_utility", "risk_aversion": AVERSION},
    "constraints": {"allow_short": True, "max_weight": CAP, "max_gross": GROSS},
}


def timed(function, repeats=1):
    """The median CPU seconds, and the last answer."""
    seconds = []
    for _ in range(repeats):
        started = process_time()
        answer = function()
        seconds.append(process_time() - started)
    return median(seconds), answer


def market_of(dataset):
    values = np.random.default_rng(1).lognormal(0, 1.5, len(dataset.assets))
    return {
        "benchmark": {"weights": dict(zip(dataset.assets, values.tolist(), strict=True)), "normalise": True}
    }


def scale_row(assets, name):
    """In a process of its own, so that the peak is this job's."""
    with threadpool_limits(1):
        warm_up(print, ["memetic"])
        dataset = synthetic_model(assets, FACTORS)
        job = JOBS[name] | (market_of(dataset) if name.startswith("Tracking") else {})
        seconds, result = timed(lambda: solve(dataset, job))
    peak = megabytes()
    return f"{assets:,}", name, f"{seconds:.2f}", f"{peak:,.0f}", f"{result.objective.gap:.2%}"


def scale():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [pool.submit(scale_row, assets, name).result() for name in JOBS for assets in SIZES]
    title = f"{NAMES} names from a synthetic model of {FACTORS} factors"
    print_table(title, ("Assets", "Objective", "Seconds", "Peak MB", "Gap"), rows)


def clarabel_in_factor_form(dataset, method):
    """Its variables are the longs, the shorts and the exposures, so that the Hessian is diagonal."""
    count, factors = dataset.loadings.shape
    roots = sparse.csc_array((dataset.loadings @ np.linalg.cholesky(dataset.factor_covariance)).T)
    own, ones, each = (
        sparse.diags_array(dataset.specific_variance),
        np.ones((1, count)),
        sparse.eye_array(count),
    )
    # Two ways to state the gross weight: by longs and shorts, or by the weights and their sizes.
    if method[0] == "longs and shorts":
        squares, linear = [own, own], [-dataset.mean, dataset.mean]
        rows = [[roots, -roots], [ones, -ones], [ones, ones], [-each, None], [None, -each], [each, each]]
    else:
        squares, linear = [own, 0 * own], [-dataset.mean, np.zeros(count)]
        rows = [[roots, None], [ones, None], [None, ones], [each, -each], [-each, -each], [None, each]]
    rows = [[*row, None if place else -sparse.eye_array(factors)] for place, row in enumerate(rows)]
    right = np.concatenate([np.zeros(factors), [1, GROSS], np.zeros(2 * count), np.full(count, CAP)])
    settings = clarabel_solver.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, method[1]
    problem = (
        AVERSION * sparse.block_diag([*squares, sparse.eye_array(factors)], "csc"),
        np.concatenate([*linear, np.zeros(factors)]),
        sparse.block_array(rows, format="csc"),
        right,
        [clarabel_solver.ZeroConeT(factors + 1), clarabel_solver.NonnegativeConeT(3 * count + 1)],
    )
    return timed(lambda: -clarabel_solver.DefaultSolver(*problem, settings).solve().obj_val, 3)


def clarabel_row(factors):
    dataset = synthetic_model(3_000, factors)
    ours, result = timed(lambda: solve(dataset, LONG_SHORT), 5)
    methods = [(form, solver) for form in ("longs and shorts", "sizes") for solver in ("qdldl", "faer")]
    theirs, value = min(clarabel_in_factor_form(dataset, method) for method in methods)
    return (
        factors,
        len(result.weights),
        f"{ours * 1e3:,.0f} ms, {result.objective.value:.7g}",
        f"{theirs * 1e3:,.0f} ms, {value:.7g}",
        f"{theirs / ours:.1f}",
    )


def clarabel():
    header = "Factors", "Held", "evofolio", "Clarabel", "Times as fast"
    print_table("Long and short among 3,000 synthetic assets", header, map(clarabel_row, (20, 50, 100)))


def skfolio():
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    dataset = load_csv("us/sp500_2015_2020.csv")
    returns = dataset.values[1:] / dataset.values[:-1] - 1
    rows = []
    for risk, measure in (
        ("cdar", RiskMeasure.CDAR),
        ("max_drawdown", RiskMeasure.MAX_DRAWDOWN),
        ("mad", RiskMeasure.MEAN_ABSOLUTE_DEVIATION),
        ("worst_loss", RiskMeasure.WORST_REALIZATION),
    ):
        job = {"objective": {"name": "min_risk", "risk": risk}}
        ours, result = timed(lambda job=job: solve(dataset, job), 5)
        models = [MeanRisk(risk_measure=measure, solver=solver) for solver in ("CLARABEL", "HIGHS")]
        theirs, model = min(
            (timed(lambda model=model: model.fit(returns)) for model in models), key=lambda each: each[0]
        )
        value = getattr(model.predict(returns), measure.value)
        rows.append(
            (
                risk,
                f"{ours:.2f} s, {result.objective.value:.7g}",
                f"{theirs:.2f} s, {value:.7g}",
                model.solver,
                f"{theirs / ours:.1f}",
            )
        )
    print_table(
        "Least risk on the S&P 500", ("Risk", "evofolio", "skfolio", "Its solver", "Times as fast"), rows
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.factor_models", description=__doc__)
    parts, _ = chosen_parts(parser, (scale, clarabel, skfolio))
    warm_up(print, ["memetic"])
    for part in parts:
        part()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
