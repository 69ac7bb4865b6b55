"""The mean absolute deviation. Deviations sum to zero, so it is twice the mean shortfall below the mean."""

from optimiser.data.deviations import deviations_of
from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice

TITLE = "mean absolute deviation"
SHAPE = Shape.HINGE
NEEDS_SERIES = True


def form(_: RiskChoice, estimates: Estimates, _cash_rate: float | None) -> RiskForm:
    return RiskForm(SHAPE, deviations_of(estimates.series), tail=len(estimates.series) / 2)
