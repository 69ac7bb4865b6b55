"""The squared shortfalls of the portfolio's returns below their mean or a target, summed, over T - 1."""

import math

from optimiser.data.estimates import Estimates
from optimiser.data.estimators import deviations_of
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec import Objective

TITLE = "semivariance"
SHAPE = Shape.SHORTFALL
NEEDS_SERIES = True


def form(choice: Objective, estimates: Estimates) -> RiskForm:
    returns, periods = estimates.series, estimates.sample.periods_per_year
    scenarios = deviations_of(returns) if choice.target is None else returns - choice.target / periods
    scenarios /= math.sqrt(len(returns) - 1)
    return RiskForm(SHAPE, scenarios)
