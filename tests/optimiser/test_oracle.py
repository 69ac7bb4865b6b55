"""The oracle judges the solver, so it is itself held to formulas and to a plain grid."""

from itertools import product

import numpy as np
import pytest

from optimiser.data.estimators import estimate
from tests.support.datasets import job, moments
from tests.support.oracle import brute_force
from tests.support.problems import OBJECTIVES

MEAN = np.array([0.05, 0.08, 0.12])
COVARIANCE = np.array([[0.02, 0.004, 0.002], [0.004, 0.05, 0.01], [0.002, 0.01, 0.11]])


def answer(dataset, **fields):
    request = job(**fields)
    return brute_force(request, estimate(dataset, request))


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_matches_the_textbook_optima(scale):
    dataset = moments(MEAN * scale, COVARIANCE * scale**2)
    inverse = np.linalg.inv(COVARIANCE)
    assert answer(dataset).value == pytest.approx(np.sqrt(MEAN @ inverse @ MEAN), rel=1e-9)
    least_risk = answer(dataset, objective={"name": "min_risk"}).value
    assert least_risk / scale**2 == pytest.approx(1 / inverse.sum(), rel=1e-9)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_matches_a_grid_under_every_limit(name):
    steps = 2000
    grid = np.zeros((3, steps + 1, 3))
    for left_out, (side, share) in product(range(3), enumerate(np.linspace([0, 1], [1, 0], steps + 1).T)):
        grid[left_out, :, (left_out + 1 + side) % 3] = share
    grid = grid.reshape(-1, 3)
    sized = ((grid == 0) | ((grid >= 0.2 - 1e-12) & (grid <= np.array([0.55, 0.7, 0.7]) + 1e-12))).all(axis=1)
    grid = grid[sized & (grid @ MEAN >= 0.085 - 1e-12)]
    mean, risk = grid @ MEAN, np.einsum("pi,ij,pj->p", grid, COVARIANCE, grid)
    expected = {
        "max_sharpe": ((mean - 0.01) / np.sqrt(risk)).max(),
        "min_risk": risk.min(),
        "max_return_to_risk": ((mean - 0.01) / risk).max(),
        "max_utility": (mean - risk / 2).max(),
    }[name]
    limits = {"max_assets": 2, "min_weight": 0.2, "max_weight": 0.7, "min_return": 0.085}
    found = answer(
        moments(MEAN, COVARIANCE),
        objective={"name": name, "risk_free_rate": 0.01},
        constraints=limits | {"bounds": {"A": {"max_weight": 0.55}}},
    )
    assert found.value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("cash_return", "fields", "status"),
    [
        (0.01, {}, "unbounded"),
        (0.01, {"constraints": {"max_weight": 0.9}}, "optimal"),
        (0.0, {}, "optimal"),
        (0.0, {"objective": {"name": "max_return_to_risk"}}, "unbounded"),
        (0.0, {"objective": {"name": "max_return_to_risk"}, "constraints": {"min_weight": 0.1}}, "optimal"),
        (0.0, {"objective": {"risk_free_rate": 0.2}}, "no_positive_return"),
        (0.0, {"constraints": {"min_return": 0.11}}, "infeasible"),
        (0.0, {"constraints": {"min_weight": 0.6, "max_weight": 0.9}}, "infeasible"),
    ],
)
def test_tells_the_outcomes_apart(cash_return, fields, status):
    assert answer(moments([cash_return, 0.1], [[0, 0], [0, 0.04]]), **fields).status == status
