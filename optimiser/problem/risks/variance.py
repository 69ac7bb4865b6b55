"""w'Cw, with C the estimated covariance."""

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice

TITLE = "variance"
SHAPE = Shape.QUADRATIC
NEEDS_SERIES = False


def form(_: RiskChoice, estimates: Estimates, _cash_rate: float | None) -> RiskForm:
    return RiskForm(SHAPE, estimates.covariance)
