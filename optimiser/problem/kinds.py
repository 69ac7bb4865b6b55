"""The goals and risks as compiled code knows them."""

from enum import IntEnum


class Goal(IntEnum):
    """The objective, with e the expected return less costs and `Problem.hurdle`."""

    SHARPE = 0  # e / sqrt(risk)
    RATIO = 1  # e / risk
    LEAST_RISK = 2  # risk
    UTILITY = 3  # e - risk_aversion / 2 x risk


class Risk(IntEnum):
    QUADRATIC = 0  # w' risk_matrix w
    SHORTFALL = 1  # the sum of min(0, scenarios w) squared
    TAIL = 2  # the mean of the `tail` largest entries of -scenarios w
