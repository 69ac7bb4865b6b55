"""Timing a solve, ours or a peer's, and setting the two side by side.

Times are CPU seconds of this process with one thread. Every side starts from estimates that are already made, in the
form that it wants, and has run before it is timed. Ours include checking the request and verifying the result.
"""

from functools import cached_property
from statistics import median
from time import process_time
from typing import NamedTuple

import numpy as np

from optimiser import Monitor
from optimiser.data.estimators import estimate
from optimiser.data.facts import with_columns_read
from optimiser.pipeline import solve_estimated
from optimiser.spec import Job

SAME_VALUE, NEAR = 1e-6, 1e-3


def duration(seconds):
    size, unit = (seconds * 1e3, "ms") if seconds < 0.0995 else (seconds, "s")
    return f"{size:#.2g}".rstrip(".") + f" {unit}"


class Run(NamedTuple):
    seconds: float
    value: float  # of the objective, recomputed from the weights; NaN with no portfolio
    proven: bool = False

    def __str__(self):
        value = f"{self.value:.6g}" if self.value == self.value else "no portfolio"
        return f"{duration(self.seconds)}, {value}{'*' if self.proven else ''}"


def timed(solve):
    """`solve` returns the value and whether it is proven."""
    started = process_time()
    value, proven = solve()
    return Run(process_time() - started, value, proven)


def middle(runs):
    return Run(
        median(run.seconds for run in runs),
        median(run.value for run in runs),
        all(run.proven for run in runs),
    )


def repeated(solve, seeds, patience=5.0):
    """The median of up to `seeds` runs of `solve(seed)`; fewer once they have taken `patience` seconds.

    A first run warms the caches, and counts only if it is too long for that to matter.
    """
    first = timed(lambda: solve(seeds))
    runs = [first] if first.seconds > patience else []
    while len(runs) < seeds and sum(run.seconds for run in runs) < patience:
        runs.append(timed(lambda: solve(len(runs))))
    return middle(runs)


class Instance:
    def __init__(self, dataset, fields):
        self.dataset, self.fields = dataset, fields
        self.estimates = estimate(dataset, with_columns_read(dataset, Job.model_validate(fields)))
        self.mean, self.covariance = self.estimates.sample.mean, self.estimates.covariance

    @cached_property
    def root(self):
        """An R with R'R the covariance: triangular, and with no more rows than its rank."""
        eigenvalues, vectors = np.linalg.eigh(self.covariance)
        kept = eigenvalues > 1e-12 * eigenvalues[-1]
        return np.linalg.qr((vectors[:, kept] * np.sqrt(eigenvalues[kept])).T, mode="r")

    def result(self, **algorithm):
        job = Job.model_validate(self.fields | {"algorithm": algorithm})
        return solve_estimated(self.dataset, job, self.estimates, Monitor())

    def outcome(self, **algorithm):
        objective = self.result(**algorithm).objective
        return objective.value, objective.optimal

    def ours(self, seeds):
        self.outcome(seed=seeds)
        return [timed(lambda seed=seed: self.outcome(seed=seed)) for seed in range(seeds)]

    def sharpe(self, weights):
        return float(weights @ self.mean / (weights @ self.covariance @ weights) ** 0.5)


def speed_up(ours, peer):
    """How many times as fast, marked if our portfolio is the worse."""
    worse = peer.value - ours.value > SAME_VALUE * abs(peer.value)
    return f"{peer.seconds / ours.seconds:,.1f}{' (worse)' if worse else ''}"
