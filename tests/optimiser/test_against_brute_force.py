"""The default solver against brute force with an outside solver, on small random problems."""

import os
from itertools import product

import numpy as np
import pytest

from optimiser import JobError, solve
from optimiser.data.estimators import estimate
from tests.support.datasets import messages
from tests.support.oracle import brute_force
from tests.support.problems import MIXES, awkward_mandate, random_mandate, random_problem

# Set EVOFOLIO_TEST_PROBLEMS for a longer run.
PROBLEMS = int(os.environ.get("EVOFOLIO_TEST_PROBLEMS", MIXES))


# A group that repeats the budget, on nearly collinear assets; a volatility limit at the edge of
# rounding; an optimum of exactly zero; a ratio that leverage leaves as it is.
DELICATE = [(random_mandate, 2327), (random_mandate, 3322), (random_mandate, 5099), (random_mandate, 14478)]
# A deposit that is free in the starting face; a universe whose median asset is nearly riskless.
DELICATE += [(awkward_mandate, seed) for seed in (265, 271, 281, 600, 927, 1110, 1531, 2427)]


def is_nearly_riskless(weights, estimates):
    """Where the variance may be only the rounding of prices, which the manual counts as none."""
    return weights @ estimates.covariance @ weights < 1e-8


@pytest.mark.parametrize(
    ("draw", "seed"),
    [*product([random_problem, random_mandate, awkward_mandate], range(PROBLEMS)), *DELICATE],
)
def test_outcome_value_and_bound_agree_with_brute_force(draw, seed):
    _, dataset, job = draw(seed)
    estimates = estimate(dataset, job)
    truth = brute_force(job, estimates)
    if truth.status != "optimal":
        with pytest.raises(JobError) as raised:
            solve(dataset, job)
        # Where no asset at all beats the risk-free rate, that is a true answer whatever the limits are.
        best_return = estimates.sample.mean.max() * estimates.sample.periods_per_year
        is_hopeless = job.objective.is_ratio and best_return <= job.objective.risk_free_rate
        assert raised.value.code in {truth.status, "no_positive_return" if is_hopeless else None}
        return

    if job.objective.is_ratio and is_nearly_riskless(truth.weights, estimates):
        try:
            result = solve(dataset, job)
        except JobError as error:
            assert error.code == "unbounded"
            return
    else:
        result = solve(dataset, job)
    found = result.objective
    assert "uncertified" not in messages(result)
    # An optimum at or near zero is known only to the outside solver's absolute precision.
    terms = estimates.covariance if job.objective.name == "min_risk" else estimates.sample.mean
    tolerance = 1e-6 * abs(truth.value) + 1e-10 * np.abs(terms).max()
    assert job.objective.sense * (found.value - truth.value) >= -tolerance
    # On such data the outside solver may stop a little short of the optimum.
    assert job.objective.sense * (found.value - truth.value) <= tolerance or draw is awkward_mandate
    if found.bound is not None:
        assert job.objective.sense * (found.bound - truth.value) >= -tolerance
