"""The formulas for risk and objective value, in plain numpy. They share nothing with the solver."""

import math
from dataclasses import dataclass

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.spec.objective import Objective

# A variance is zero when the terms of w'Cw cancel to this share of their size: the rest is arithmetic.
ZERO_VARIANCE = 1e-14


@dataclass(frozen=True)
class Measures:
    """A portfolio's figures per period. Vectors have an entry for each held asset, in the sample's order."""

    expected_return: float
    excess_return: float  # above the risk-free rate
    variance: float
    risk: float  # in the objective's measure
    risk_terms: Vector  # each held asset's part of the risk
    gross_return: float  # the size of the terms in the expected return, which sets its precision
    gross_risk: float  # the risk with no diversification, which sets the risk's precision

    @property
    def sharpe(self) -> float | None:
        return self.excess_return / math.sqrt(self.variance) if self.variance else None


def measure(objective: Objective, estimates: Estimates, weights: Vector) -> Measures:
    sample = estimates.sample
    held = weights.nonzero()[0]
    sizes, means = weights[held], sample.mean[held]
    covariance = estimates.covariance[held[:, None], held]
    terms = sizes * (covariance @ sizes)
    undiversified = float(np.abs(sizes) @ np.sqrt(covariance.diagonal())) ** 2
    variance = float(terms.sum())
    if variance <= ZERO_VARIANCE * undiversified:
        variance = 0.0
    expected_return = float(sizes @ means)
    return Measures(
        expected_return=expected_return,
        excess_return=expected_return - objective.risk_free_rate / sample.periods_per_year,
        variance=variance,
        risk=variance,
        risk_terms=terms,
        gross_return=float(np.abs(sizes) @ np.abs(means)),
        gross_risk=undiversified,
    )


def objective_value(objective: Objective, measures: Measures) -> float | None:
    """None for a ratio whose risk is zero."""
    match objective.name:
        case "min_risk":
            return measures.risk
        case "max_utility":
            assert objective.risk_aversion is not None
            return measures.expected_return - objective.risk_aversion / 2 * measures.risk
        case "max_sharpe":
            return measures.excess_return / math.sqrt(measures.risk) if measures.risk else None
        case "max_return_to_risk":
            return measures.excess_return / measures.risk if measures.risk else None


def value_scale(objective: Objective, measures: Measures) -> float:
    """The size of the terms that make up the value. It says how near to zero a value can be told from it."""
    match objective.name:
        case "min_risk":
            return measures.gross_risk
        case "max_utility":
            assert objective.risk_aversion is not None
            return measures.gross_return + objective.risk_aversion / 2 * measures.gross_risk
        case "max_sharpe":
            return measures.gross_return / math.sqrt(measures.risk)
        case "max_return_to_risk":
            return measures.gross_return / measures.risk
