"""The formulas for risk and objective value, in plain numpy. They share nothing with the solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import deviations_of
from optimiser.spec.job import Job
from optimiser.spec.objective import Objective

# A risk is zero when its terms cancel to this share of their size: the rest is arithmetic.
ZERO_RISK = 1e-14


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


class _Risk(NamedTuple):
    terms: Vector  # by held asset
    gross: float

    @property
    def total(self) -> float:
        total = float(self.terms.sum())
        return total if total > ZERO_RISK * self.gross else 0.0


def measure(job: Job, estimates: Estimates, weights: Vector) -> Measures:
    objective, sample = job.objective, estimates.sample
    held = weights.nonzero()[0]
    sizes = weights[held]
    if sample.growth is None:
        shares, gains = sizes, sizes * sample.mean[held]
        returns = None if objective.risk == "variance" or sample.returns is None else sample.returns[:, held]
        covariance = estimates.covariance[held[:, None], held]
        undiversified = float(np.abs(sizes) @ np.sqrt(covariance.diagonal())) ** 2
        variance = _Risk(sizes * (covariance @ sizes), undiversified)
    else:
        shares, returns = _drift(sample.growth[:, held] * sizes, job.estimation.returns == "log")
        gains = (shares * returns).mean(axis=0)
        variance = _squares(deviations_of(shares * returns))
    risk = variance
    if returns is not None and objective.risk == "cosemivariance":
        risk = _squares(shares * np.minimum(deviations_of(returns), 0.0))
    elif returns is not None and objective.risk == "semivariance":
        if objective.target is None:
            parts = deviations_of(shares * returns)
        else:
            parts = shares * (returns - objective.target / sample.periods_per_year)
        risk = _squares(parts, ceiling=0.0)
    expected_return = float(gains.sum())
    return Measures(
        expected_return=expected_return,
        excess_return=expected_return - objective.risk_free_rate / sample.periods_per_year,
        variance=variance.total,
        risk=risk.total,
        risk_terms=risk.terms,
        gross_return=float(np.abs(gains).sum()),
        gross_risk=risk.gross,
    )


def _drift(worth: Matrix, logs: bool) -> tuple[Matrix, Matrix]:
    """From each position's worth by date: its share at the start of each period, and its return over it.

    Their products sum to the portfolio's return. Logarithms do not add up across assets, so each simple return
    is scaled by what turns the portfolio's into its logarithm.
    """
    value = worth.sum(axis=1, keepdims=True)
    returns = worth[1:] / worth[:-1] - 1
    if logs:
        ratio = value[1:] / value[:-1]
        returns *= np.divide(np.log(ratio), ratio - 1, out=np.ones_like(ratio), where=ratio != 1)
    return worth[:-1] / value[:-1], returns


def _squares(parts: Matrix, ceiling: float = math.inf) -> _Risk:
    """The squares, over T - 1, of a series given as each asset's part, on dates when it is below the ceiling."""
    divisor = len(parts) - 1
    counted = np.minimum(parts.sum(axis=1), ceiling)
    return _Risk(counted @ parts / divisor, float(np.linalg.norm(parts, axis=0).sum()) ** 2 / divisor)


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
