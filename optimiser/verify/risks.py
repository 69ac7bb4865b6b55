"""The formula of each risk, split by position. They share nothing with the solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.covariance import Covariance, restricted
from optimiser.data.deviations import deviations_of
from optimiser.data.estimates import Estimates
from optimiser.spec.objective import RiskChoice
from optimiser.tolerances import DUST

# A risk is zero when its terms cancel to this share of their size: the rest is arithmetic.
ZERO_RISK = 1e-14


class SplitRisk(NamedTuple):
    """A risk per period."""

    terms: Vector  # by position
    gross: float  # the risk with no diversification, which sets its precision
    is_square: bool = True  # if not, it is in the unit of a return, and can be negative
    columns: Indices | None = None  # of the terms, if those are not the positions

    @property
    def total(self) -> float:
        total = float(self.terms.sum())
        return total if (total if self.is_square else abs(total)) > ZERO_RISK * self.gross else 0.0


@dataclass(frozen=True)
class Positions:
    """The K assets of a portfolio, and their history. Any cash is one more position, after them."""

    estimates: Estimates
    columns: Indices  # (K,) in the sample
    sizes: Vector  # (K,)
    cash: float
    cash_return: float  # per period
    are_logs: bool
    _risks: dict[RiskChoice, SplitRisk] = field(default_factory=dict)

    def risk(self, choice: RiskChoice) -> SplitRisk:
        if choice not in self._risks:
            self._risks[choice] = FORMULAS[choice.risk](self, choice)
        return self._risks[choice]

    @cached_property
    def active(self) -> Vector:
        """(N,): the weights less the benchmark's."""
        assert self.estimates.sample.benchmark_weights is not None
        active = -self.estimates.sample.benchmark_weights
        active[self.columns] += self.sizes
        return active

    @cached_property
    def history(self) -> tuple[Vector | Matrix, Matrix]:
        """Each position's share at the start of each period, and its return over it.

        Their products sum to the portfolio's return. Logarithms do not add up across drifting positions, so there
        each simple return is scaled by what turns the portfolio's into its logarithm.
        """
        growth, sizes = self.estimates.sample.growth, np.append(self.sizes, [self.cash] if self.cash else [])
        if growth is None:
            return sizes, self._beside_cash(self.estimates.series, np.full(1, self.cash_return))
        factor = math.exp(self.cash_return) if self.are_logs else 1 + self.cash_return
        worth = self._beside_cash(growth, factor ** np.arange(len(growth))) * sizes
        value, returns = worth.sum(axis=1, keepdims=True), worth[1:] / worth[:-1] - 1
        if self.are_logs:
            ratio = value[1:] / value[:-1]
            returns *= np.divide(np.log(ratio), ratio - 1, out=np.ones_like(ratio), where=ratio != 1)
        return worth[:-1] / value[:-1], returns

    def _beside_cash(self, by_date: Matrix, cash: np.ndarray) -> Matrix:
        own = by_date[:, self.columns]
        return np.column_stack([own, np.broadcast_to(cash, len(own))]) if self.cash else own

    def parts(self, less: float | Matrix = 0.0) -> Matrix:
        """(T, K): each position's part of the portfolio's return less `less`."""
        shares, returns = self.history
        parts: Matrix = shares * (returns - less)
        return parts


_Formula = Callable[[Positions, RiskChoice], SplitRisk]
FORMULAS: dict[str, _Formula] = {}  # by the risk's name, which is the function's


def _formula(function: _Formula) -> _Formula:
    FORMULAS[function.__name__] = function
    return function


@_formula
def variance(positions: Positions, _: RiskChoice) -> SplitRisk:
    if positions.estimates.sample.growth is not None:
        return _squares(deviations_of(positions.parts()))
    return _quadratic(positions.estimates.covariance, positions.columns, positions.sizes)


@_formula
def semivariance(positions: Positions, choice: RiskChoice) -> SplitRisk:
    if choice.target is None:
        return _squares(deviations_of(positions.parts()), ceiling=0.0)
    return _squares(
        positions.parts(less=choice.target / positions.estimates.sample.periods_per_year), ceiling=0.0
    )


@_formula
def cosemivariance(positions: Positions, _: RiskChoice) -> SplitRisk:
    shares, returns = positions.history
    return _squares(shares * np.minimum(deviations_of(returns), 0.0))


@_formula
def tracking_variance(positions: Positions, _: RiskChoice) -> SplitRisk:
    benchmark = positions.estimates.sample.benchmark
    if benchmark is None:
        columns = np.flatnonzero(np.abs(positions.active) > DUST)
        return _quadratic(positions.estimates.covariance, columns, positions.active[columns])._replace(
            columns=columns
        )
    return _squares(deviations_of(positions.parts(less=benchmark[:, None])))


@_formula
def cvar(positions: Positions, choice: RiskChoice) -> SplitRisk:
    return _tail(-positions.parts(), choice.confidence)


@_formula
def worst_loss(positions: Positions, _: RiskChoice) -> SplitRisk:
    return _tail(-positions.parts(), None)


@_formula
def cdar(positions: Positions, choice: RiskChoice) -> SplitRisk:
    return _tail(_drawdowns(positions.parts()), choice.confidence)


@_formula
def max_drawdown(positions: Positions, _: RiskChoice) -> SplitRisk:
    return _tail(_drawdowns(positions.parts()), None)


@_formula
def mad(positions: Positions, _: RiskChoice) -> SplitRisk:
    parts = deviations_of(positions.parts())
    return SplitRisk(
        np.sign(parts.sum(axis=1)) @ parts / len(parts), float(np.abs(parts).mean(axis=0).sum()), False
    )


def _drawdowns(parts: Matrix) -> Matrix:
    """What each position has lost since the portfolio's last peak."""
    sums = np.pad(parts.cumsum(axis=0), ((1, 0), (0, 0)))
    levels = sums.sum(axis=1)
    last_peaks = np.maximum.accumulate(np.arange(len(levels)) * (levels >= np.maximum.accumulate(levels)))
    falls: Matrix = (sums[last_peaks] - sums)[1:]
    return falls


def _tail(losses: Matrix, confidence: float | None) -> SplitRisk:
    """The last date of the tail counts in part. With no confidence, the tail is the worst date."""
    periods = 1.0 if confidence is None else (1 - confidence) * len(losses)
    worst = losses[np.argsort(-losses.sum(axis=1), kind="stable")]
    shares = np.clip(periods - np.arange(len(losses)), 0.0, 1.0) / periods
    return SplitRisk(shares @ worst, float(np.abs(losses).max(axis=0).sum()), is_square=False)


def value_at_risk(positions: Positions, confidence: float) -> float:
    losses = np.sort(-positions.parts().sum(axis=1))[::-1]
    return float(losses[min(math.floor((1 - confidence) * len(losses) + 1e-9), len(losses) - 1)])


def _quadratic(covariance: Covariance, columns: Indices, sizes: Vector) -> SplitRisk:
    own = covariance if len(columns) == len(covariance) else restricted(covariance, columns)
    return SplitRisk(sizes * (own @ sizes), float(np.abs(sizes) @ np.sqrt(own.diagonal())) ** 2)


def _squares(parts: Matrix, ceiling: float = math.inf) -> SplitRisk:
    """The squares, over T - 1, of a series given as each asset's part, on dates when it is below the ceiling."""
    divisor = len(parts) - 1
    counted = np.minimum(parts.sum(axis=1), ceiling)
    return SplitRisk(counted @ parts / divisor, float(np.linalg.norm(parts, axis=0).sum()) ** 2 / divisor)
