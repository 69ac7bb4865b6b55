"""Reports on a book, flows, and holdings that cannot be bought, against formulas."""

import numpy as np
import pytest

from optimiser import solve
from tests.support.datasets import messages, moments, refusal, series
from tests.support.desk import judge, random_desk
from tests.support.desk.case import Terms
from tests.support.desk.formulas import net_return, risk

RETURNS = np.random.default_rng(5).normal(0.004, 0.02, (40, 4)) + np.random.default_rng(6).normal(
    0, 0.01, (40, 1)
)
PRICES = dict(
    zip("ABCD", (100 * np.cumprod(np.vstack([np.ones(4), 1 + RETURNS]), axis=0)).T.tolist(), strict=True)
)
MARKET, COVARIANCE = series(PRICES), np.cov(RETURNS.T)
PLAIN = {"estimation": {"covariance": "sample", "periods_per_year": 50}, "objective": {"name": "min_risk"}}
EVALUATE = PLAIN | {"kind": "evaluate"}


def vector(weights):
    return np.array([weights.get(asset, 0) for asset in "ABCD"])


def volatility(weights):
    return (50 * weights @ COVARIANCE @ weights) ** 0.5


@pytest.mark.parametrize("trading", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_evaluate_finds_what_the_formulas_find(seed, trading):
    case = random_desk(seed, trading)
    if "portfolio" not in case.request:
        return
    result, terms = solve(case.dataset, case.request | {"kind": "evaluate"}), Terms(case)
    book = {asset: weight for asset, weight in zip(case.assets, terms.current, strict=True) if weight}
    verdict = judge(case, book)
    assert result.weights == book and result.cash == pytest.approx(1 - terms.current.sum(), abs=1e-8)
    assert result.metrics.expected_return == pytest.approx(net_return(terms, terms.current))
    assert result.metrics.risk == pytest.approx(risk(terms, terms.objective, terms.current))
    assert result.objective.value == (None if np.isnan(verdict.value) else pytest.approx(verdict.value))
    breached = {
        limit.path.split(".")[-1 if limit.path == "universe" else 1]
        for limit in result.limits
        if limit.breached
    }
    whole = {
        "groups",
        "group_by",
        "exposures",
        "risk_limits",
        "concentration",
        "excluded",
        "required",
        "min_return",
    }
    whole |= {"max_assets", "min_assets", "max_gross", "max_volatility", "max_tracking_error", "universe"}
    expected = {path.split(".")[0] for path in verdict.broken}
    assert breached & whole == expected & whole
    assert bool(breached - {"min_invested", "max_invested"}) == bool(expected - {"invested"})


def test_evaluate_values_holdings_and_splits_their_risk():
    book = {"holdings": {"A": 30, "B": 10}, "cash": 200, "prices": {"A": 20, "B": 20}}
    request = EVALUATE | {"portfolio": book, "constraints": {"max_weight": 0.5}}
    result, weights = solve(MARKET, request), np.array([0.6, 0.2, 0, 0])
    assert (result.weights, result.cash, result.trades) == ({"A": 0.6, "B": 0.2}, pytest.approx(0.2), None)
    assert [(each.name, each.value, each.breached) for each in result.limits] == [("A", 0.6, True)]
    shares = weights * (COVARIANCE @ weights) / (weights @ COVARIANCE @ weights)
    assert vector(result.risk_contributions) == pytest.approx(shares)
    # The tail of 5% is two of the forty losses.
    losses = np.sort(-RETURNS @ weights)
    assert result.tail_risk.cvar == pytest.approx(losses[-2:].mean())
    assert losses[-3] - 1e-12 <= result.tail_risk.var <= losses[-2] + 1e-12


@pytest.mark.parametrize("book", [{}, {"cash": 1000}])
def test_a_book_of_cash_earns_the_rate_with_no_risk(book):
    objective = {"name": "max_sharpe", "risk_free_rate": 0.03}
    result = solve(MARKET, EVALUATE | {"portfolio": book, "objective": objective})
    assert (result.weights, result.cash, result.objective.value, result.annualised.volatility) == (
        {},
        1,
        None,
        0,
    )
    assert result.annualised.expected_return == pytest.approx(0.03)


def test_before_and_after_stand_beside_a_benchmark_with_a_member_outside_the_universe():
    book, index = {"A": 0.5, "D": 0.4}, {"A": 20, "B": 30, "C": 50}
    request = PLAIN | {
        "universe": ["A", "B"],
        "benchmark": {"weights": index},
        "constraints": {"max_invested": 0.98},
    }
    result, benchmark = (
        solve(MARKET, request | {"portfolio": {"weights": book, "cost_rate": 0}}),
        vector(index) / 100,
    )
    assert set(result.weights) == {"A", "B"} and result.cash == pytest.approx(0.02)
    assert vector(result.active_weights) == pytest.approx(vector(result.weights) - benchmark)
    for figures, weights in ((result, vector(result.weights)), (result.before, vector(book))):
        gain, error = 50 * RETURNS.mean(axis=0) @ (weights - benchmark), volatility(weights - benchmark)
        assert figures.annualised.volatility == pytest.approx(volatility(weights))
        assert figures.active.model_dump() == pytest.approx(
            {
                "tracking_error": error,
                "expected_return": gain,
                "information_ratio": gain / error,
                "beta": weights @ COVARIANCE @ benchmark / (benchmark @ COVARIANCE @ benchmark),
                "active_share": (np.abs(weights - benchmark).sum() + 1 - weights.sum()) / 2,
            }
        )


@pytest.mark.parametrize("flow", [-200, 250])
def test_a_frozen_holding_keeps_its_money_through_a_flow(flow):
    book = {"weights": {"A": 0.4, "B": 0.6}, "value": 1000 + flow, "flow": flow}
    result = solve(
        MARKET, EVALUATE | {"kind": "optimise", "portfolio": book, "constraints": {"frozen": ["A"]}}
    )
    assert result.weights["A"] == pytest.approx(400 / (1000 + flow))
    assert sum(result.weights.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("asset", "fields", "has_risk"),
    [
        ("D", {"universe": ["A", "B", "C"]}, True),
        ("D", {"benchmark": {"series": "D"}}, True),
        ("STOPPED", {}, False),
        ("STOPPED", {"universe": ["A", "B", "C"]}, False),
        ("PRIVATE", {}, False),
    ],
)
def test_a_frozen_holding_stays_wherever_it_is(asset, fields, has_risk):
    market = series(PRICES | {"STOPPED": PRICES["A"][:20] + [None] * 21})
    limits = {"frozen": [asset], "max_weight": 0.25}
    result = solve(
        market, PLAIN | fields | {"portfolio": {"weights": {asset: 0.4, "A": 0.6}}, "constraints": limits}
    )
    assert result.weights[asset] == 0.4 and sum(result.weights.values()) == pytest.approx(1)
    assert result.annualised.volatility == pytest.approx(volatility(vector(result.weights)))
    assert ("risk_left_out" in messages(result)) != has_risk and asset in messages(result)["exempt_holdings"]


def test_before_counts_a_holding_of_the_benchmark_and_names_one_with_no_history():
    book = {"A": 0.3, "D": 0.5, "PRIVATE": 0.2}
    result = solve(MARKET, PLAIN | {"benchmark": {"series": "D"}, "portfolio": {"weights": book}})
    assert "D" not in result.weights and "for PRIVATE," in messages(result)["risk_left_out_before"]
    assert result.before.annualised.volatility == pytest.approx(volatility(vector(book)))


PAIR = moments([0.08, 0.04], np.diag([0.04, 0.04]), periods_per_year=1)


@pytest.mark.parametrize(
    ("fields", "limits", "expected"),
    [
        ({}, {"min_invested": 0.3, "max_invested": 0.9}, [0.6, 0.3]),
        ({}, {"min_invested": 0, "max_weight": 0.5}, [0.5, 0.25]),
        ({}, {"max_invested": 0, "allow_short": True, "max_gross": 1.5}, [0.75, -0.75]),
        (
            {"objective": {"name": "max_information_ratio"}, "benchmark": {"weights": 0.5}},
            {"max_active_weight": 0.2},
            [0.7, 0.3],
        ),
    ],
)
def test_where_scale_leaves_a_ratio_as_it_is_the_largest_portfolio_is_taken(fields, limits, expected):
    weights = solve(PAIR, fields | {"constraints": limits}).weights
    assert [weights["A"], weights["B"]] == pytest.approx(expected)


def test_a_ratio_with_no_largest_portfolio_is_unbounded():
    assert refusal(solve, PAIR, {"constraints": {"max_invested": 0, "allow_short": True}}).code == "unbounded"
