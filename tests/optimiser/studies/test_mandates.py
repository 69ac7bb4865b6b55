"""A desk's mandate in frontiers, comparisons and rankings, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from optimiser import run_study
from optimiser.submission import check_submission
from tests.support.datasets import job, messages, moments, refusal

NAMES = "ABCDE"
MEAN = np.array([0.04, 0.06, 0.08, 0.10, 0.12])
_LOADINGS = np.random.default_rng(0).normal(0, 0.1, (5, 2))
COVARIANCE = _LOADINGS @ _LOADINGS.T + np.diag([0.01, 0.02, 0.03, 0.04, 0.05])
INVERSE = np.linalg.inv(COVARIANCE)
MARKET = moments(MEAN, COVARIANCE, periods_per_year=1)
INDEX = np.array([0.3, 0.25, 0.2, 0.15, 0.1])
BENCHMARK = {"weights": dict(zip(NAMES, INDEX.tolist(), strict=True))}
# The best information ratio of any bets that sum to zero.
_SPREAD = MEAN - INVERSE.sum(axis=0) @ MEAN / INVERSE.sum()
BEST_RATIO = (_SPREAD @ INVERSE @ _SPREAD) ** 0.5


def vector(portfolio):
    return np.array([portfolio.weights.get(asset, 0.0) for asset in NAMES])


def frontier(**fields):
    result = run_study(MARKET, {"kind": "frontier", "frontier": {"points": 5}} | fields)
    assert not any(point.error or point.dominated for point in result.points)
    return result.points


@pytest.mark.parametrize("objective", [{"risk": "tracking_variance"}, {"name": "max_information_ratio"}])
def test_the_active_frontier_is_a_line_from_the_benchmark_to_the_cap(objective):
    limits = {"allow_short": True, "max_tracking_error": 0.04}
    points = frontier(benchmark=BENCHMARK, objective=objective, constraints=limits)
    errors = np.linspace(0, 0.04, 5)
    assert [point.portfolio.active.tracking_error for point in points] == approx(errors, abs=1e-6)
    assert [point.target_return for point in points] == approx(INDEX @ MEAN + BEST_RATIO * errors)


def test_with_cash_the_frontier_is_the_capital_market_line():
    limits = {"allow_short": True, "min_invested": -10, "max_invested": 10, "max_volatility": 0.2}
    points = frontier(objective={"risk_free_rate": 0.02}, constraints=limits)
    sharpe, risks = ((MEAN - 0.02) @ INVERSE @ (MEAN - 0.02)) ** 0.5, np.linspace(0, 0.2, 5)
    assert points[0].portfolio.cash == approx(1)
    assert [point.portfolio.annualised.volatility for point in points] == approx(risks, abs=1e-6)
    assert [point.target_return for point in points] == approx(0.02 + sharpe * risks)


def test_the_top_of_a_frontier_is_after_costs_and_keeps_what_is_frozen():
    book = {"weights": {"A": 0.7, "B": 0.3}, "value": 1000, "fixed_fee": 2, "cost_rate": {"E": 0.03}}
    points = frontier(portfolio=book | {"sell_cost_rate": {"A": 0.01}}, constraints={"frozen": ["B"]})
    assert [point.portfolio.weights["B"] for point in points] == [0.3] * 5
    assert points[-1].target_return == approx(0.3 * 0.06 + 0.7 * (0.10 - 0.01) - 2 * 0.002)


def test_an_open_frontier_stops_at_an_asset_that_can_be_held():
    points = frontier(benchmark=BENCHMARK, universe=list("ABCD"), constraints={"allow_short": True})
    assert points[-1].target_return == approx(0.10)


def test_information_ratios_are_compared_and_a_variant_that_cannot_keep_a_limit_fails_alone():
    variants = [{"algorithm": {"name": name}} for name in ("memetic", "pso")]
    fields = {"kind": "compare", "benchmark": BENCHMARK, "objective": {"name": "max_information_ratio"}}
    fields["constraints"] = {"max_tracking_error": 0.01}
    exact, swarm = run_study(MARKET, fields | {"compare": {"variants": variants, "runs": 2}}).variants
    assert (exact.values, swarm.error.code) == (approx([BEST_RATIO] * 2), "invalid_request")
    alone = job(**fields, compare={"variants": variants[1:]})
    assert refusal(check_submission, MARKET, alone).field == "constraints.max_tracking_error"


def rank(**fields):
    section = {"sizes": [2, 3], "selections": ["highest_return"], "risk_aversions": [20]}
    result = run_study(MARKET, {"kind": "rank"} | fields | {"rank": section | fields.get("rank", {})})
    assert "failed_members" not in messages(result)
    return result, sorted(result.rankings[0].portfolios, key=lambda each: each.size)


@pytest.mark.parametrize(
    ("fields", "index", "subset"),
    [
        ({"benchmark": BENCHMARK}, INDEX, [3, 4]),
        ({"benchmark": BENCHMARK, "universe": list("ABCD")}, INDEX, [2, 3]),
        ({"benchmark": {"weights": 0.2}}, np.full(5, 0.2), [3, 4]),
    ],
)
def test_a_subset_tracks_the_whole_benchmark(fields, index, subset):
    _, (pair, _) = rank(objective={"risk": "tracking_variance"}, constraints={"allow_short": True}, **fields)
    system = np.pad(20 * COVARIANCE[np.ix_(subset, subset)], (0, 1), constant_values=1)
    system[-1, -1] = 0
    expected = np.linalg.solve(system, [*(MEAN + 20 * COVARIANCE @ index)[subset], 1])[:2]
    assert vector(pair.portfolio)[subset] == approx(expected)


def test_every_subset_has_what_is_frozen_and_sells_what_it_lacks():
    book = {
        "holdings": {"A": 2, "B": 3, "HOUSE": 1},
        "prices": dict.fromkeys([*NAMES, "HOUSE"], 10),
        "cash": 40,
    }
    limits = {"frozen": ["A", "HOUSE"], "no_buy": ["B"], "max_trade_value": 90}
    _, (three, four) = rank(portfolio=book, constraints=limits, rank={"sizes": [3, 4]})
    assert three.portfolio.weights == approx({"A": 0.2, "HOUSE": 0.1, "E": 0.7})
    assert four.assets == ["A", "D", "E", "HOUSE"]


def test_cash_counts_in_the_default_sizes_and_in_similarity():
    limits = {"max_invested": 0.5, "max_weight": 0.25}
    result, sizes = rank(constraints=limits, rank={"sizes": None, "risk_aversions": [20, 200]})
    assert [each.size for each in sizes] == [2, 3, 4, 5]
    assert result.comparisons[0].structure_similarity[0].similarity == approx(1)


def test_a_portfolio_of_cash_can_be_scored():
    fields = {"objective": {"risk_free_rate": 0.5}, "constraints": {"min_invested": 0}}
    _, sizes = rank(**fields, rank={"criteria": {"largest_weight": 1}})
    assert [(each.portfolio.weights, each.score) for each in sizes] == [({}, 1)] * 2


RELAXING = {"constraints": {"max_weight": 0.6}, "relax": ["constraints.max_weight"]}
FORMULA = {"algorithm": {"name": "closed_form"}, "constraints": {"allow_short": True}}
TIGHT = {"constraints": {"max_active_weight": 0.12}, "rank": {"sizes": [3]}}


@pytest.mark.parametrize(
    ("kind", "fields", "field"),
    [
        ("frontier", RELAXING, "relax"),
        ("rank", RELAXING, "relax"),
        ("rank", FORMULA, "algorithm.name"),
        ("rank", TIGHT, "rank.sizes"),
    ],
)
def test_what_has_no_meaning_in_a_study_is_refused(kind, fields, field):
    assert refusal(check_submission, MARKET, job(kind=kind, benchmark=BENCHMARK, **fields)).field == field
