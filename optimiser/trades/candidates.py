"""A choice of lots, with the figures by which choices are compared."""

from typing import NamedTuple

import numpy as np

from optimiser.arrays import Vector
from optimiser.trades.book import Book, Quantities
from optimiser.trades.ladders import Ladder, affordable
from optimiser.trades.ledger import ZERO, Ledger, settle
from optimiser.trades.rules import VALUE, Rules

# Lots nearly always leave some cash. Up to this share of the book, it is no departure from the target.
SMALL_CHANGE = 0.01


class Candidate(NamedTuple):
    """Its cash may be negative."""

    ledger: Ledger
    state: Vector  # as `rules` lays it out
    distance: float
    excess: Vector  # over each limit

    def rank(self, furthest: float) -> tuple[float, int, float]:
        """Less is better: being near; then the number of limits broken; then distance, idle cash and breaches."""
        idle = max(float(self.ledger.cash / (self.ledger.value or 1)) - SMALL_CHANGE, 0.0)
        departure = self.distance + idle + float(self.excess.sum())
        return max(self.distance, furthest), int(np.count_nonzero(self.excess)), departure


class Judge:
    """Measures choices of lots against one target and its limits."""

    def __init__(self, book: Book, ladders: list[Ladder], sizes: Vector, rules: Rules) -> None:
        self.book, self.ladders, self.sizes, self.rules = book, ladders, sizes, rules
        self._unit_shares = np.array([float(book.prices[each.asset] / book.value) for each in ladders])

    def __call__(self, quantities: Quantities) -> Candidate:
        ledger = settle(self.book, quantities)
        units = np.array([float(quantities.get(each.asset, ZERO)) for each in self.ladders])
        totals = [float(money / self.book.value) for money in (ledger.traded, ledger.cost, ledger.value)]
        state = np.concatenate([np.abs(units) * self._unit_shares, units != 0, totals])
        return Candidate(ledger, state, self.distance(state), self.rules.excess(state))

    def paid_for(self, candidate: Candidate) -> Candidate:
        """With lots given up, if the cash does not suffice."""
        if candidate.ledger.cash >= 0:
            return candidate
        quantities = {each.asset: candidate.ledger.holdings.get(each.asset, ZERO) for each in self.ladders}
        return self(affordable(self.book, self.ladders, quantities))

    def distance(self, state: Vector) -> float:
        return float(np.abs(state[: len(self.sizes)] / (state[VALUE] or 1.0) - self.sizes).sum())
