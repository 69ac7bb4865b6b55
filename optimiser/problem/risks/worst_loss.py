"""The largest loss in one period."""

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice

TITLE = "worst loss"
SHAPE = Shape.TAIL
NEEDS_SERIES = True


def form(_: RiskChoice, estimates: Estimates, cash_rate: float | None) -> RiskForm:
    return RiskForm.of_scenarios(SHAPE, estimates.series, cash_rate, tail=1.0)
