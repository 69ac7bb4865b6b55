"""The mean loss in the worst (1 - confidence) x T periods."""

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice

TITLE = "CVaR"
SHAPE = Shape.TAIL
NEEDS_SERIES = True


def form(choice: RiskChoice, estimates: Estimates, cash_rate: float | None) -> RiskForm:
    assert choice.confidence is not None
    # A tail of less than one period is the worst loss, just as a tail of one is.
    return RiskForm.of_scenarios(
        SHAPE, estimates.series, cash_rate, tail=max((1 - choice.confidence) * len(estimates.series), 1.0)
    )
