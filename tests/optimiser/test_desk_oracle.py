"""The desk oracle judges the solver, so it is itself held to formulas, to hand work and to the older oracle."""

import numpy as np
import pytest

from optimiser.data.estimators import estimate
from tests.support.desk import Case, best_portfolio, judge, random_desk
from tests.support.oracle import brute_force
from tests.support.problems import random_mandate

BOOK = {"weights": {"A": 0.5, "B": 0.3, "C": 0.2}, "value": 1000}
MEAN, VARIANCES = np.array([0.05, 0.08, 0.12]), np.array([0.01, 0.04, 0.09])


def by_hand(name, constraints, rate=0, **fields):
    request = {"objective": {"name": name, "risk_free_rate": rate}, "constraints": constraints} | fields
    return Case(None, request, ["A", "B", "C"], MEAN, np.diag(VARIANCES), None, 1)


def rivals(case, best, random):
    """Portfolios near the best and the witness. Moving weight between two assets keeps most limits."""
    for start in (best, case.witness):
        yield start
        for _ in range(40):
            first, second = random.permutation(case.assets)[:2].tolist()
            step = start.get(first, 0) if random.random() < 0.3 else 10 ** random.uniform(-4, -0.5)
            yield start | {first: start.get(first, 0) - step, second: start.get(second, 0) + step}


@pytest.mark.parametrize("trading", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_keeps_every_limit_and_is_not_beaten(seed, trading):
    case = random_desk(seed, trading)
    best = best_portfolio(case)
    if best.status == "infeasible":
        assert judge(case, case.witness).broken
    if best.status != "optimal":
        return
    value = pytest.approx(best.value, rel=1e-6, abs=1e-10)
    assert judge(case, best.weights) == (value, [])
    assert best_portfolio(case, pieces_of_weights=best.weights).value == value
    sense = -1 if case.request["objective"]["name"] == "min_risk" else 1
    for weights in rivals(case, best.weights, np.random.default_rng(seed)):
        rival = judge(case, weights, tolerance=1e-10)
        assert rival.broken or not sense * (rival.value - best.value) > 1e-6 * abs(best.value) + 1e-10


@pytest.mark.parametrize(
    ("constraints", "fields", "expected"),
    [
        ({"max_invested": 0.9}, {"rate": 0.02}, 0.9 * 0.12 + 0.1 * 0.02),
        ({"frozen": ["A"], "max_weight": 0.3}, {"portfolio": BOOK}, 0.025 + 0.2 * 0.08 + 0.3 * 0.12),
        ({"no_buy": ["A"]}, {"portfolio": BOOK, "universe": ["B", "C"]}, 0.12),
        ({"max_trade_value": 100}, {"portfolio": BOOK}, 0.073 + 0.1 * 0.07),
        ({"max_trades": 2}, {"portfolio": BOOK | {"fixed_fee": 1}}, 0.073 + 0.5 * 0.07 - 0.002),
        ({"min_trade": 0.4, "max_turnover": 0.35}, {"portfolio": BOOK}, 0.073),
        ({"frozen": ["B"]}, {"portfolio": BOOK | {"impact": 0.1, "impact_power": 2}}, 0.073 + 0.07**2 / 0.8),
        ({"frozen": ["B"]}, {"portfolio": BOOK | {"impact": 0.1}}, 0.073 + 0.07 / 3 * (0.07 / 0.3) ** 2),
        ({"concentration": {"threshold": 0.3, "max_total": 0.5}}, {}, 0.06 + 0.3 * 0.08 + 0.2 * 0.05),
        ({"max_active_weight": 0.1}, {"benchmark": {"weights": {"A": 50, "B": 30, "C": 20}}}, 0.08),
        (
            {"allow_short": True, "max_invested": 0, "max_gross": 2},
            {"portfolio": {"weights": {}, "borrow_rate": 0.01}},
            0.12 - 0.05 - 0.01,
        ),
    ],
)
def test_matches_returns_worked_by_hand(constraints, fields, expected):
    case = by_hand("max_return", constraints, **fields)
    best = best_portfolio(case)
    assert best.value == pytest.approx(expected, rel=1e-7)
    assert judge(case, best.weights) == (pytest.approx(expected, rel=1e-7), [])


def test_matches_the_textbook_information_ratio():
    case = by_hand("max_information_ratio", {}, benchmark={"weights": BOOK["weights"]})
    alpha = MEAN - np.average(MEAN, weights=1 / VARIANCES)
    assert best_portfolio(case).value == pytest.approx(np.sqrt(alpha**2 @ (1 / VARIANCES)), rel=1e-7)


@pytest.mark.parametrize(
    ("case", "status"),
    [
        (by_hand("max_return_to_risk", {"min_invested": 0}), "unbounded"),
        (by_hand("max_sharpe", {"min_invested": 0}), "optimal"),
        (by_hand("max_sharpe", {}, rate=0.2), "no_positive_return"),
        (by_hand("max_sharpe", {"excluded": ["A"], "max_weight": 0.4}), "infeasible"),
    ],
)
def test_tells_why_there_is_no_answer(case, status):
    assert best_portfolio(case).status == status


def test_the_judge_names_what_is_broken():
    case = by_hand("min_risk", {"frozen": ["A"], "max_trades": 1, "max_volatility": 0.1}, portfolio=BOOK)
    broken = judge(case, {"A": 0.4, "B": 0.3, "C": 0.4}).broken
    assert broken == ["no_sell.A", "invested", "max_volatility", "max_trades"]


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_the_older_oracle(seed):
    market, dataset, job = random_mandate(seed)
    if market not in ("plain", "falling"):
        return
    request = job.model_dump(exclude_none=True) | {"estimation": {"covariance": "sample"}}
    job = type(job).model_validate(request)
    estimates = estimate(dataset, job)
    returns = dataset.values[1:] / dataset.values[:-1] - 1
    moments = returns.mean(axis=0), np.cov(returns.T)
    case = Case(dataset, request, list(dataset.assets), *moments, returns, estimates.sample.periods_per_year)
    old, new = brute_force(job, estimates), best_portfolio(case)
    assert new.status == old.status
    if old.status == "optimal":
        assert new.value == pytest.approx(old.value, rel=1e-6, abs=1e-10)
