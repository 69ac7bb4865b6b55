"""The squared shortfalls of the portfolio's returns below their mean or a target, summed, over T - 1."""

import math

from optimiser.data.deviations import deviations_of
from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice

TITLE = "semivariance"
SHAPE = Shape.SHORTFALL
NEEDS_SERIES = True


def form(choice: RiskChoice, estimates: Estimates, cash_rate: float | None) -> RiskForm:
    returns, root = estimates.series, math.sqrt(len(estimates.series) - 1)
    if choice.target is None:
        return RiskForm(SHAPE, deviations_of(returns) / root)
    target = choice.target / estimates.sample.periods_per_year
    cash = None if cash_rate is None else (cash_rate - target) / root
    return RiskForm.of_scenarios(SHAPE, (returns - target) / root, cash)
