"""A module for each risk, named as in `objective.risk`."""

from typing import Protocol

from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks import (
    cdar,
    cosemivariance,
    cvar,
    mad,
    max_drawdown,
    semivariance,
    tracking_variance,
    variance,
    worst_loss,
)
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice


class Risk(Protocol):
    """What each module has."""

    TITLE: str  # in reports and messages
    SHAPE: Shape
    NEEDS_SERIES: bool  # whether it is taken from returns by date, and not from the covariance

    def form(self, choice: RiskChoice, estimates: Estimates, cash_rate: float | None, /) -> RiskForm:
        """`cash_rate` is per period, and None if the weights sum to 1."""


RISKS: dict[str, Risk] = {
    "variance": variance,
    "semivariance": semivariance,
    "cosemivariance": cosemivariance,
    "cvar": cvar,
    "tracking_variance": tracking_variance,
    "mad": mad,
    "worst_loss": worst_loss,
    "cdar": cdar,
    "max_drawdown": max_drawdown,
}
VARIANCE = RiskChoice("variance")


def form_of(choice: RiskChoice, estimates: Estimates, cash_rate: float | None) -> RiskForm:
    return RISKS[choice.risk].form(choice, estimates, cash_rate)
