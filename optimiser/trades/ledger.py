"""The exact money of moving a book to new quantities."""

import math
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


@dataclass(frozen=True)
class Ledger:
    """The orders, and the book after them."""

    entries: dict[str, Entry]
    holdings: Quantities  # none is zero
    cash: Fraction
    value: Fraction  # holdings and cash together


def settle(book: Book, quantities: Quantities) -> Ledger:
    """An asset that `quantities` leaves out is sold."""
    entries, cash = {}, book.cash
    for name in book.holdings | quantities:
        if change := quantities.get(name, ZERO) - book.holdings.get(name, ZERO):
            value = _to_cent(abs(change) * book.prices[name])
            cost = _to_cent(value * book.cost_rate)
            entries[name] = Entry(change, value, cost)
            cash += (value if change < 0 else -value) - cost
    holdings = {name: held for name, held in quantities.items() if held}
    return Ledger(
        entries, holdings, cash, cash + sum(held * book.prices[name] for name, held in holdings.items())
    )


def _to_cent(money: Fraction) -> Fraction:
    """Half a cent rounds up."""
    return Fraction(math.floor(money * 100 + Fraction(1, 2)), 100)
