"""Random mixes of every limit, cost and objective, against the oracle."""

from dataclasses import replace

import pytest

from optimiser import JobError, Monitor, solve
from optimiser.core.convex import scaling
from optimiser.data.estimators import estimate
from optimiser.data.facts import by_asset, with_columns_read
from optimiser.outside_solvers import second_opinion
from optimiser.outside_solvers.feasibility import find_portfolio
from optimiser.problem import build_problem
from optimiser.spec import Job
from tests.support.desk import judge
from tests.support.desk.known import close_to, known_desk, seeds_of

TRADING = pytest.mark.parametrize("trading", [False, True])


def posed(case):
    job = with_columns_read(case.dataset, Job.model_validate(case.request))
    estimates = estimate(case.dataset, job)
    return build_problem(job, estimates), estimates.sample.assets


@TRADING
@pytest.mark.parametrize(("family", "seed"), seeds_of(plain=25, linear=6, factors=12))
def test_the_answer_is_the_oracles_and_is_proven(family, seed, trading):
    assert_proven(*known_desk(seed, trading, family))


@TRADING
@pytest.mark.parametrize("seed", range(12))
def test_so_is_that_of_the_low_rank_method(seed, trading, monkeypatch):
    monkeypatch.setattr(scaling, "most_dense", lambda _: 0)
    assert_proven(*known_desk(seed, trading, "factors"))


def assert_proven(case, truth):
    try:
        result = solve(case.dataset, case.request)
    except JobError as error:
        assert error.code == truth.status
        return
    verdict, found = judge(case, result.weights), result.objective
    assert (truth.status, verdict.broken, found.optimal) == ("optimal", [], True)
    assert [verdict.value, found.value, found.bound] == [close_to(truth.value)] * 3


@TRADING
@pytest.mark.parametrize("seed", range(20))
def test_highs_keeps_the_limits_that_it_knows_and_proves_nothing_false(seed, trading):
    case, truth = known_desk(seed, trading)
    problem, assets = posed(case)
    weights, proven_empty = find_portfolio(problem, Monitor())
    if weights is None:
        assert proven_empty and truth.status in ("infeasible", "no_positive_return")
        return
    unknown = ("max_volatility", "max_tracking_error", "risk_limits", "concentration")
    unknown += ("min_return",) * ("impact" in case.request.get("portfolio", {}))
    broken = judge(case, dict(zip(assets, weights, strict=True))).broken
    assert [path for path in broken if not path.startswith(unknown)] == []


@TRADING
@pytest.mark.parametrize(("family", "seed"), seeds_of(plain=12, linear=6, factors=6))
def test_clarabel_bounds_the_optimum_and_finds_it_on_its_pieces(family, seed, trading):
    case, truth = known_desk(seed, trading, family)
    if truth.status != "optimal":
        return
    problem, assets = posed(case)
    sense = -1 if case.request["objective"]["name"] == "min_risk" else 1
    relaxed = second_opinion.solve_relaxation(problem, Monitor())
    assert not relaxed.is_empty
    assert (
        relaxed.bound is None
        or sense * relaxed.bound > sense * truth.value
        or relaxed.bound == close_to(truth.value)
    )
    best = by_asset(solve(case.dataset, case.request).weights, assets, 0.0)
    found = second_opinion.solve_support(
        replace(problem, mandate=problem.mandate.near(best)), best, Monitor()
    )
    assert not found.is_empty
    if found.weights is not None:
        verdict = judge(case, dict(zip(assets, found.weights, strict=True)))
        assert (verdict.value, verdict.broken) == (close_to(truth.value), [])
