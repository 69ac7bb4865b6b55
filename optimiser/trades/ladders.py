"""The quantities that may be chosen around each target, and two choices among them that need no solver."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq

from optimiser.trades.allowed import Allowed
from optimiser.trades.book import Book, Quantities
from optimiser.trades.ledger import ZERO, Tariff

# Lots below this share of the book move in bundles, since the integer solver cannot tell them apart.
_FINEST_STEP = Fraction(1, 10**7)
_REACH_LOTS = 2
# An aim that is a whole lot but for arithmetic counts as that lot.
_NUDGE = 1 + Fraction(1, 10**12)


@dataclass(frozen=True)
class Ladder:
    """One asset's possible sizes, in units on the side of its target: `below` and `above` the aim, and further."""

    asset: str
    allowed: Allowed
    aim: Fraction
    below: Fraction  # 0 if the aim is less than the smallest position
    above: Fraction  # equal to `below` if no size is allowed on one side of the aim
    step: Fraction
    steps_down: int  # from `below`
    steps_up: int  # from `above`
    grows: bool  # whether trading raises the size; the steps stop short of trading the other way

    @property
    def side(self) -> int:
        return self.allowed.side

    @property
    def stays(self) -> bool:
        return self.allowed.stays


def build_ladders(book: Book, target: dict[str, float], allowed: dict[str, Allowed]) -> list[Ladder]:
    """The aims are the target's shares of what the book is worth once the trades are paid for."""
    traded = [name for name in target | book.holdings if name not in allowed or not allowed[name].stays]
    worth = book.value * Fraction(_share_left(book, target, traded))
    # Small lots may have to make up for the rounding of the largest, and for costs.
    largest = max((book.lots[name] * book.prices[name] for name in target), default=ZERO)
    reach = _REACH_LOTS * min(max(largest, book.value * _FINEST_STEP), book.value) + book.value - worth
    reach += Fraction(len(target | book.holdings), 50)
    ladders = []
    for name, weight in target.items():
        price, lot = book.prices[name], book.lots[name]
        step = lot * math.ceil(book.value * _FINEST_STEP / (lot * price))
        aim = Fraction(abs(weight)) * worth / price
        ladders.append(_ladder(name, allowed[name], aim, step, math.ceil(reach / (step * price))))
    return ladders


def _share_left(book: Book, target: dict[str, float], traded: list[str]) -> float:
    tariff, wanted = Tariff.of(book, traded), np.array([target.get(name, 0.0) for name in traded])
    now = np.array([float(book.holdings.get(name, ZERO) * book.prices[name] / book.value) for name in traded])

    def overspent(share: float) -> float:
        return share + float(tariff.variable(wanted * share - now).sum()) + tariff.fee * len(traded) - 1

    # Impact can make selling everything dearer than the book, so the search starts from the top.
    low = next((share for share in np.linspace(0.95, 0, 20) if overspent(share) < 0), None)
    return 1.0 if low is None or overspent(1) <= 0 else float(brentq(overspent, low, 1, xtol=1e-15))


def _ladder(asset: str, allowed: Allowed, aim: Fraction, step: Fraction, steps: int) -> Ladder:
    owned, gap = allowed.owned, allowed.least_trade
    if allowed.stays:
        return Ladder(asset, allowed, aim, owned, owned, step, 0, 0, True)
    below = allowed.at_most(aim * _NUDGE)
    grows = below >= owned and aim * _NUDGE >= owned
    # From a position closed by an odd lot, the next size is less than a lot away.
    above = below if below > aim * _NUDGE else allowed.at_least(max(below + step - allowed.lot, aim * _NUDGE))
    if above == below <= aim * _NUDGE:
        above = allowed.at_least(below + allowed.lot)
    above = above if grows else min(above, max(owned, below))
    down = min(steps, math.ceil(below / step) - 1, (below - allowed.least) // step)
    up = steps if allowed.most is None else min(steps, (allowed.most - above) // step)
    if grows:
        down = min(down, (below - owned - gap) // step)
        # An exit, or no trade at all, is not a size from which single steps are allowed.
        up *= above > 0 and above >= owned + gap
    else:
        up = min(up, (owned - gap - above) // step) * (above > 0)
        down *= below <= owned - gap
    return Ladder(asset, allowed, aim, below, above, step, max(down, 0), max(up, 0), grows)


def nearest(ladders: list[Ladder]) -> Quantities:
    """Each position rounded on its own, whatever that costs."""
    return {
        each.asset: each.side * (each.below if 2 * each.aim <= each.below + each.above else each.above)
        for each in ladders
    }


def rounded_down(ladders: list[Ladder]) -> Quantities:
    """Each position rounded towards nothing."""
    return {each.asset: each.side * each.below for each in ladders}
