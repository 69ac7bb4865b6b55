"""The mean of the worst (1 - confidence) x T drawdowns."""

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm, tail_of
from optimiser.spec.objective import RiskChoice

TITLE = "CDaR"
SHAPE = Shape.DRAWDOWN
NEEDS_SERIES = True


def form(choice: RiskChoice, estimates: Estimates, cash_rate: float | None) -> RiskForm:
    return RiskForm.of_scenarios(
        SHAPE, estimates.series, cash_rate, tail=tail_of(choice.confidence, len(estimates.series))
    )
