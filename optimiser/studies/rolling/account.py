"""A book that is traded on some dates and drifts between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import accumulate

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.facts import by_asset
from optimiser.data.sampling import LARGEST_GROWTH
from optimiser.errors import JobError
from optimiser.spec import Portfolio
from optimiser.studies.rolling.market import Market
from optimiser.verify.measures import trading_cost

# What is left of a book, or traded of it, below this share is the rounding of its weights.
_NOTHING = 1e-12


@dataclass(frozen=True)
class Leg:
    """One trade, and the holding after it."""

    returns: Vector  # for each period until the next trade or ruin; the first bears the cost
    turnover: float
    cost: float
    borrowing: float


class Account:
    """Worth 1 on the market's date number `row`. `opening` has its weights, its costs and its value in money."""

    def __init__(self, market: Market, row: int, opening: Portfolio, cash_rate: float) -> None:
        self._market, self._row, self._opening, self._cash_rate = market, row, opening, cash_rate
        self._assets = list(market.columns)
        self._weights = self._vector(opening.weight_by_asset)
        self._borrow_rates = by_asset(opening.borrow_rate, self._assets, 0.0)
        self.values = [1.0]
        self.legs: list[Leg | None] = []
        self.exposed = np.zeros(market.returns.shape, bool)  # the periods through which each asset was held
        self.ruined_on: date | None = None

    @property
    def book(self) -> Portfolio:
        """As it has drifted, and with the money that it is now worth."""
        money = self._opening.value and self._opening.value * self.values[-1]
        return self._opening.as_weights(self._named(self._weights, 0.0), money)

    def advance(self, target: Mapping[str, float] | None, until: int, periods_per_year: float) -> None:
        """Trade to `target`, or keep the book if there is none, and hold to date number `until`."""
        rows = slice(self._row + 1, until + 1)
        periods, self._row = until - self._row, until
        if self.ruined_on or not periods:
            self.values += [0.0] * periods
            self.legs.append(None)
            return
        weights = self._weights if target is None else self._vector(target)
        changes = self._named(weights - self._weights, _NOTHING)
        cost = min(trading_cost(self.book, changes), 1.0) if changes else 0.0
        columns, interest = np.flatnonzero(weights), 1 + self._cash_rate / periods_per_year
        with np.errstate(over="ignore", invalid="ignore"):
            positions = weights[columns] * np.cumprod(1 + self._market.returns[rows, columns], axis=0)
            shorts = np.maximum(-np.vstack([weights[columns], positions[:-1]]), 0.0)
            fees = shorts @ self._borrow_rates[columns] / periods_per_year
            cash = accumulate(fees, lambda before, fee: before * interest - fee, initial=1 - weights.sum())
            worth = np.fromiter(cash, float)[1:] + positions.sum(axis=1)
            path = (1 - cost) * worth
        self._weights = np.zeros_like(weights)
        if (lost := np.flatnonzero(path <= _NOTHING)).size:
            periods = int(lost[0]) + 1
            path[periods - 1 :] = 0.0
            self.ruined_on = self._market.dates[rows][periods - 1].item()
        if not (path < LARGEST_GROWTH / max(self.values[-1], 1.0)).all():
            detail = (
                f"By {self._market.dates[until]} the backtest's value is too large to compute with. "
                "Are these prices, not returns?"
            )
            raise JobError("invalid_data", detail, "dataset")
        if not self.ruined_on:
            self._weights[columns] = positions[-1] / worth[-1]
        self.exposed[rows.start : rows.start + periods, columns] = True
        self.values += (self.values[-1] * path).tolist()
        returns = path[:periods] / np.append(1.0, path[: periods - 1]) - 1
        borrowing = float((fees[:periods] / np.append(1.0, worth[: periods - 1])).sum())
        self.legs.append(Leg(returns, sum(map(abs, changes.values())) / 2, cost, borrowing))

    def _named(self, vector: Vector, above: float) -> dict[str, float]:
        return {self._assets[i]: float(vector[i]) for i in np.flatnonzero(np.abs(vector) > above)}

    def _vector(self, weights: Mapping[str, float]) -> Vector:
        vector = np.zeros(len(self._market.columns))
        vector[[self._market.columns[asset] for asset in weights]] = list(weights.values())
        return vector
