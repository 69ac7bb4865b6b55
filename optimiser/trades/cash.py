"""The cash that a book must keep, and the lots that it gives up to have it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from optimiser.arrays import Vector
from optimiser.monitor import Monitor
from optimiser.problem.mandate import Mandate
from optimiser.tolerances import WEIGHT_TOLERANCE
from optimiser.trades.book import Book, Quantities, exact
from optimiser.trades.ladders import Ladder
from optimiser.trades.ledger import CENT, enter, settle

# Lots nearly always leave some cash. Up to this share of the book, it is no departure from the target.
SMALL_CHANGE = 0.01
# A fee, or the rounding of a cost, can eat all that a small sale brings in.
_DOUBLINGS = 4


@dataclass(frozen=True)
class Reserve:
    """Cash as shares of the value after trading. They are negative for a book that borrows."""

    least: Fraction
    wanted: Fraction  # the target's

    @classmethod
    def of(cls, mandate: Mandate, target: Vector) -> Self:
        least, wanted = 1 - exact(mandate.invested[1]), 1 - exact(round(float(target.sum()), 12))
        return cls(least, wanted if wanted > least + WEIGHT_TOLERANCE else least)

    def lack(self, cash: Fraction, value: Fraction) -> Fraction:
        return self.least * value - cash

    def idle(self, cash: Fraction, value: Fraction) -> Fraction:
        return cash - self.wanted * value


def affordable(
    book: Book, reserve: Reserve, ladders: list[Ladder], quantities: Quantities, monitor: Monitor
) -> Quantities:
    """Give up lots until the cash suffices or none may go, first those that add least distance for their money."""
    quantities = dict(quantities)
    # Under a limit on the number of trades, most positions have only one size.
    movable = [each for each in ladders if each.allowed.least != each.allowed.most]
    while True:
        monitor.raise_if_cancelled()
        ledger = settle(book, quantities)
        if (lack := reserve.lack(ledger.cash, ledger.value)) <= 0:
            return quantities
        options = []
        for each in movable:
            price, now = book.prices[each.asset], quantities[each.asset]
            for less in _reductions(each, now, max(lack, CENT) / price, book.fee / price):
                proceeds = enter(book, each.asset, less).proceeds - enter(book, each.asset, now).proceeds
                if (freed := -reserve.lack(proceeds, proceeds + (less - now) * price)) > 0:
                    added = (abs(abs(less) - each.aim) - abs(abs(now) - each.aim)) * price
                    options.append((each.stays, float(added / min(freed, lack)), each.asset, less, freed))
                    break
        if not options:
            return quantities
        # Settling is slow, so one pass takes the best option and all that follow it and are wholly needed.
        for place, (stays, _, asset, less, freed) in enumerate(sorted(options)):
            lack -= freed
            if place and (lack < 0 or stays):
                break
            quantities[asset] = less


def _reductions(ladder: Ladder, now: Fraction, needed: Fraction, fee: Fraction) -> Iterator[Fraction]:
    """Lower quantities to try, the nearest first. All are in units, and negative if short."""
    allowed, excess = ladder.allowed, now - ladder.side * ladder.aim
    first = min(needed, excess) if excess > 0 else needed
    for cut in (first, *((needed + fee) * 2**times for times in range(_DOUBLINGS))):
        wanted = now - allowed.lot * math.ceil(cut / allowed.lot)
        less = allowed.at_most(wanted) if ladder.side > 0 else -allowed.at_least(-wanted)
        if less >= now:
            return
        yield less
