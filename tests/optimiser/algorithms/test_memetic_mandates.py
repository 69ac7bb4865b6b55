"""The default solver on problems too large for brute force, against published values and proofs."""

import numpy as np
import pytest

from optimiser import solve
from tests.support.datasets import moments, refusal
from tests.support.desk_jobs import load_tracking, sp500_mandates, tracking_rows
from tests.support.public_data import (
    BUY_IN_INSTANCES,
    CESARONE_FIELDS,
    load_buy_in,
    load_csv,
    load_instance,
    sharpe_cases,
)

PROVABLE = [case for case in sharpe_cases() if case.instance.startswith("port") and case.max_assets == 10]


@pytest.mark.parametrize("name", BUY_IN_INSTANCES)
def test_buy_in_instances_reach_the_published_upper_bounds(name):
    dataset, job, lower, upper = load_buy_in(name)
    objective = solve(dataset, job).objective
    assert lower * (1 - 1e-6) <= objective.value <= upper * 1.0002
    assert objective.bound <= upper
    assert objective.gap <= 0.025


@pytest.mark.parametrize("name", ["pard200_b", "pard400_b", "pard400_c"])
def test_prove_closes_the_quick_buy_in_instances(name):
    """The published portfolios miss the floor on the return by about 1e-6, which gains them up to 0.014%."""
    dataset, job, lower, upper = load_buy_in(name)
    result = solve(dataset, job | {"algorithm": {"prove": True}})
    assert (result.objective.optimal, result.search.stop_reason) == (True, "optimal")
    assert lower * (1 - 1e-6) <= result.objective.bound <= upper * 1.00015


@pytest.mark.parametrize(("name", "most", "best_known"), tracking_rows())
def test_the_best_known_tracking_portfolios_are_reached(name, most, best_known):
    job = {"objective": {"name": "min_risk"}, "constraints": {"max_assets": most}}
    assert solve(load_tracking(name), job).objective.value <= best_known * (1 + 1e-5)


@pytest.mark.parametrize("case", PROVABLE, ids=lambda case: case.label)
def test_prove_closes_the_gap(case):
    result = solve(case.dataset, case.job_fields | {"algorithm": {"prove": True}})
    assert (result.objective.optimal, result.search.stop_reason) == (True, "optimal")
    assert result.objective.bound == pytest.approx(case.best_known, rel=1e-6)


def test_an_unfinished_proof_still_tightens_the_bound():
    job = CESARONE_FIELDS | {"constraints": {"max_assets": 10}}
    result = solve(load_instance("MIBTEL"), job | {"algorithm": {"prove": True, "time_limit": 0.5}})
    best_known, relaxed = 0.56584235, 0.60729291
    assert best_known * (1 - 1e-7) <= result.objective.bound < relaxed * (1 - 1e-4)


@pytest.mark.parametrize("name", ["mandate", "cvar"])
def test_real_mandates_are_solved_to_within_a_small_proven_gap(name):
    assert solve(load_csv("us/sp500_2015_2020.csv"), sp500_mandates()[name]).objective.gap < 1e-3


def test_a_conflict_among_many_assets_is_proven_without_trying_every_support():
    names = [f"S{number}" for number in range(200)]
    dataset = moments(np.linspace(0.01, 0.1, 200), np.eye(200), assets=names)
    groups = [{"name": f"G{number}", "assets": names[number::11], "min_weight": 0.01} for number in range(11)]
    error = refusal(solve, dataset, {"constraints": {"max_assets": 10, "groups": groups}})
    assert error.code == "infeasible"
