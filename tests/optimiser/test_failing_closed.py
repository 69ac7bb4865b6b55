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
from tests.support.factor_models import synthetic_model

MARKET = series(
    {"A": [0.04, -0.02, 0.01, -0.06], "B": [0, 0.02, -0.03, 0.05], "C": [0.01, 0, 0, 0.02]}, kind="returns"
)
COLUMNS = {"sector": ["X", "Y", "X"], "country": ["Z", "Z", "Z"]}
DESK = {
    "attributes": {"kind": "attributes", "assets": ["A", "B", "C"], "columns": COLUMNS},
    "benchmark": {"weights": {"A": 0.4, "B": 0.3, "C": 0.3}},
    "portfolio": {"weights": {"A": 1}, "value": 1000},
}
ESTIMATES, DESK_ESTIMATES = estimate(MARKET, job()), estimate(MARKET, job(**DESK))
EXPOSURE = {"name": "E", "values": {"A": 2}, "fill": 0}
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
    "bounds.side": {"bounds": {"B": {"side": "long"}}},
    "min_invested": {"min_invested": 1.1},
    "max_invested": {"max_invested": 0.9},
    "excluded": {"excluded": ["B"]},
    "groups.active": {"groups": [GROUP | {"min_weight": 1.1, "active": True}]},
    "group_by.min_weight": {"group_by": [{"column": "sector", "min_weight": 0}]},
    "group_by.max_weight": {"group_by": [{"column": "sector", "max_weight": 1.1}]},
    "group_by.max_assets": {"group_by": [{"column": "country", "max_assets": 1}]},
    "group_by.active": {"group_by": [{"column": "sector", "min_weight": -0.3, "active": True}]},
    "exposures.min": {"exposures": [EXPOSURE | {"min": 2.5}]},
    "exposures.max": {"exposures": [EXPOSURE | {"max": 2.3}]},
    "exposures.fill": {"exposures": [EXPOSURE | {"min": 2.3, "fill": 1}]},
    "exposures.active": {"exposures": [EXPOSURE | {"min": 2.3, "active": True}]},
    "max_active_weight": {"max_active_weight": {"C": 0.1}},
    "max_tracking_error": {"max_tracking_error": 0.1},
    "risk_limits.max": {"risk_limits": [{"risk": "variance", "max": 1e-3}]},
    "risk_limits.confidence": {
        "risk_limits": [{"risk": "cvar", "max": 0.06, "confidence": c} for c in (0.5, 0.75)]
    },
    "risk_limits.target": {
        "risk_limits": [{"risk": "semivariance", "max": 4e-3, "target": t} for t in (0, 9)]
    },
    "concentration.max_total": {"concentration": {"threshold": 0.5, "max_total": 1.1}},
    "concentration.threshold": {"concentration": {"threshold": 0.1, "max_total": 1.3}},
    "frozen": {"frozen": ["A"]},
    "no_buy": {"no_buy": ["A", "B"]},
    "no_sell": {"no_sell": ["A", "B"]},
    "max_trade": {"max_trade": {"A": 0.1}},
    "max_trade_value": {"max_trade_value": {"B": 199}},
    "min_trade": {"min_trade": {"A": 0.3}},
    "min_trade_value": {"min_trade_value": {"B": 201}},
    "max_trades": {"max_trades": 1},
}
NO_LIMITS = {
    *("groups.name", "groups.assets", "group_by.column", "exposures.name", "exposures.values"),
    *("exposures.factor", "risk_limits.risk", "concentration.column"),
}


def test_the_verifier_knows_every_field_and_every_risk():
    assert set(CHECKS) == leaf_fields(Constraints) == set(BROKEN_BY) | NO_LIMITS
    assert set(FORMULAS) == set(RISKS) == set(get_args(RiskName))


@pytest.mark.parametrize("field", BROKEN_BY)
def test_the_verifier_enforces_each_field(field):
    def broken(constraints):
        request = job(constraints={"allow_short": True} | constraints, **DESK)
        return breaches(request, DESK_ESTIMATES, WEIGHTS)

    assert (len(broken({})), len(broken(BROKEN_BY[field]))) == (0, 1)


def test_the_verifier_enforces_an_exposure_to_a_factor():
    model = synthetic_model(3, 2)
    exposure = WEIGHTS @ model.loadings[:, 1]

    def broken(most):
        limit = {"name": "E", "factor": "F1", "max": most}
        request = job(constraints={"allow_short": True, "exposures": [limit]})
        return len(breaches(request, estimate(model, request), WEIGHTS))

    assert (broken(exposure + 1e-3), broken(exposure - 1e-3)) == (0, 1)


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
