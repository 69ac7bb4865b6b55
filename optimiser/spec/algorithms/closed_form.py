"""The parameters of the formula for a portfolio limited only by its budget."""

from typing import ClassVar, Literal

from optimiser.spec.algorithms.base import AlgorithmParameters


class ClosedForm(AlgorithmParameters):
    """The exact optimum by formula, when weights need only sum to 1. Needs `allow_short`; does not search."""

    objectives: ClassVar[tuple[str, ...]] = (
        "max_sharpe",
        "min_risk",
        "max_return_to_risk",
        "max_utility",
        "max_information_ratio",
    )
    risks: ClassVar[tuple[str, ...]] = ("variance", "cosemivariance", "tracking_variance")
    constraints: ClassVar[tuple[str, ...]] = ("allow_short",)

    name: Literal["closed_form"]
    """The algorithm."""
