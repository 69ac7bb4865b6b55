"""The whole-lot book nearest to a target. The programme proposes; exact money and the verifier decide."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.limits import Limits, build_limits, restricted
from optimiser.measures import measure
from optimiser.monitor import Monitor
from optimiser.spec import Job
from optimiser.trades.book import Book, Quantities
from optimiser.trades.ladders import affordable, build_ladders, nearest
from optimiser.trades.ledger import ZERO, Ledger, settle
from optimiser.trades.programme import Programme, Tangent
from optimiser.verify import Breach, breaches

_ATTEMPTS = 4
_TURNOVER = "constraints.max_turnover"
_FIGURES = ("constraints.min_return", "constraints.max_volatility")


class Rounded(NamedTuple):
    """An affordable book, and the limits that it breaks."""

    ledger: Ledger
    weights: Vector  # (N,) of the value after trading
    broken: list[Breach]


def round_to_lots(job: Job, estimates: Estimates, book: Book, target: Vector, monitor: Monitor) -> Rounded:
    """`job` carries the book as weights."""
    assets, columns = estimates.sample.assets, target.nonzero()[0]
    ladders = build_ladders(book, {assets[i]: float(target[i]) for i in columns.tolist()})

    def judged(quantities: Quantities) -> Rounded:
        return _verified(job, estimates, book, settle(book, affordable(book, ladders, quantities)))

    def demerit(rounded: Rounded) -> tuple[float, Fraction]:
        held = rounded.ledger.holdings
        misses = (
            abs(abs(held.get(each.asset, ZERO)) - each.aim) * book.prices[each.asset] for each in ladders
        )
        return sum(breach.size for breach in rounded.broken), sum(misses, ZERO)

    plain = nearest(ladders)
    found = [judged(plain)]
    if not found[0].broken and found[0].ledger.holdings == {
        name: held for name, held in plain.items() if held
    }:
        return found[0]
    limits = restricted(build_limits(job, estimates.sample), columns)
    programme, tangents = Programme(book, ladders, limits, monitor), _tangents(job, estimates, limits, target)
    # The programme does not see the rounding to cents, which is at most one for each order.
    cents = float((len(ladders) + len(book.holdings)) / (100 * book.value))
    spare_cash, margin, soft = 0.0, 0.0, False
    for _ in range(_ATTEMPTS):
        proposal = programme.solve(list(tangents.values()), spare_cash, margin, soft)
        if proposal is None:
            if soft:
                break
            soft = True
            continue
        found.append(rounded := judged(proposal))
        lack = float(-settle(book, proposal).cash / book.value)
        missed = [breach for breach in rounded.broken if breach.limit in _FIGURES]
        if lack > 0:
            spare_cash = max(2 * spare_cash, cents)
        elif soft or not rounded.broken or (margin and not missed):
            break
        if len(missed) < len(rounded.broken):
            margin = cents
        for breach in missed:
            plane = tangents[breach.limit]
            reached = min(plane.most, float(plane.slope @ rounded.weights[columns]))
            tangents[breach.limit] = Tangent(plane.slope, reached - 2 * breach.size)
    return min(found, key=demerit)


def _verified(job: Job, estimates: Estimates, book: Book, ledger: Ledger) -> Rounded:
    """Leftover cash is no breach. Turnover is taken of the value before trading, so that only trades count."""
    worth = np.array(
        [
            float(ledger.holdings[name] * book.prices[name]) if name in ledger.holdings else 0.0
            for name in estimates.sample.assets
        ]
    )
    weights = worth / float(ledger.value) if worth.any() else worth
    with np.errstate(invalid="ignore"):  # a book of cash alone has no buy-and-hold returns
        broken = [
            each for each in breaches(job, estimates, weights) if each.limit not in ("budget", _TURNOVER)
        ]
        if job.constraints.max_turnover is not None:
            broken += [
                each
                for each in breaches(job, estimates, worth / float(book.value))
                if each.limit == _TURNOVER
            ]
    return Rounded(ledger, weights, broken)


def _tangents(job: Job, estimates: Estimates, limits: Limits, target: Vector) -> dict[str, Tangent]:
    """The limits on return and volatility per year, as planes that are exact at the target."""
    columns, periods = target.nonzero()[0], estimates.sample.periods_per_year
    weights, measures, tangents = target[columns], measure(job, estimates, target), {}
    if (floor := job.constraints.min_return) is not None:
        slope = (limits.cost * np.sign(weights - limits.current) - estimates.sample.mean[columns]) * periods
        room = measures.expected_return * periods - floor
        tangents[_FIGURES[0]] = Tangent(slope, float(slope @ weights) + room)
    if (cap := job.constraints.max_volatility) is not None:
        volatility = math.sqrt(measures.variance * periods)
        slope = estimates.covariance[columns[:, None], columns] @ weights * periods / (volatility or cap)
        tangents[_FIGURES[1]] = Tangent(slope, float(slope @ weights) + cap - volatility)
    return tangents
