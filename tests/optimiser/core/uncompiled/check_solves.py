"""Whole jobs in plain Python, where an index out of range raises, against brute force."""

import pytest

from optimiser import solve
from optimiser.data.estimators import estimate
from tests.support.datasets import refusal
from tests.support.oracle import brute_force
from tests.support.problems import random_mandate


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(50))
def test_the_optimum(seed):
    _, dataset, job = random_mandate(seed)
    truth = brute_force(job, estimate(dataset, job))
    if truth.status == "optimal":
        assert solve(dataset, job).objective.value == pytest.approx(truth.value, rel=1e-6, abs=1e-10)
    else:
        assert refusal(solve, dataset, job).code in (truth.status, "no_positive_return")
