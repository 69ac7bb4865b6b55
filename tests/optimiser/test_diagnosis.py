"""Explanations of jobs with no portfolio, against brute force and cases worked by hand."""

import os

import numpy as np
import pytest

from optimiser import JobError, solve
from optimiser.data.estimators import estimate
from optimiser.diagnosis import trials
from optimiser.problem.editing import edited, lifting
from optimiser.problem.mandate import build_mandate
from optimiser.spec import Job, Objective
from tests.support.datasets import moments, refusal, series
from tests.support.oracle import brute_force
from tests.support.problems import random_mandate

SEEDS = range(int(os.environ.get("EVOFOLIO_TEST_PROBLEMS", 60)))
NONE_EXISTS = ("infeasible", "no_positive_return")


def error_of(dataset, job):
    try:
        solve(dataset, job)
    except JobError as error:
        return error
    return None


def changed(job, values):
    """The request as its author would edit it, validated anew."""
    request = job.model_dump()
    for path, value in values.items():
        *parents, last = path.split(".")
        place = request
        for key in parents:
            place = place[int(key) if key.isdigit() else key]
        if parents[-1] == "required":
            place.remove(last)
        else:
            place[last] = value
    return Job.model_validate(request)


@pytest.mark.parametrize("seed", SEEDS)
def test_conflicts_are_true_and_irreducible_and_remedies_work_and_are_near(seed):
    _, dataset, job = random_mandate(seed)
    error = error_of(dataset, job)
    if error is None or not error.conflicts:
        return
    estimates = estimate(dataset, job)
    rules = {rule.path: rule for rule in build_mandate(job, estimates.sample).rules}
    plain = job.model_copy(update={"objective": Objective(name="min_risk")})
    whole = job if job.objective.is_ratio else plain

    def holds(base, fields):
        others = lifting([rule for field, rule in rules.items() if field not in fields])
        return brute_force(edited(base, others), estimates).status not in NONE_EXISTS

    first, base = set(error.conflicts[0]), plain if error.code == "infeasible" else whole
    assert not holds(base, first)
    assert all(holds(base, first - {field}) for field in first)
    assert not any(holds(whole, conflict) for conflict in error.conflicts[1:])
    assert error.remedies or job.objective.is_ratio
    for remedy in error.remedies:
        assert brute_force(changed(whole, remedy), estimates).status not in NONE_EXISTS
        after = error_of(dataset, changed(job, remedy))
        assert after is None or after.code == "unbounded"
        for field, value in remedy.items():
            if value is not None:
                step = 1 if field.endswith("assets") else 0.011 * abs(value) + 1e-5
                tighter = changed(whole, remedy | {field: value - rules[field].looser * step})
                assert brute_force(tighter, estimates).status in NONE_EXISTS


def ladder(count):
    """Returns of 0.01, 0.02 and so on, and a variance of 0.04 each."""
    dataset = moments(np.arange(1, count + 1) / 100, 0.04 * np.eye(count))
    return dataset, list(dataset.assets)


def test_a_return_out_of_reach_names_the_caps_in_its_way():
    dataset, assets = ladder(20)
    groups = [
        {"name": "Tech", "assets": assets[10:], "max_weight": 0.5},
        {"name": "Banks", "assets": assets[:3], "max_weight": 0.3},
    ]
    limits = {"min_return": 0.149, "max_weight": 0.25, "max_assets": 8, "groups": groups}
    error = refusal(solve, dataset, {"constraints": limits})
    assert (error.code, error.field) == ("infeasible", "constraints.min_return")
    # A quarter each at 0.20, 0.19, 0.10 and 0.09 earns 0.145; each unit moved from 0.09 to 0.18 adds 0.09.
    assert error.remedies == [
        {"constraints.min_return": 0.145},
        {"constraints.max_weight": 0.45},
        {"constraints.groups.0.max_weight": 0.545},
    ]
    assert "with max_weight 0.25 and group Tech's max_weight 0.5: it is above the 0.145" in error.detail


def test_separate_conflicts_need_a_change_each():
    dataset, assets = ladder(4)
    groups = [{"name": "All", "assets": assets, "max_weight": 0.9}]
    error = refusal(solve, dataset, {"constraints": {"max_volatility": 0.05, "groups": groups}})
    assert error.remedies == [{"constraints.max_volatility": 0.101, "constraints.groups.0.max_weight": 1}]
    assert "No single change" in error.detail


def test_costs_are_named_when_they_eat_the_return():
    error = refusal(solve, ladder(4)[0], {"portfolio": {"cost_rate": 0.05}})
    assert error.code == "no_positive_return"
    assert "cost_rate 0.05" in error.detail


def test_with_no_time_every_limit_is_named_and_nothing_is_promised(monkeypatch):
    monkeypatch.setattr(trials, "_SECONDS", 1e-9)
    limits = {"min_weight": 0.4, "max_weight": 0.45, "max_assets": 3}
    error = refusal(solve, ladder(4)[0], {"objective": {"name": "min_risk"}, "constraints": limits})
    assert (error.code, len(error.conflicts[0]), error.remedies) == ("infeasible", 3, [])


@pytest.mark.parametrize(
    ("risk", "has_cash", "helps"),
    [
        ("variance", False, True),
        ("variance", True, False),
        ("semivariance", False, False),
        ("cvar", False, False),
    ],
)
def test_shrinkage_is_advised_only_where_it_helps(risk, has_cash, helps):
    columns = np.random.default_rng(0).normal(0.01, 0.02, (40, 6)).tolist() + [[0.001] * 6] * has_cash
    dataset = series({f"S{number}": column for number, column in enumerate(columns)}, kind="returns")
    error = refusal(solve, dataset, {"estimation": {"covariance": "sample"}, "objective": {"risk": risk}})
    assert (error.code, "constant_correlation" in error.detail) == ("unbounded", helps)
    shrunk = {"estimation": {"covariance": "constant_correlation"}, "objective": {"risk": risk}}
    assert solve(dataset, shrunk).objective.optimal if helps else refusal(solve, dataset, shrunk)
