"""A portfolio's return, risk and objective value, in plain numpy. They share nothing with the solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple, assert_never

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.spec.job import Job
from optimiser.spec.objective import Objective
from optimiser.spec.result import Metrics
from optimiser.tolerances import WEIGHT_TOLERANCE
from optimiser.verify.risks import FORMULAS, Positions

# A portfolio of cash has no terms, yet its figures are only as precise as those of the assets that it passed over.
_MARKET_SHARE = 0.1


@dataclass(frozen=True)
class Measures:
    """A portfolio's figures per period. Vectors have an entry for each held asset, in the sample's order."""

    expected_return: float  # less costs
    excess_return: float  # above the risk-free rate
    variance: float
    risk: float  # in the objective's measure
    risk_is_square: bool  # if not, it is in the unit of a return, and can be negative
    risk_terms: Vector  # each held asset's part of the risk
    turnover: float | None
    gross_return: float  # the size of the terms in the expected return, which sets its precision
    gross_risk: float  # the risk with no diversification, which sets the risk's precision

    @property
    def sharpe(self) -> float | None:
        return self.excess_return / math.sqrt(self.variance) if self.variance else None

    def annualised(self, periods: float) -> Metrics:
        return Metrics(
            expected_return=self.expected_return * periods,
            volatility=math.sqrt(self.variance) * math.sqrt(periods),
            sharpe=None if self.sharpe is None else self.sharpe * math.sqrt(periods),
        )


class Settled(NamedTuple):
    """What real orders came to, in place of what the change of weights implies."""

    turnover: float
    cost: float  # as a fraction of the portfolio


def measure(job: Job, estimates: Estimates, weights: Vector, settled: Settled | None = None) -> Measures:
    """What the weights leave of 1 earns the risk-free rate."""
    objective, sample = job.objective, estimates.sample
    columns = weights.nonzero()[0]
    sizes, rate = weights[columns], objective.risk_free_rate / sample.periods_per_year
    cash = rest if abs(rest := 1 - float(sizes.sum())) > WEIGHT_TOLERANCE else 0.0
    positions = Positions(estimates, columns, sizes, cash, rate, job.estimation.returns == "log")
    if sample.growth is None:
        gains = np.append(sizes * sample.mean[columns], cash * rate)
    else:
        gains = positions.parts().mean(axis=0)
    variance = FORMULAS["variance"](positions, objective)
    risk = variance if objective.risk == "variance" else FORMULAS[objective.risk](positions, objective)
    turnover, cost = None, 0.0
    if (book := job.portfolio) is not None:
        if settled is None:
            target = {
                sample.assets[i]: size for i, size in zip(columns.tolist(), sizes.tolist(), strict=True)
            }
            before = book.weights or {}
            traded = math.fsum(abs(target.get(name, 0) - before.get(name, 0)) for name in target | before)
            settled = Settled(traded / 2, traded * book.cost_rate)
        turnover, cost = settled.turnover, settled.cost / (book.holding_years * sample.periods_per_year)
    expected_return = float(gains.sum()) - cost
    market_risk = float(estimates.covariance.trace()) / len(weights)
    return Measures(
        expected_return=expected_return,
        excess_return=expected_return - rate,
        variance=variance.total,
        risk=risk.total,
        risk_is_square=risk.is_square,
        risk_terms=risk.terms,
        turnover=turnover,
        gross_return=float(np.abs(gains).sum()) + cost + _MARKET_SHARE * float(np.abs(sample.mean).max()),
        gross_risk=risk.gross + _MARKET_SHARE * (market_risk if risk.is_square else market_risk**0.5),
    )


def _ratio_divisor(objective: Objective, measures: Measures) -> float:
    is_root = objective.name == "max_sharpe" and measures.risk_is_square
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
        case unknown:
            assert_never(unknown)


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
        case unknown:
            assert_never(unknown)
