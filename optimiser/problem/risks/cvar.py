"""The mean loss in the worst (1 - confidence) x T periods."""

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec import Objective

TITLE = "CVaR"
SHAPE = Shape.TAIL
NEEDS_SERIES = True


def form(choice: Objective, estimates: Estimates) -> RiskForm:
    assert choice.confidence is not None
    # A tail of less than one period is the worst loss, just as a tail of one is.
    return RiskForm(SHAPE, estimates.series, tail=max((1 - choice.confidence) * len(estimates.series), 1.0))
