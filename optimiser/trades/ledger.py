"""The exact money of moving a book to new quantities."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from optimiser.trades.book import Book, Quantities

ZERO = Fraction(0)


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


def enter(book: Book, asset: str, quantity: Fraction) -> Entry:
    """The order that takes an asset's holding to this quantity."""
    change = quantity - book.holdings.get(asset, ZERO)
    value = _to_cent(abs(change) * book.prices[asset])
    rate = (book.buy_rates if change > 0 else book.sell_rates)[asset]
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


def _to_cent(money: Fraction) -> Fraction:
    """Half a cent rounds up."""
    return Fraction((200 * money.numerator + money.denominator) // (2 * money.denominator), 100)
