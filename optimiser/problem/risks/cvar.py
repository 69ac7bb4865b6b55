"""The mean loss in the worst (1 - confidence) x T periods."""

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm, tail_of
from optimiser.spec.objective import RiskChoice

TITLE = "CVaR"
SHAPE = Shape.TAIL
NEEDS_SERIES = True


def form(choice: RiskChoice, estimates: Estimates, cash_rate: float | None) -> RiskForm:
    return RiskForm.of_scenarios(
        SHAPE, estimates.series, cash_rate, tail=tail_of(choice.confidence, len(estimates.series))
    )
