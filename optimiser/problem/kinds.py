"""The goals, and the shapes of risks, as compiled code knows them.

This module imports nothing of the project, as an edit to anything that it imported would compile every kernel again.
"""

from enum import IntEnum

BUDGET = 0  # its place among the rows
# In factor form, the active-set method takes over from a low-rank solve that fails, up to so many variables.
LARGEST_FALLBACK = 2500


class Goal(IntEnum):
    """The objective, with e the expected return less costs and `Problem.hurdle`."""

    SHARPE = 0  # e / sqrt(risk)
    RATIO = 1  # e / risk
    LEAST_RISK = 2  # risk
    UTILITY = 3  # e - risk_aversion / 2 x risk


class Shape(IntEnum):
    """The form of a risk, with M its matrix: assets by assets for the first, and scenarios by assets for the rest."""

    QUADRATIC = 0  # w'Mw
    SHORTFALL = 1  # the sum of min(0, Mw) squared
    TAIL = 2  # the mean of the `tail` largest entries of -Mw
    HINGE = 3  # the sum of max(0, -Mw), over `tail`
    DRAWDOWN = 4  # the mean of the `tail` largest falls of the running sum of Mw from its peak

    @property
    def is_square(self) -> bool:
        """Otherwise the risk is in the unit of a return, and is piecewise linear."""
        return self in (Shape.QUADRATIC, Shape.SHORTFALL)
