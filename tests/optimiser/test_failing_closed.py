"""A field or a risk that some stage does not know must stop the job, and never be passed over."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from optimiser.data.estimators import estimate
from optimiser.problem import build_problem
from optimiser.problem.risks import RISKS
from optimiser.spec import Constraints, Group
from optimiser.spec.base import leaf_fields
from optimiser.spec.objective import RiskName
from optimiser.verify.limits import CHECKS, breaches
from optimiser.verify.measures import measure
from optimiser.verify.risks import FORMULAS
from tests.support.datasets import job, series

MARKET = series(
    {"A": [0.04, -0.02, 0.01, -0.06], "B": [0, 0.02, -0.03, 0.05], "C": [0.01, 0, 0, 0.02]}, kind="returns"
)
ESTIMATES = estimate(MARKET, job())
WEIGHTS = np.array([1.2, -0.2, 0])
GROUP = {"name": "G", "assets": ["A", "C"]}
# For each field that states a limit, a request that WEIGHTS break through that field alone.
BROKEN_BY = {
    "allow_short": {"allow_short": False},
    "max_gross": {"max_gross": 1.3},
    "max_assets": {"max_assets": 1},
    "min_assets": {"min_assets": 3},
    "required": {"required": ["C"]},
    "min_weight": {"min_weight": 0.3},
    "max_weight": {"max_weight": 1},
    "bounds.min_weight": {"bounds": {"B": {"min_weight": 0.3}}},
    "bounds.max_weight": {"bounds": {"B": {"max_weight": 0.1}}},
    "groups.min_weight": {"groups": [GROUP | {"min_weight": 1.3}]},
    "groups.max_weight": {"groups": [GROUP | {"max_weight": 1.1}]},
    "groups.max_assets": {"groups": [GROUP | {"max_assets": 0}]},
    "min_return": {"min_return": 0},
    "max_volatility": {"max_volatility": 0.1},
    "max_turnover": {"max_turnover": 0.1},
}
NO_LIMITS = {"groups.name", "groups.assets"}


def test_the_verifier_knows_every_field_and_every_risk():
    assert set(CHECKS) == leaf_fields(Constraints) == set(BROKEN_BY) | NO_LIMITS
    assert set(FORMULAS) == set(RISKS) == set(get_args(RiskName))


@pytest.mark.parametrize("field", BROKEN_BY)
def test_the_verifier_enforces_each_field(field):
    def broken(constraints):
        request = job(constraints={"allow_short": True} | constraints, portfolio={"weights": {"A": 1}})
        return breaches(request, ESTIMATES, WEIGHTS)

    assert (len(broken({})), len(broken(BROKEN_BY[field]))) == (0, 1)


class NewLimit(Constraints):
    max_beta: float | None = None


class NewGroup(Group):
    max_beta: float | None = None


class NewNestedLimit(Constraints):
    groups: list[NewGroup] = []


@pytest.mark.parametrize("constraints", [NewLimit(max_beta=1), NewNestedLimit()])
def test_a_new_field_stops_the_solver_and_the_verifier(constraints):
    request = job().model_copy(update={"constraints": constraints})
    with pytest.raises(NotImplementedError, match="max_beta"):
        build_problem(request, ESTIMATES)
    with pytest.raises(NotImplementedError, match="max_beta"):
        breaches(request, ESTIMATES, WEIGHTS)


@pytest.mark.parametrize("field", ["risk", "name"])
def test_a_new_risk_or_objective_stops_the_solver(field):
    request = job().model_copy(update={"objective": job().objective.model_copy(update={field: "omega"})})
    with pytest.raises((KeyError, NotImplementedError), match="omega"):
        build_problem(request, ESTIMATES)


def test_a_new_risk_stops_the_verifier():
    request = job().model_copy(update={"objective": job().objective.model_copy(update={"risk": "omega"})})
    with pytest.raises(KeyError, match="omega"):
        measure(request, ESTIMATES, WEIGHTS)


@pytest.mark.parametrize("risk", ["variance", "semivariance", "cvar"])
def test_a_benchmark_does_not_turn_a_risk_into_tracking(risk):
    request = job(objective={"name": "min_risk", "risk": risk})
    beside = replace(ESTIMATES, sample=replace(ESTIMATES.sample, benchmark=np.array([0.1, 0, -0.1, 0])))
    assert measure(request, beside, WEIGHTS).risk == measure(request, ESTIMATES, WEIGHTS).risk
    problem, plain = build_problem(request, beside), build_problem(request, ESTIMATES)
    assert problem.risk.shape == plain.risk.shape and np.array_equal(problem.risk.matrix, plain.risk.matrix)
