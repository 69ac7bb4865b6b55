"""The largest fall of the summed returns from a peak. The start counts as one."""

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice

TITLE = "maximum drawdown"
SHAPE = Shape.DRAWDOWN
NEEDS_SERIES = True


def form(_: RiskChoice, estimates: Estimates, cash_rate: float | None) -> RiskForm:
    return RiskForm.of_scenarios(SHAPE, estimates.series, cash_rate, tail=1.0)
