"""A book that is traded on some dates and drifts between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.sampling import LARGEST_GROWTH
from optimiser.errors import JobError
from optimiser.studies.rolling.market import Market

# What is left of a book below this share is the rounding of its weights.
_NOTHING = 1e-12


@dataclass(frozen=True)
class Leg:
    """One trade, and the holding after it."""

    returns: Vector  # for each period until the next trade or ruin; the first bears the cost
    turnover: float
    cost: float


class Account:
    """Worth 1 on the market's date number `row`. Cash earns nothing, and a short position costs no fee."""

    def __init__(self, market: Market, row: int, weights: Mapping[str, float], cost_rate: float) -> None:
        self._market, self._row, self._cost_rate = market, row, cost_rate
        self._weights = self._vector(weights)
        self.values = [1.0]
        self.legs: list[Leg | None] = []
        self.exposed = np.zeros(market.returns.shape, bool)  # the periods through which each asset was held
        self.ruined_on: date | None = None

    @property
    def weights(self) -> dict[str, float]:
        """The book as it has drifted."""
        weights = zip(self._market.columns, self._weights.tolist(), strict=True)
        return {asset: weight for asset, weight in weights if weight}

    def advance(self, target: Mapping[str, float] | None, until: int) -> None:
        """Trade to `target`, or keep the book if there is none, and hold to date number `until`."""
        rows = slice(self._row + 1, until + 1)
        periods, self._row = until - self._row, until
        if self.ruined_on or not periods:
            self.values += [0.0] * periods
            self.legs.append(None)
            return
        weights = self._weights if target is None else self._vector(target)
        traded = float(np.abs(weights - self._weights).sum())
        cost = min(self._cost_rate * traded, 1.0)
        columns = np.flatnonzero(weights)
        with np.errstate(over="ignore", invalid="ignore"):
            positions = weights[columns] * np.cumprod(1 + self._market.returns[rows, columns], axis=0)
            worth = 1 - weights.sum() + positions.sum(axis=1)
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
        self.legs.append(Leg(path[:periods] / np.append(1.0, path[: periods - 1]) - 1, traded / 2, cost))

    def _vector(self, weights: Mapping[str, float]) -> Vector:
        vector = np.zeros(len(self._market.columns))
        vector[[self._market.columns[asset] for asset in weights]] = list(weights.values())
        return vector
