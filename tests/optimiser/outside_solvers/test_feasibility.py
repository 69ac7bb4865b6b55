"""The mixed-integer search for any portfolio, against brute force."""

import os

import pytest

from optimiser import CancelledError, Monitor
from optimiser.data.estimators import estimate
from optimiser.outside_solvers.feasibility import find_portfolio
from optimiser.problem import build_problem
from optimiser.verify.limits import breaches
from tests.support.oracle import brute_force
from tests.support.problems import random_mandate


@pytest.mark.parametrize("seed", range(int(os.environ.get("EVOFOLIO_TEST_PROBLEMS", 50))))
def test_there_is_a_portfolio_or_a_true_proof(seed):
    _, dataset, job = random_mandate(seed)
    job = job.model_copy(update={"constraints": job.constraints.model_copy(update={"max_volatility": None})})
    estimates = estimate(dataset, job)
    weights, proven_empty = find_portfolio(build_problem(job, estimates), Monitor())
    assert proven_empty == (brute_force(job, estimates).status in ("infeasible", "no_positive_return"))
    assert proven_empty or breaches(job, estimates, weights) == []


def test_a_cancel_is_raised():
    _, dataset, job = random_mandate(0)
    monitor = Monitor()
    monitor.cancel()
    with pytest.raises(CancelledError):
        find_portfolio(build_problem(job, estimate(dataset, job)), monitor)
