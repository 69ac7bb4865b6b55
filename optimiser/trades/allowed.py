"""The sizes that whole lots and the firm limits allow. Unlike the other limits, these are never broken."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import and_

import numpy as np

from optimiser.arrays import Mask, Vector
from optimiser.problem.mandate import Mandate
from optimiser.trades.book import Book
from optimiser.trades.ledger import ZERO

# A target this near the present weight is that weight: the rest is the solver's arithmetic.
_SAME_WEIGHT = 1e-9
# A limit in money has been divided by the book's value. An order of exactly that much must still pass.
_ARITHMETIC = 1e-13


@dataclass(frozen=True)
class Allowed:
    """One asset's sizes, in units on the side of its target: whole lots from `owned`, or nothing, within a range."""

    side: int  # 1 for a long target, -1 for a short one
    owned: Fraction  # negative if it is on the other side
    stays: bool  # whether the target leaves it as it is
    lot: Fraction
    least: Fraction
    most: Fraction | None
    least_trade: Fraction  # whole lots; an exit may be less

    def at_most(self, size: Fraction) -> Fraction:
        """The largest size up to this one, or else the smallest of all."""
        found = self._down_from(size)
        found = self._up_from(size) if found is None else found
        assert found is not None
        return found

    def at_least(self, size: Fraction) -> Fraction:
        """The smallest size from this one on, or else the largest of all."""
        found = self._up_from(size)
        return self.at_most(size) if found is None else found

    def _down_from(self, size: Fraction) -> Fraction | None:
        change = (min(size, size if self.most is None else self.most) - self.owned) // self.lot * self.lot
        if abs(change) < self.least_trade:
            change = ZERO if change >= 0 else -self.least_trade
        found = max(self.owned + change, ZERO)
        return found if found >= self.least else None

    def _up_from(self, size: Fraction) -> Fraction | None:
        if (size := max(size, self.least)) == 0:
            return ZERO
        change = math.ceil((size - self.owned) / self.lot) * self.lot
        if abs(change) < self.least_trade:
            change = ZERO if change <= 0 else self.least_trade
        return self.owned + change if self.most is None or self.owned + change <= self.most else None


def staying(mandate: Mandate, target: Vector) -> Mask:
    now = mandate.start.weights
    stays: Mask = (np.abs(target - now) <= _SAME_WEIGHT) & (target * now > 0)
    return stays


def allowed_sizes(
    book: Book, mandate: Mandate, assets: tuple[str, ...], target: Vector
) -> dict[str, Allowed]:
    """For each asset of the target. The others end with no position, as they do in the target."""
    form, now, stays = reduce(and_, mandate.piece_forms), mandate.start.weights, staying(mandate, target)
    # No new ticket means no more tickets than the target has, and no fee that it did not weigh.
    has_tickets = book.fee or np.any(form.min_trade) or any(count.of_trades for count in mandate.counts)
    # Any order would end the exemption of a holding that is beyond the limits on its own size.
    is_beyond = (now < form.lower) | (now > form.upper) | (np.abs(now) < form.min_size)
    locked = stays & (bool(has_tickets) | (is_beyond & form.exempt))
    selling, buying = (
        np.where(locked | (room <= 0), 0.0, room + _ARITHMETIC)
        for room in (now - form.firm_lower, form.firm_upper - now)
    )
    smallest = np.maximum(form.min_trade - _ARITHMETIC, np.zeros(len(now)))
    allowed = {}
    for column in target.nonzero()[0].tolist():
        name, side = assets[column], 1 if target[column] > 0 else -1
        owned, lot, whole = (
            side * book.holdings.get(name, ZERO),
            book.lots[name],
            book.value / book.prices[name],
        )
        down, up = (selling[column], buying[column])[::side]
        allowed[name] = Allowed(
            side=side,
            owned=owned,
            stays=bool(stays[column]),
            lot=lot,
            least=max(owned - Fraction(down) * whole, ZERO) if down < math.inf else ZERO,
            most=max(owned + Fraction(up) * whole, ZERO) if up < math.inf else None,
            least_trade=lot * math.ceil(Fraction(smallest[column]) * whole / lot),
        )
    return allowed
