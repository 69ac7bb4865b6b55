"""The sample variance of the portfolio's return less the benchmark's."""

from optimiser.data.estimates import Estimates
from optimiser.data.estimators import cross_products, deviations_of
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec import Objective

TITLE = "tracking variance"
SHAPE = Shape.QUADRATIC
NEEDS_SERIES = True


def form(_: Objective, estimates: Estimates) -> RiskForm:
    assert estimates.sample.benchmark is not None
    relative = estimates.series - estimates.sample.benchmark[:, None]
    return RiskForm(SHAPE, cross_products(deviations_of(relative), len(relative) - 1))
