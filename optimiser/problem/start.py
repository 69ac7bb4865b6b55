"""The book before trading, and what it costs to leave it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from optimiser.arrays import Indices, Vector
from optimiser.data.estimates import Sample
from optimiser.data.facts import by_asset
from optimiser.spec import Portfolio


@dataclass(frozen=True)
class Start:
    """N assets. Costs are charged against the return per period.

    Rates that differ by side are a common rate on |w - c| and a slope; a charge on shorts is likewise one on |w|.
    So the cost is slope'w + trade_rate'|w - c| + gross_rate'|w| + impact'|w - c| ** power + constant, and a fee
    for each asset traded.
    """

    weights: Vector
    sold_outside: float  # absolute weight held outside the N assets, which is always traded away
    outside_trades: int  # how many assets that is
    slope: Vector
    trade_rate: Vector
    gross_rate: Vector
    fee: float
    constant: float
    impact: Vector
    power: float

    @property
    def gross(self) -> float:
        """The weight traded if everything is sold."""
        return float(np.abs(self.weights).sum()) + self.sold_outside

    @cached_property
    def has_impact(self) -> bool:
        return bool(self.impact.any())

    @property
    def common_rate(self) -> float:
        """For the searches that take one rate on all trades, and no other cost."""
        return float(self.trade_rate[0])

    @property
    def largest_rate(self) -> float:
        return float((np.abs(self.slope) + self.trade_rate + self.gross_rate).max())

    def traded(self, weights: Vector) -> float:
        return float(np.abs(weights - self.weights).sum()) + self.sold_outside

    def kinked_cost(self, weights: Vector) -> float:
        """The cost less its slope and its constant."""
        change = np.abs(weights - self.weights)
        rates = self.trade_rate @ change + self.gross_rate @ np.abs(weights)
        impact = self.impact @ change**self.power if self.has_impact else 0.0
        return float(rates + impact + self.fee * np.count_nonzero(change))

    def impact_slopes(self, weights: Vector) -> Vector:
        change = weights - self.weights
        slopes: Vector = self.power * self.impact * np.sign(change) * np.abs(change) ** (self.power - 1)
        return slopes

    def cost(self, weights: Vector) -> float:
        return float(self.slope @ weights) + self.kinked_cost(weights) + self.constant

    def without_costs(self) -> Self:
        nothing = np.zeros(len(self.weights))
        return replace(
            self, slope=nothing, trade_rate=nothing, gross_rate=nothing, fee=0.0, constant=0.0, impact=nothing
        )

    def restricted(self, columns: Indices) -> Self:
        """The other assets are sold."""
        only_kept = np.zeros(len(self.weights))
        only_kept[columns] = self.weights[columns]
        sold = self.weights - only_kept
        kept_cost = float(self.gross_rate @ np.abs(only_kept))
        return replace(
            self,
            weights=self.weights[columns],
            sold_outside=self.sold_outside + float(np.abs(sold).sum()),
            outside_trades=self.outside_trades + int(np.count_nonzero(sold)),
            slope=self.slope[columns],
            trade_rate=self.trade_rate[columns],
            gross_rate=self.gross_rate[columns],
            impact=self.impact[columns],
            constant=self.constant + self.kinked_cost(only_kept) - kept_cost,
        )


def build_start(portfolio: Portfolio | None, sample: Sample) -> Start:
    if portfolio is None:
        nothing = np.zeros(len(sample.assets))
        return Start(nothing, 0.0, 0, nothing, nothing, nothing, 0.0, 0.0, nothing, 2.0)
    inside = set(sample.assets)
    assets = [*sample.assets, *(asset for asset in portfolio.positions if asset not in inside)]
    weights, spread = (
        by_asset(portfolio.weights, assets, 0.0),
        portfolio.holding_years * sample.periods_per_year,
    )
    buying = by_asset(portfolio.cost_rate, assets, 0.0)
    selling = by_asset(portfolio.sell_cost_rate, assets, buying)
    tilt, borrowing = (
        (buying - selling) / 2 / spread,
        by_asset(portfolio.borrow_rate, assets, 0.0) / sample.periods_per_year,
    )
    whole = Start(
        weights=weights,
        sold_outside=0.0,
        outside_trades=0,
        slope=tilt - borrowing / 2,
        trade_rate=(buying + selling) / 2 / spread,
        gross_rate=borrowing / 2,
        fee=portfolio.fixed_fee / (portfolio.value or 1.0) / spread,
        constant=-float(tilt @ weights),
        impact=by_asset(portfolio.impact, assets, 0.0) / spread,
        power=portfolio.impact_power,
    )
    return whole if len(assets) == len(sample.assets) else whole.restricted(np.arange(len(sample.assets)))
