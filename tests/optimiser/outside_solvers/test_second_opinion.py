"""Clarabel's answer to a convex problem, and how the search uses it."""

import math

import numpy as np
import pytest

from optimiser import Monitor, solve
from optimiser.algorithms.loading import load
from optimiser.algorithms.memetic import state
from optimiser.data.estimators import estimate
from optimiser.outside_solvers import second_opinion
from optimiser.problem import build_problem
from optimiser.verify.limits import breaches
from tests.support.datasets import messages, moments, refusal
from tests.support.oracle import brute_force
from tests.support.problems import random_mandate

# Uncorrelated, so the least variance holds each in proportion to 1 / variance.
THREE = moments([0.05, 0.06, 0.07], np.diag([0.01, 0.02, 0.04]))
LEAST_RISK = {"objective": {"name": "min_risk"}}


@pytest.mark.parametrize("seed", range(60))
def test_on_the_best_support_it_finds_the_optimum_of_brute_force(seed):
    _, dataset, job = random_mandate(seed)
    estimates = estimate(dataset, job)
    problem, truth = build_problem(job, estimates), brute_force(job, estimates)
    relaxed = second_opinion.solve_relaxation(problem, Monitor())
    if truth.status != "optimal":
        is_convex = not (
            problem.mandate.pieces.min_size.any() or "max_assets" in job.model_dump_json(exclude_none=True)
        )
        assert relaxed.is_empty or truth.status == "unbounded" or not is_convex
        return
    tolerance = 1e-6 * abs(truth.value) + 1e-10
    assert not relaxed.is_empty
    assert relaxed.bound is None or job.objective.sense * (relaxed.bound - truth.value) >= -tolerance
    pieces = problem.mandate.pieces
    nearest = np.where(pieces.valid, np.clip(truth.weights.round(7), pieces.lower, pieces.upper), np.inf)
    on_pieces = np.choose(np.abs(nearest - truth.weights.round(7)).argmin(axis=0), nearest)
    found = second_opinion.solve_support(problem, on_pieces, Monitor())
    assert found.value == pytest.approx(truth.value, abs=tolerance)
    assert not breaches(job, estimates, found.weights)


@pytest.fixture
def failing_method(monkeypatch):
    """The active-set method as when rounding defeats it: no relaxation solved, and weights that prove nothing."""
    load("memetic")

    def breed(search, *_):
        assets, weights, counts, merits = state.pool_of(search)[:4]
        if merits[state.BEST] == -math.inf:
            assets[state.BEST, :2], weights[state.BEST, :2], counts[state.BEST] = (0, 1), (0.1, 0.9), 2
            merits[state.BEST], state.pool_of(search)[5][state.BEST] = -1e3, 1
        return 0

    monkeypatch.setattr(state, "explore", lambda *_: False)
    monkeypatch.setattr(state, "breed", breed)
    return {"algorithm": {"name": "memetic", "generations": 1}}


def test_an_unproven_relaxation_is_solved_again(failing_method):
    result = solve(THREE, LEAST_RISK | failing_method)
    assert list(result.weights.values()) == pytest.approx([4 / 7, 2 / 7, 1 / 7], abs=1e-5)
    assert (result.objective.optimal, result.warnings) == (True, [])


def test_unproven_weights_are_solved_again_on_their_assets(failing_method):
    result = solve(THREE, LEAST_RISK | failing_method | {"constraints": {"max_assets": 2}})
    assert result.weights == pytest.approx({"A": 2 / 3, "B": 1 / 3}, abs=1e-5)
    assert (result.objective.bound, result.warnings) == (pytest.approx(1 / 175), [])


def test_its_proof_of_infeasibility_counts(failing_method):
    request = LEAST_RISK | failing_method | {"constraints": {"max_volatility": 0.07}}
    assert refusal(solve, THREE, request).code == "infeasible"


def test_an_answer_that_neither_solver_confirms_carries_a_warning(failing_method, monkeypatch):
    monkeypatch.setattr(second_opinion, "_ATTEMPTS", ())
    result = solve(THREE, LEAST_RISK | failing_method)
    assert (result.objective.optimal, list(messages(result))) == (False, ["uncertified"])
