"""Risk parity, its hierarchical kin and diversification, against formulas and SciPy."""

import numpy as np
import pytest
from scipy.optimize import minimize

from optimiser import read_dataset, run_study, solve
from optimiser.algorithms.allocations import leaf_order
from optimiser.data.synthetic import sample_market
from optimiser.outside_solvers import second_opinion
from optimiser.submission import check_submission
from tests.support.datasets import job, messages, moments, refusal
from tests.support.factor_desks import factor_moments
from tests.support.public_data import data_path, load_csv

MEAN, COVARIANCE = factor_moments(np.random.default_rng(2), 7)
SEVEN, NAMES = moments(MEAN, COVARIANCE), "ABCDEFG"
BUDGETS = np.array([30, 20, 20, 10, 10, 9.999, 0.001])
PARITY, TREE = {"name": "risk_parity"}, {"name": "hierarchical_risk_parity"}


def vector(result):
    return np.array([result.weights.get(name, 0) for name in NAMES])


def test_each_share_of_the_variance_is_its_budget():
    budgets = dict(zip(NAMES, BUDGETS.tolist(), strict=True))
    result = solve(SEVEN, {"objective": PARITY | {"budgets": budgets}, "constraints": {"max_invested": 0.9}})
    weights = vector(result)
    assert weights * (COVARIANCE @ weights) / result.objective.value == pytest.approx(BUDGETS / 100, rel=1e-8)
    assert (result.cash, result.warnings) == (pytest.approx(0.1), [])
    assert (result.objective.bound, result.objective.gap, result.objective.optimal) == (None, None, False)


def test_shares_are_equal_on_real_data():
    shares = solve(load_csv("cesarone/MIBTEL.csv"), {"objective": PARITY}).risk_contributions
    assert list(shares.values()) == pytest.approx([1 / 226] * 226, rel=1e-7)


@pytest.mark.parametrize(
    ("limits", "room"),
    [
        ({"max_weight": 0.16}, lambda w: 0.16 - w),
        ({"min_weight": 0.13}, lambda w: w - 0.13),
        ({"groups": [{"name": "G", "assets": ["A", "B"], "min_weight": 0.5}]}, lambda w: w[:2].sum() - 0.5),
        ({"min_return": MEAN.max() - 0.01}, lambda w: 10 * (MEAN @ w - MEAN.max() + 0.01)),
    ],
)
@pytest.mark.parametrize("way", second_opinion.WAYS, ids=["exponential", "second order"])
def test_under_a_binding_limit_the_same_function_is_least(limits, room, way, monkeypatch):
    monkeypatch.setattr(second_opinion, "WAYS", [way])
    best = minimize(
        lambda y: y @ COVARIANCE @ y / 2 - np.log(y).mean(),
        np.ones(7),
        method="SLSQP",
        bounds=[(1e-3, None)] * 7,
        constraints={"type": "ineq", "fun": lambda y: room(y / y.sum())},
        tol=1e-14,
    )
    result = solve(SEVEN, {"objective": PARITY, "constraints": limits})
    assert vector(result) == pytest.approx(best.x / best.x.sum(), abs=2e-5)
    assert "budgets_not_met" in messages(result)


@pytest.mark.parametrize(("risk", "most"), [("cvar", 0.0025), ("worst_loss", 0.005)])
def test_a_historical_limit_is_met_among_funds_whose_risks_differ_a_hundredfold(risk, most):
    funds = read_dataset(data_path("etf/total_returns.csv"), kind="returns")
    limits = {"risk_limits": [{"risk": risk, "max": most}]}
    result = solve(funds, {"window": {"start": "2014-01-01"}, "objective": PARITY, "constraints": limits})
    weights = np.array([result.weights[asset] for asset in funds.assets])
    losses = np.sort(-funds.values[funds.dates >= np.datetime64("2014-01-01")] @ weights)[::-1]
    tail = 0.05 * len(losses) if risk == "cvar" else 1
    assert np.clip(tail - np.arange(len(losses)), 0, 1) @ losses / tail == pytest.approx(most, rel=1e-4)


def test_a_cap_on_volatility_with_room_for_cash_only_scales_the_weights():
    free = solve(SEVEN, {"objective": PARITY})
    limits = {"max_volatility": free.annualised.volatility / 2, "min_invested": 0}
    result = solve(SEVEN, {"objective": PARITY, "constraints": limits})
    assert (vector(result), result.warnings) == (pytest.approx(vector(free) / 2, abs=1e-5), [])


def test_an_asset_with_no_budget_or_excluded_is_not_held():
    budgets = dict.fromkeys("BCDEF", 1) | {"G": 0}
    for limits in ({}, {"max_weight": 0.21}):
        request = {"objective": PARITY | {"budgets": budgets}, "constraints": {"excluded": ["A"]} | limits}
        assert sorted(solve(SEVEN, request).weights) == list("BCDEF")


def test_the_tree_splits_weight_inversely_to_each_halfs_variance():
    """Two pairs, dealt alternately. Within each, weights are inverse to the variances."""
    deviations, correlations = np.array([0.1, 0.1, 0.2, 0.3]), np.eye(4)
    correlations[[0, 2], [2, 0]], correlations[[1, 3], [3, 1]] = 0.8, 0.6
    covariance, within = (
        correlations * np.outer(deviations, deviations),
        np.array([[0.8, 0, 0.2, 0], [0, 0.9, 0, 0.1]]),
    )
    inverses = 1 / np.einsum("pi,ij,pj->p", within, covariance, within)
    result = solve(moments([0.05] * 4, covariance), {"objective": TREE})
    assert vector(result)[:4] == pytest.approx(inverses @ within / inverses.sum())


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_the_columns_does_not_matter(seed):
    random = np.random.default_rng(seed)
    (mean, covariance), order = factor_moments(random, 23), random.permutation(23)
    first = solve(moments(mean, covariance), {"objective": TREE})
    second = solve(moments(mean[order], covariance[np.ix_(order, order)]), {"objective": TREE})
    assert list(first.weights.values()) == pytest.approx(list(second.weights.values()))


def test_a_large_tree_is_ordered_in_a_process_that_can_be_stopped(monkeypatch):
    here = solve(SEVEN, {"objective": TREE})
    monkeypatch.setattr(leaf_order, "_MOST_PAIRS_IN_PROCESS", 0)
    assert solve(SEVEN, {"objective": TREE}).weights == here.weights
    assert (
        refusal(solve, SEVEN, {"objective": TREE, "algorithm": {"time_limit": 0.01}}).field
        == "algorithm.time_limit"
    )


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        ({"objective": PARITY, "constraints": {"max_assets": 3}}, "constraints.max_assets"),
        ({"objective": PARITY, "constraints": {"allow_short": True}}, "constraints.allow_short"),
        (
            {
                "objective": PARITY,
                "constraints": {"groups": [{"name": "G", "assets": ["A"], "max_assets": 1}]},
            },
            "constraints.groups.0.max_assets",
        ),
        (
            {"objective": PARITY, "constraints": {"max_invested": 0, "min_invested": 0}},
            "constraints.max_invested",
        ),
        ({"objective": PARITY | {"budgets": {"A": 1}}}, "objective.budgets"),
        ({"objective": PARITY | {"budgets": 0}}, "objective.budgets"),
        ({"objective": PARITY, "algorithm": {"name": "pso"}}, "objective.name"),
        ({"objective": TREE, "constraints": {"max_weight": 0.5}}, "constraints.max_weight"),
    ],
)
def test_what_a_rule_cannot_keep_is_refused_at_submission(request_, field):
    assert refusal(check_submission, SEVEN, job(**request_)).field == field


def test_where_there_is_no_such_portfolio_the_cause_is_named():
    assert (
        "lower min_weight"
        in refusal(solve, SEVEN, {"objective": PARITY, "constraints": {"min_weight": 0.2}}).detail
    )
    assert (
        refusal(solve, SEVEN, {"objective": PARITY, "constraints": {"max_volatility": 0.01}}).code
        == "infeasible"
    )
    mirrored = moments([0.05] * 3, [[0.04, -0.04, 0], [-0.04, 0.04, 0], [0, 0, 0.04]])
    assert refusal(solve, mirrored, {"objective": PARITY}).code == "unbounded"
    for objective in (PARITY, TREE):
        assert (
            "no variance: B"
            in refusal(solve, moments([0.05] * 2, np.diag([0.04, 0])), {"objective": objective}).detail
        )


def test_diversification_of_uncorrelated_assets_is_the_root_of_their_number():
    dataset = moments([-0.05] * 3, np.diag([0.01, 0.04, 0.16]))
    result = solve(dataset, {"objective": {"name": "max_diversification"}})
    assert (result.objective.value, vector(result)[:3]) == (
        pytest.approx(3**0.5),
        pytest.approx([4 / 7, 2 / 7, 1 / 7]),
    )
    evolved = solve(dataset, {"objective": {"name": "max_diversification"}, "algorithm": {"name": "pso"}})
    assert evolved.objective.value == pytest.approx(3**0.5, rel=1e-4)


@pytest.mark.parametrize(
    "request_",
    [
        {
            "objective": PARITY,
            "constraints": {"max_turnover": 0.5},
            "portfolio": {"weights": {}, "cost_rate": 0.001},
        },
        {"objective": TREE, "estimation": {"covariance": "pca"}},
        {"objective": {"name": "max_diversification"}},
        {"objective": {"name": "min_risk", "risk": "cdar"}, "constraints": {"max_assets": 4}},
        {"objective": {"name": "max_utility"}, "estimation": {"mean": "bayes_stein"}},
    ],
)
def test_each_walks_forward(request_):
    dataset = sample_market()
    request_ = request_ | {"universe": dataset.assets[:8], "window": {"end": str(dataset.dates[160])}}
    study = run_study(dataset, request_ | {"kind": "rolling", "rolling": {"length": 80, "step": 40}})
    first = study.windows[0]
    alone = solve(dataset, request_ | {"window": {"start": first.start, "end": first.end}})
    assert all(window.portfolio for window in study.windows)
    assert first.portfolio.weights == pytest.approx(alone.weights)
