"""Every point of the published frontiers against ours, as in docs/studies/frontier.md."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_table
from optimiser.data.estimators import estimate
from optimiser.spec import Job
from optimiser.warmup import warm_up
from tests.support.conic import minimise
from tests.support.frontiers import cesarone_excess, orlib_frontier
from tests.support.public_data import load_orlib


def _by_clarabel(number, target):
    estimates = estimate(load_orlib(f"port{number}"), Job())
    mean, covariance = estimates.sample.mean, estimates.covariance
    # Scaled to about 1, since the solver's tolerances are absolute.
    limits = np.vstack([np.eye(len(mean)), (mean - target) / mean.max()])
    factor = np.linalg.cholesky(covariance / covariance.max()).T
    weights = minimise(np.zeros(len(mean)), np.ones(len(mean)), limits, factor)
    return weights @ covariance @ weights


def _orlib_row(number):
    returns, ours, published, allowed = orlib_frontier(number)
    above, below = ours - published > allowed, published - ours > allowed
    disputes = [abs(ours[i] - _by_clarabel(number, returns[i])) for i in np.flatnonzero(above | below)]
    largest = f"{np.abs(ours - published).max():.1e}"
    return f"portef{number}", largest, above.sum(), below.sum(), f"{max(disputes):.0e}" if disputes else ""


def _cesarone_row(most):
    excesses = [cesarone_excess(name, most) for name in ("EuroStoxx50", "SP500")]
    return most, *(f"{excess.min():+.2%} to {excess.max():+.2%}" for excess in excesses)


if __name__ == "__main__":
    warm_up(print)
    with threadpool_limits(1):
        header = "File", "Largest difference", "Points above", "Points below", "Those against Clarabel"
        print_table("OR-Library", header, map(_orlib_row, range(1, 6)))
        print_table("Cesarone", ("K", "EuroStoxx50", "SP500"), map(_cesarone_row, range(2, 11)))
