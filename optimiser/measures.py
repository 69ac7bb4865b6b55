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
# A portfolio of cash has no terms, yet its figures are only as precise as those of the assets that it passed over.
_MARKET_SHARE = 0.1


@dataclass(frozen=True)
class Measures:
    """A portfolio's figures per period. Vectors have an entry for each held asset, in the sample's order."""

    expected_return: float  # less costs
    excess_return: float  # above the risk-free rate
    variance: float
    risk: float  # in the objective's measure
    risk_terms: Vector  # each held asset's part of the risk
    turnover: float | None
    gross_return: float  # the size of the terms in the expected return, which sets its precision
    gross_risk: float  # the risk with no diversification, which sets the risk's precision

    @property
    def sharpe(self) -> float | None:
        return self.excess_return / math.sqrt(self.variance) if self.variance else None


class _Risk(NamedTuple):
    terms: Vector  # by held asset
    gross: float
    signed: bool = False  # whether it can be negative

    @property
    def total(self) -> float:
        total = float(self.terms.sum())
        return total if (abs(total) if self.signed else total) > ZERO_RISK * self.gross else 0.0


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
    elif returns is not None and sample.benchmark is not None:
        risk = _squares(deviations_of(shares * (returns - sample.benchmark[:, None])))
    elif returns is not None and objective.confidence is not None:
        risk = _tail(-shares * returns, objective.confidence)
    turnover, cost = None, 0.0
    if (book := job.portfolio) is not None:
        target = {sample.assets[i]: size for i, size in zip(held.tolist(), sizes.tolist(), strict=True)}
        before = book.weights or {}
        turnover = math.fsum(abs(target.get(name, 0) - before.get(name, 0)) for name in target | before) / 2
        cost = 2 * turnover * book.cost_rate / (book.holding_years * sample.periods_per_year)
    expected_return = float(gains.sum()) - cost
    market_risk = float(estimates.covariance.trace()) / len(weights)
    return Measures(
        expected_return=expected_return,
        excess_return=expected_return - objective.risk_free_rate / sample.periods_per_year,
        variance=variance.total,
        risk=risk.total,
        risk_terms=risk.terms,
        turnover=turnover,
        gross_return=float(np.abs(gains).sum()) + cost + _MARKET_SHARE * float(np.abs(sample.mean).max()),
        gross_risk=risk.gross + _MARKET_SHARE * (market_risk**0.5 if risk.signed else market_risk),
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


def _tail(losses: Matrix, confidence: float) -> _Risk:
    """The mean of the worst 1 - confidence of a series given as each asset's part. The last date counts in part."""
    periods = (1 - confidence) * len(losses)
    worst = losses[np.argsort(-losses.sum(axis=1), kind="stable")]
    shares = np.clip(periods - np.arange(len(losses)), 0.0, 1.0) / periods
    return _Risk(shares @ worst, float(np.abs(losses).max(axis=0).sum()), signed=True)


def _ratio_divisor(objective: Objective, measures: Measures) -> float:
    is_root = objective.name == "max_sharpe" and objective.risk != "cvar"
    return math.sqrt(measures.risk) if is_root else measures.risk


def objective_value(objective: Objective, measures: Measures) -> float | None:
    """None for a ratio whose risk is not positive."""
    match objective.name:
        case "min_risk":
            return measures.risk
        case "max_utility":
            assert objective.risk_aversion is not None
            return measures.expected_return - objective.risk_aversion / 2 * measures.risk
        case "max_return":
            return measures.expected_return
        case "max_sharpe" | "max_return_to_risk":
            return measures.excess_return / _ratio_divisor(objective, measures) if measures.risk > 0 else None


def value_scale(objective: Objective, measures: Measures) -> float:
    """The size of the terms that make up the value. It says how near to zero a value can be told from it."""
    match objective.name:
        case "min_risk":
            return measures.gross_risk
        case "max_utility":
            assert objective.risk_aversion is not None
            return measures.gross_return + objective.risk_aversion / 2 * measures.gross_risk
        case "max_return":
            return measures.gross_return
        case "max_sharpe" | "max_return_to_risk":
            return measures.gross_return / _ratio_divisor(objective, measures)
