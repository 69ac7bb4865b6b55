"""A portfolio's return, risk and objective value, in plain numpy. They share nothing with the solver."""

import math
from dataclasses import dataclass
from typing import NamedTuple, assert_never

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates, Sample
from optimiser.data.facts import by_asset
from optimiser.spec.job import Job
from optimiser.spec.objective import Objective, RiskChoice
from optimiser.spec.portfolio import Portfolio
from optimiser.spec.result import Metrics
from optimiser.tolerances import WEIGHT_TOLERANCE
from optimiser.verify.risks import Positions

# A portfolio of cash has no terms, yet its figures are only as precise as those of the assets that it passed over.
_MARKET_SHARE = 0.1


@dataclass(frozen=True)
class Measures:
    """A portfolio's figures per period."""

    positions: Positions
    expected_return: float  # less costs
    excess_return: float  # above the risk-free rate
    variance: float
    risk: float  # in the objective's measure
    risk_is_square: bool  # if not, it is in the unit of a return, and can be negative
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
    changes: dict[str, float] | None = None  # by asset traded, as fractions of the value before trading


def positions_of(sample: Sample, weights: Vector) -> dict[str, float]:
    columns = weights.nonzero()[0]
    return dict(zip((sample.assets[i] for i in columns.tolist()), weights[columns].tolist(), strict=True))


def changes_from(book: Portfolio | None, target: dict[str, float]) -> dict[str, float]:
    before = book.weight_by_asset if book else {}
    return {name: change for name in target | before if (change := target.get(name, 0) - before.get(name, 0))}


def trading_cost(book: Portfolio, changes: dict[str, float]) -> float:
    """Of these changes of weight, none of them zero, as a fraction of the portfolio."""
    names, sizes = list(changes), np.array(list(changes.values()))
    buying = by_asset(book.cost_rate, names, 0.0)
    rates = np.where(sizes > 0, buying, by_asset(book.sell_cost_rate, names, buying))
    impact = by_asset(book.impact, names, 0.0) @ np.abs(sizes) ** book.impact_power
    return float(rates @ np.abs(sizes) + impact) + len(names) * book.fixed_fee / (book.value or 1.0)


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
    variance, risk = positions.risk(RiskChoice("variance")), positions.risk(objective.choice)
    turnover, cost = None, 0.0
    if (book := job.portfolio) is not None:
        target = positions_of(sample, weights)
        if settled is None:
            changes = changes_from(book, target)
            settled = Settled(math.fsum(map(abs, changes.values())) / 2, trading_cost(book, changes))
        borrowing = float(by_asset(book.borrow_rate, list(target), 0.0) @ np.maximum(-sizes, 0.0))
        turnover, cost = (
            settled.turnover,
            (settled.cost / book.holding_years + borrowing) / sample.periods_per_year,
        )
    expected_return = float(gains.sum()) - cost
    market_risk = float(estimates.covariance.trace()) / len(weights)
    return Measures(
        positions=positions,
        expected_return=expected_return,
        excess_return=expected_return - rate,
        variance=variance.total,
        risk=risk.total,
        risk_is_square=risk.is_square,
        turnover=turnover,
        gross_return=float(np.abs(gains).sum()) + cost + _MARKET_SHARE * float(np.abs(sample.mean).max()),
        gross_risk=risk.gross + _MARKET_SHARE * (market_risk if risk.is_square else market_risk**0.5),
    )


def ratio_numerator(objective: Objective, measures: Measures) -> float:
    if objective.name == "max_diversification":
        positions = measures.positions
        return float(positions.sizes @ np.sqrt(positions.estimates.covariance.diagonal()[positions.columns]))
    if objective.name != "max_information_ratio":
        return measures.excess_return
    benchmark = measures.positions.estimates.sample.benchmark_mean
    assert benchmark is not None
    return measures.expected_return - benchmark


def _ratio_divisor(objective: Objective, measures: Measures) -> float:
    is_root = objective.name != "max_return_to_risk" and measures.risk_is_square
    return math.sqrt(measures.risk) if is_root else measures.risk


def objective_value(objective: Objective, measures: Measures) -> float | None:
    """None for a ratio whose risk is not positive."""
    match objective.name:
        case "min_risk" | "risk_parity" | "hierarchical_risk_parity":
            return measures.risk
        case "max_utility":
            assert objective.risk_aversion is not None
            return measures.expected_return - objective.risk_aversion / 2 * measures.risk
        case "max_return":
            return measures.expected_return
        case "max_sharpe" | "max_return_to_risk" | "max_information_ratio" | "max_diversification":
            gain = ratio_numerator(objective, measures)
            return gain / _ratio_divisor(objective, measures) if measures.risk > 0 else None
        case unknown:
            assert_never(unknown)


def value_scale(objective: Objective, measures: Measures) -> float:
    """The size of the terms that make up the value. It says how near to zero a value can be told from it."""
    match objective.name:
        case "min_risk" | "risk_parity" | "hierarchical_risk_parity":
            return measures.gross_risk
        case "max_utility":
            assert objective.risk_aversion is not None
            return measures.gross_return + objective.risk_aversion / 2 * measures.gross_risk
        case "max_return":
            return measures.gross_return
        case "max_sharpe" | "max_return_to_risk" | "max_information_ratio":
            return measures.gross_return / _ratio_divisor(objective, measures)
        case "max_diversification":
            return math.sqrt(measures.gross_risk / measures.risk)
        case unknown:
            assert_never(unknown)
