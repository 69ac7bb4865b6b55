"""A module for each risk, named as in `objective.risk`."""

from typing import Protocol

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks import cosemivariance, cvar, semivariance, tracking_variance, variance
from optimiser.problem.risks.form import RiskForm
from optimiser.spec import Objective


class Risk(Protocol):
    """What each module has."""

    TITLE: str  # in reports and messages
    SHAPE: Shape
    NEEDS_SERIES: bool  # whether it is taken from returns by date, and not from the covariance

    def form(self, choice: Objective, estimates: Estimates, /) -> RiskForm: ...


RISKS: dict[str, Risk] = {
    "variance": variance,
    "semivariance": semivariance,
    "cosemivariance": cosemivariance,
    "cvar": cvar,
    "tracking_variance": tracking_variance,
}
VARIANCE = Objective(name="min_risk", risk="variance")


def form_of(choice: Objective, estimates: Estimates) -> RiskForm:
    return RISKS[choice.risk].form(choice, estimates)
