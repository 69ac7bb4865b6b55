"""The exact money of moving a book to new quantities."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from optimiser.arrays import Vector
from optimiser.trades.book import Book, Quantities

ZERO, CENT = Fraction(0), Fraction(1, 100)
_ROOT_DIGITS = 10**30


class Entry(NamedTuple):
    """One order. Its value and cost are whole cents."""

    change: Fraction  # units; negative for a sale
    value: Fraction
    cost: Fraction

    @property
    def proceeds(self) -> Fraction:
        """What it adds to cash."""
        return (self.value if self.change < 0 else -self.value) - self.cost


@dataclass(frozen=True)
class Ledger:
    """The orders, and the book after them."""

    entries: dict[str, Entry]
    holdings: Quantities  # none is zero
    cash: Fraction
    value: Fraction  # holdings and cash together
    traded: Fraction  # the value of the orders, before rounding to cents
    cost: Fraction


class Tariff(NamedTuple):
    """Some assets' costs without the cents, to plan with. Money is in fractions of the book's value."""

    buy_rates: Vector
    sell_rates: Vector
    impacts: Vector
    power: float
    fee: float

    @classmethod
    def of(cls, book: Book, assets: list[str]) -> Self:
        buying, selling, impacts = (
            np.array([float(rates[name]) for name in assets])
            for rates in (book.buy_rates, book.sell_rates, book.impacts)
        )
        return cls(buying, selling, impacts, book.impact_power, float(book.fee / book.value))

    def variable(self, changes: Vector) -> Vector:
        """By asset, the cost less the fee."""
        rates, sizes = np.where(changes > 0, self.buy_rates, self.sell_rates), np.abs(changes)
        costs: Vector = rates * sizes + self.impacts * sizes**self.power
        return costs


def enter(book: Book, asset: str, quantity: Fraction) -> Entry:
    """The order that takes an asset's holding to this quantity."""
    change = quantity - book.holdings.get(asset, ZERO)
    value = _to_cent(abs(change) * book.prices[asset])
    rate = (book.buy_rates if change > 0 else book.sell_rates)[asset]
    if impact := book.impacts[asset]:
        share = value / book.value
        rate += impact * (share if book.impact_power == 2 else _root(share))
    return Entry(change, value, _to_cent(value * rate + (book.fee if change else 0)))


def settle(book: Book, quantities: Quantities) -> Ledger:
    """An asset that `quantities` leaves out is sold."""
    entries = {
        name: enter(book, name, quantity)
        for name in book.holdings | quantities
        if (quantity := quantities.get(name, ZERO)) != book.holdings.get(name, ZERO)
    }
    holdings = {name: units for name, units in quantities.items() if units}
    cash = book.cash + sum(entry.proceeds for entry in entries.values())
    return Ledger(
        entries=entries,
        holdings=holdings,
        cash=cash,
        value=cash + sum(units * book.prices[name] for name, units in holdings.items()),
        traded=sum((abs(entry.change) * book.prices[name] for name, entry in entries.items()), ZERO),
        cost=sum((entry.cost for entry in entries.values()), ZERO),
    )


def _root(number: Fraction) -> Fraction:
    """Exact if it is rational, which is the only way that a cost can fall on half a cent."""
    scaled = number.denominator * _ROOT_DIGITS
    return Fraction(math.isqrt(number.numerator * _ROOT_DIGITS * scaled), scaled)


def _to_cent(money: Fraction) -> Fraction:
    """Half a cent rounds up."""
    return Fraction((200 * money.numerator + money.denominator) // (2 * money.denominator), 100)
