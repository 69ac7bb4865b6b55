"""The whole-lot book for a target, by the rule in docs/orders.md. The programme proposes; exact money decides."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Mask, Vector
from optimiser.data.estimates import Estimates
from optimiser.errors import JobError
from optimiser.monitor import Monitor
from optimiser.problem.mandate import Mandate
from optimiser.spec import Job
from optimiser.trades.allowed import allowed_sizes
from optimiser.trades.book import Book
from optimiser.trades.candidates import Candidate, Judge
from optimiser.trades.cash import Reserve
from optimiser.trades.ladders import build_ladders, nearest, rounded_down
from optimiser.trades.ledger import ZERO, Ledger
from optimiser.trades.programme import Effort, Programme, Terms
from optimiser.trades.rules import Rules
from optimiser.trades.spending import spend

TIME_LIMIT = 10.0
# Of the time limit. The rest is for spending what is left.
_SEARCH_SHARE = 0.8
# How much further from the target than rounding down a book may be, and still be near.
_LEEWAY = 0.05
# Mending a breach takes its size from one position and gives it to another.
_DISTANCE_PER_BREACH = 2
_FEW_LADDERS = 12
_EXACT = Effort(nodes=500, gap=1e-5)
_QUICK_NODES = 50
# Many positions are rounded to within this share of their least distance, or this share of the book.
_QUICK_SHARE, _QUICK_GAP = 0.02, 0.001
_ATTEMPTS = 10
# A tangent cuts off no book that keeps its cap. A margin may, but it ends the search sooner.
_TANGENTS_BEFORE_MARGINS = 4


class Rounded(NamedTuple):
    ledger: Ledger
    idle: float  # cash beyond the target's, as a share of the book
    obstacles: dict[str, str]  # what stops that cash buying more of each asset
    timed_out: bool


def round_to_lots(
    job: Job, estimates: Estimates, mandate: Mandate, book: Book, target: Vector, monitor: Monitor
) -> Rounded:
    """`job` carries the book as weights. Raises `JobError` if no orders can be paid for."""
    clock = monitor.beside()
    clock.start(TIME_LIMIT, 1)
    assets, columns, reserve = estimates.sample.assets, target.nonzero()[0], Reserve.of(mandate, target)
    weights = {assets[i]: float(target[i]) for i in columns.tolist()}
    ladders = build_ladders(book, weights, allowed_sizes(book, mandate, assets, target))
    judge = Judge(book, reserve, ladders, np.abs(target[columns]), Rules(job, estimates, mandate, target))
    search = _Search(judge, search_clock := clock.beside(_SEARCH_SHARE))
    best, timed_out = search.best(), search_clock.out_of_time()
    if (debt := max(-best.ledger.value, -best.ledger.cash if reserve.least >= 0 else ZERO)) > 0:
        detail = (
            f"The orders and their costs leave the book {float(debt):,.2f} short, after selling all that the "
            "limits on trading allow. Add cash, take less out, lower max_invested to leave room for costs, "
            "or check the costs."
        )
        raise JobError("no_solution_found", detail, "portfolio.cash")
    spent, obstacles = spend(judge, best, search.furthest, clock)
    return Rounded(spent.ledger, spent.idle, obstacles, timed_out or clock.out_of_time())


class _Search:
    def __init__(self, judge: Judge, monitor: Monitor) -> None:
        self._judge, self._monitor = judge, monitor
        self._down, self._nearest = judge(rounded_down(judge.ladders)), judge(nearest(judge.ladders))
        self.furthest = self._down.distance + _LEEWAY
        self._has_few = len(judge.ladders) <= _FEW_LADDERS
        gap = max(_QUICK_SHARE * self._nearest.distance, _QUICK_GAP)
        self._effort = _EXACT if self._has_few else Effort(_QUICK_NODES, gap)

    def best(self) -> Candidate:
        found = []
        for simple in (self._nearest, self._down):
            found.append(plain := self._judge.paid_for(simple, self._monitor))
            # No book is nearer than each position rounded on its own.
            if plain.rank(self.furthest) <= (0, self.furthest, 0, self._nearest.distance + self._effort.gap):
                return plain
        # Lots hardly ever meet an equality, and the search for such luck must not crowd out the rest.
        pinned = self._judge.rules.pinned
        found += self._proposals(self.furthest, pinned, may_break=True)
        if self._has_few and pinned.any():
            found += self._proposals(self.furthest, np.zeros_like(pinned), may_break=True)
        best = min(found, key=lambda each: each.rank(self.furthest))
        if breach := float(best.excess[~pinned].sum()):
            further = self.furthest + _DISTANCE_PER_BREACH * breach
            found = list(self._proposals(further, pinned, may_break=False))
            mended = [each for each in found if not each.excess[~pinned].any()]
            return min([best, *mended], key=lambda each: each.rank(further))
        return best

    @cached_property
    def _programme(self) -> Programme:
        return Programme(self._judge, self._effort, self._monitor)

    def _proposals(self, furthest: float, uncounted: Mask, may_break: bool) -> Iterator[Candidate]:
        """Until one is in exact figures what the programme took it to be. Keeping all limits is quicker to try."""
        judge, count = self._judge, len(self._judge.ladders)
        at_target = np.concatenate([judge.sizes, np.ones(count), [0, 0, 1]])
        # The programme does not see the rounding to cents, which is at most one for each order.
        cents = float((count + len(judge.book.holdings)) / (100 * judge.book.value))
        terms = Terms(
            [at_target], np.zeros(len(uncounted)), uncounted, spare_cash=0 if self._has_few else cents
        )
        for attempt in range(_ATTEMPTS):
            if not count or self._monitor.out_of_time():
                return
            if (proposal := self._programme.solve(terms)) is None:
                if terms.may_break or not may_break:
                    return
                terms.may_break = True
                continue
            found = judge(proposal.quantities)
            yield judge.paid_for(found, self._monitor)
            missed = found.excess * proposal.kept
            if not found.lack and found.distance <= furthest and not missed.any():
                return
            # Each tightening at least doubles the one before.
            if found.lack:
                terms.spare_cash = max(2 * terms.spare_cash, cents)
            if found.distance > furthest:
                # The row of the distance slows the solver and seldom binds, so it waits for the first miss.
                terms.furthest = furthest - 2 * max(found.distance - terms.furthest, 0.0)
            terms.tangents.append(found.state)
            if self._has_few and attempt < _TANGENTS_BEFORE_MARGINS:
                missed[judge.rules.curved] = 0
            terms.margins += (missed > 0) * terms.margins + 2 * missed
