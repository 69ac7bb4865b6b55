"""A choice of lots, with the figures by which choices are compared."""

from typing import NamedTuple

import numpy as np

from optimiser.arrays import Vector
from optimiser.monitor import Monitor
from optimiser.trades.book import Book, Quantities
from optimiser.trades.cash import SMALL_CHANGE, Reserve, affordable
from optimiser.trades.ladders import Ladder
from optimiser.trades.ledger import ZERO, Ledger, settle
from optimiser.trades.rules import VALUE, Rules


class Candidate(NamedTuple):
    ledger: Ledger
    state: Vector  # as `rules` lays it out
    distance: float
    excess: Vector  # over each limit
    lack: float  # of the cash that it must keep, as a share of the value before trading
    idle: float  # cash beyond the target's, as a share of the value after

    def rank(self, furthest: float) -> tuple[float, float, int, float]:
        """Less is better: being paid for; being near; the limits broken; then distance, idle cash and breaches."""
        departure = self.distance + max(self.idle - SMALL_CHANGE, 0.0) + float(self.excess.sum())
        return self.lack, max(self.distance, furthest), int(np.count_nonzero(self.excess)), departure


class Judge:
    """Measures choices of lots against one target and its limits."""

    def __init__(
        self, book: Book, reserve: Reserve, ladders: list[Ladder], sizes: Vector, rules: Rules
    ) -> None:
        self.book, self.reserve, self.ladders, self.sizes, self.rules = book, reserve, ladders, sizes, rules
        self.unit_shares = np.array([float(book.prices[each.asset] / book.value) for each in ladders])

    def __call__(self, quantities: Quantities) -> Candidate:
        ledger = settle(self.book, quantities)
        units = np.array([float(quantities.get(each.asset, ZERO)) for each in self.ladders])
        totals = [float(money / self.book.value) for money in (ledger.traded, ledger.cost, ledger.value)]
        state = np.concatenate([np.abs(units) * self.unit_shares, units != 0, totals])
        lack = max(float(self.reserve.lack(ledger.cash, ledger.value) / self.book.value), 0.0)
        idle = float(self.reserve.idle(ledger.cash, ledger.value) / (ledger.value or 1))
        return Candidate(ledger, state, self.distance(state), self.rules.excess(state), lack, idle)

    def paid_for(self, candidate: Candidate, monitor: Monitor) -> Candidate:
        """With lots given up, if the cash does not suffice."""
        if not candidate.lack:
            return candidate
        quantities = {each.asset: candidate.ledger.holdings.get(each.asset, ZERO) for each in self.ladders}
        return self(affordable(self.book, self.reserve, self.ladders, quantities, monitor))

    def distance(self, state: Vector) -> float:
        return float(np.abs(state[: len(self.sizes)] / (state[VALUE] or 1.0) - self.sizes).sum())
