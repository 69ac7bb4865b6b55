"""Timing a solve, ours or a peer's, and setting the two side by side.

Times are CPU seconds of this process with one thread, so other work on the machine hardly changes them.
Both sides start from estimates that are already made. Ours include checking the request and verifying the result.
"""

from statistics import median
from time import process_time
from typing import NamedTuple

from optimiser import Monitor
from optimiser.data.estimators import estimate
from optimiser.data.facts import with_columns_read
from optimiser.pipeline import solve_estimated
from optimiser.spec import Job

SAME_VALUE = 1e-6


class Run(NamedTuple):
    seconds: float
    value: float  # of the objective, recomputed from the weights; NaN with no portfolio
    proven: bool = False

    def __str__(self):
        time = f"{self.seconds * 1e3:.2f} ms" if self.seconds < 0.1 else f"{self.seconds:.2f} s"
        value = f"{self.value:.6g}" if self.value == self.value else "no portfolio"
        return f"{time}, {value}{'*' if self.proven else ''}"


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


def repeated(solve, seeds, patience=20.0):
    """The median of up to `seeds` runs of `solve(seed)`; fewer once they have taken `patience` seconds."""
    runs = []
    while len(runs) < seeds and sum(run.seconds for run in runs) < patience:
        runs.append(timed(lambda: solve(len(runs))))
    return middle(runs)


class Instance:
    def __init__(self, dataset, fields):
        self.dataset, self.fields = dataset, fields
        self.estimates = estimate(dataset, with_columns_read(dataset, Job.model_validate(fields)))
        self.mean, self.covariance = self.estimates.sample.mean, self.estimates.covariance

    def result(self, monitor=None, **algorithm):
        job = Job.model_validate(self.fields | {"algorithm": algorithm})
        return solve_estimated(self.dataset, job, self.estimates, monitor or Monitor())

    def ours(self, seeds, **algorithm):
        def solve(seed):
            objective = self.result(seed=seed, **algorithm).objective
            return objective.value, objective.optimal

        solve(seeds)  # not timed: it brings the data into the processor's cache
        return [timed(lambda seed=seed: solve(seed)) for seed in range(seeds)]

    def sharpe(self, weights):
        return float(weights @ self.mean / (weights @ self.covariance @ weights) ** 0.5)


def speed_up(ours, peer, sense=1):
    """How many times as fast, marked if our portfolio is the worse."""
    worse = sense * (peer.value - ours.value) > SAME_VALUE * abs(peer.value)
    return f"{peer.seconds / ours.seconds:,.0f}{' (worse)' if worse else ''}"
