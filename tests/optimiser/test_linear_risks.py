"""The piecewise linear risks, on a worked example and against HiGHS."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from optimiser import solve
from optimiser.core.convex import scaling
from tests.support.datasets import series
from tests.support.public_data import load_csv

RISKS = ["mad", "worst_loss", "cdar", "max_drawdown"]
RANDOM = np.random.default_rng(0)
RETURNS = RANDOM.normal(0, 0.01, (200, 1)) + RANDOM.normal(0.0005, 0.015, (200, 40))
MARKET = series({f"S{number}": column.tolist() for number, column in enumerate(RETURNS.T)}, kind="returns")


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ({"risk": "mad"}, 0.084),
        ({"risk": "worst_loss"}, 0.10),
        ({"risk": "max_drawdown"}, 0.10),
        ({"risk": "cdar", "confidence": 0.7}, 0.09),
    ],
)
def test_the_worked_example(measure, expected):
    dataset = series({"A": [-0.10, 0.05, -0.02, 0.20, -0.03]}, kind="returns")
    for algorithm in ("memetic", "random_search"):
        result = solve(dataset, {"objective": measure, "algorithm": {"name": algorithm}})
        assert (result.metrics.risk, result.objective.value) == pytest.approx((expected, 0.02 / expected))


def least_by_highs(returns, risk):
    """The variables are the weights, each date's loss, its excess over a level, and that level."""
    (dates, assets), each = returns.shape, sparse.eye_array(len(returns))
    carried = sparse.eye_array(dates, k=-1) * (risk in ("cdar", "max_drawdown"))
    gains = returns - returns.mean(axis=0) * (risk == "mad")
    rows = sparse.block_array(
        [[-gains, carried - each, None, None], [None, each, -each, -np.ones((dates, 1))]]
    )
    tail = {"mad": dates / 2, "cdar": 0.05 * dates}.get(risk, 1)
    costs = np.concatenate([np.zeros(assets + dates), np.full(dates, 1 / tail), [1]])
    bounds = [(0, None)] * (assets + 2 * dates) + [(0, 0 if risk == "mad" else None)]
    return linprog(costs, rows, np.zeros(2 * dates), [np.arange(len(costs)) < assets], [1], bounds).fun


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("is_real", [False, True])
def test_the_least_is_that_of_the_linear_programme(risk, is_real):
    dataset = load_csv("cesarone/FTSE100.csv") if is_real else MARKET
    returns = dataset.values[1:] / dataset.values[:-1] - 1 if is_real else RETURNS
    result = solve(dataset, {"objective": {"name": "min_risk", "risk": risk}})
    assert result.objective.optimal
    assert result.objective.value == pytest.approx(least_by_highs(returns, risk), rel=1e-7)
    assert sum(result.risk_contributions.values()) == pytest.approx(1)


def test_when_the_cuts_run_out_clarabel_answers(monkeypatch):
    monkeypatch.setattr(scaling, "_MOST_CUTS", 12)
    result = solve(MARKET, {"objective": {"name": "min_risk", "risk": "cdar"}})
    assert result.objective.optimal
    assert result.objective.value == pytest.approx(least_by_highs(RETURNS, "cdar"), rel=1e-6)


@pytest.mark.parametrize("risk", RISKS)
def test_a_paper_algorithm_minimises_the_same_risk(risk):
    request = {"universe": ["S0", "S1", "S2"], "objective": {"name": "min_risk", "risk": risk}}
    result = solve(MARKET, request | {"algorithm": {"name": "pso", "generations": 200}})
    assert result.objective.value == pytest.approx(least_by_highs(RETURNS[:, :3], risk), rel=1e-3)
