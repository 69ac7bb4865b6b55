"""`closed_form`, against the paper's equation and against the exact search."""

import numpy as np
import pytest

from optimiser import Monitor, solve
from optimiser.submission import check_submission
from tests.support.datasets import job, moments, refusal, series
from tests.support.public_data import load_csv

SHORT = {"constraints": {"allow_short": True}}
FORMULA = SHORT | {"algorithm": {"name": "closed_form"}}
RETURNS = np.random.default_rng(1).normal(0.004, 0.02, (60, 4))
MARKET = series(dict(zip("ABCD", RETURNS.T.tolist(), strict=True)), kind="returns")


def test_utility_weights_are_equation_15():
    inverse, mean, ones = np.linalg.inv(np.cov(RETURNS.T)), RETURNS.mean(axis=0), np.ones(4)
    total = ones @ inverse @ ones
    expected = inverse @ ones / total + inverse @ (mean - ones @ inverse @ mean / total) / 2
    monitor = Monitor()
    result = solve(MARKET, FORMULA | {"objective": {"name": "max_utility", "risk_aversion": 2}}, monitor)
    assert expected.min() < 0
    assert [result.weights[asset] for asset in "ABCD"] == pytest.approx(expected)
    assert [row.best for row in monitor.history().generations] == pytest.approx([result.objective.value])


@pytest.mark.parametrize("risk", ["variance", "cosemivariance"])
@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("max_sharpe", 0.02),
        ("min_risk", 0),
        ("max_utility", 0),
        ("max_return_to_risk", 0),
        ("max_return_to_risk", 2),
    ],
)
def test_it_agrees_with_the_search(name, rate, risk):
    objective = {"objective": {"name": name, "risk": risk, "risk_free_rate": rate}}
    ours, searched = solve(MARKET, FORMULA | objective), solve(MARKET, SHORT | objective)
    assert ours.objective.optimal
    assert ours.weights == pytest.approx(searched.weights, abs=1e-5)


@pytest.mark.parametrize(
    ("mean", "covariance", "objective", "code"),
    [
        ([0.1, 0.2], np.ones((2, 2)), {}, "invalid_data"),
        ([-0.2, 0.1], np.eye(2), {}, "unbounded"),
        ([-0.1, -0.1], np.diag([1, 3]), {}, "no_positive_return"),
        ([0.1, 0.2], np.eye(2), {"name": "max_utility", "risk_aversion": 0}, "unbounded"),
        ([0.1, 0.2], np.eye(2), {"name": "max_utility", "risk_aversion": 1e-9}, "unbounded"),
    ],
)
def test_no_optimum_is_named(mean, covariance, objective, code):
    assert refusal(solve, moments(mean, covariance), FORMULA | {"objective": objective}).code == code


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"constraints": {}}, "constraints.allow_short"),
        ({"constraints": {"allow_short": True, "max_weight": 0.5}}, "constraints.max_weight"),
        ({"objective": {"risk": "semivariance"}}, "objective.risk"),
        ({"constraints": {}, "estimation": {"valuation": "buy_and_hold"}}, "estimation.valuation"),
    ],
)
def test_what_has_no_formula_is_refused_at_submission(fields, field):
    error = refusal(check_submission, MARKET, job(**FORMULA | fields))
    assert (error.code, error.field) == ("invalid_request", field)


def test_the_papers_weights_at_twice_its_risk_aversion():
    paper = {"CDR": 0.3646, "PLY": 0.2297, "CPS": 0.2176, "LPP": 0.1130, "LTS": 0.0350, "PZU": 0.0402}
    fields = {"universe": list(paper), "objective": {"name": "max_utility", "risk_aversion": 20}}
    assert solve(load_csv("wse/wig20_2019.csv"), FORMULA | fields).weights == pytest.approx(paper, abs=0.002)


def test_least_tracking_variance_is_a_regression_on_the_benchmark():
    # With C taking the rest of the budget, the benchmark less C is regressed on A less C and B less C.
    relative = RETURNS - RETURNS[:, [2]]
    slopes = np.linalg.lstsq(np.column_stack([relative[:, :2], np.ones(60)]), relative[:, 3])[0][:2]
    objective = {"name": "min_risk", "risk": "tracking_variance", "benchmark": "D"}
    weights = solve(MARKET, FORMULA | {"objective": objective}).weights
    assert [weights[asset] for asset in "ABC"] == pytest.approx([*slopes, 1 - slopes.sum()])
