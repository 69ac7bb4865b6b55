"""The quantities that whole lots allow around each target, and a choice among them that needs no solver."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq

from optimiser.errors import JobError
from optimiser.trades.book import Book, Quantities
from optimiser.trades.ledger import ZERO, settle

# A target this near the present weight is that weight: the rest is the solver's arithmetic.
_SAME_WEIGHT = 1e-9
# Lots below this share of the book move in bundles, since the integer solver cannot tell them apart.
_FINEST_STEP = Fraction(1, 10**7)
_REACH_LOTS = 2


@dataclass(frozen=True)
class Ladder:
    """One asset's possible sizes, in units on the side of its target: `below` and `above` the aim, and further."""

    asset: str
    side: int  # 1 for a long target, -1 for a short one
    aim: Fraction
    below: Fraction  # 0 if the aim is less than the smallest position
    above: Fraction  # equal to `below` if the position is to stay as it is
    step: Fraction
    steps_down: int  # from `below`
    steps_up: int  # from `above`
    grows: bool  # whether trading raises the size; the steps stop short of trading the other way

    @property
    def stays(self) -> bool:
        return self.below == self.above


def build_ladders(book: Book, target: dict[str, float]) -> list[Ladder]:
    """The aims are the target's shares of what the book is worth once the trades are paid for."""
    names, value = list(target | book.holdings), float(book.value)
    wanted = np.array([target.get(name, 0.0) for name in names])
    now = np.array([float(book.holdings.get(name, ZERO) * book.prices[name]) / value for name in names])
    rate = float(max([0, *book.buy_rates.values()]))
    kept = brentq(lambda share: share + rate * np.abs(wanted * share - now).sum() - 1, 0, 1, xtol=1e-15)
    worth = book.value * Fraction(kept)
    stays = dict(zip(names, np.abs(wanted - now) <= _SAME_WEIGHT, strict=True))
    # Small lots may have to make up for the rounding of the largest, and for costs.
    largest = max(book.lots[name] * book.prices[name] for name in target)
    reach = _REACH_LOTS * min(max(largest, book.value * _FINEST_STEP), book.value) + book.value - worth
    reach += Fraction(len(names), 50)
    ladders = []
    for name, weight in target.items():
        side, price, lot = (1 if weight > 0 else -1), book.prices[name], book.lots[name]
        owned, aim = side * book.holdings.get(name, ZERO), Fraction(abs(weight)) * worth / price
        step = lot * math.ceil(book.value * _FINEST_STEP / (lot * price))
        if owned > 0 and stays[name]:
            ladders.append(Ladder(name, side, aim, owned, owned, step, 0, 0, True))
            continue
        # An aim that is a whole lot but for arithmetic counts as that lot.
        below = owned + lot * math.floor((aim * (1 + Fraction(1, 10**12)) - owned) / lot)
        grows, steps = below >= owned, math.ceil(reach / (step * price))
        above = below + step if grows else min(below + step, owned)
        down, up = min(steps, max(math.ceil(below / step) - 1, 0)), steps
        if grows:
            down = min(down, (below - owned) // step)
        else:
            up = min(up, (owned - above) // step)
        ladders.append(Ladder(name, side, aim, max(below, ZERO), above, step, down, up, grows))
    return ladders


def nearest(ladders: list[Ladder]) -> Quantities:
    """Each position rounded on its own, whatever that costs."""
    return {
        each.asset: each.side * (each.below if 2 * each.aim <= each.below + each.above else each.above)
        for each in ladders
    }


def rounded_down(ladders: list[Ladder]) -> Quantities:
    """Each position rounded towards nothing."""
    return {each.asset: each.side * each.below for each in ladders}


def affordable(book: Book, ladders: list[Ladder], quantities: Quantities) -> Quantities:
    """Give up lots until the cash suffices, first those that add least distance for the money they free."""
    quantities = dict(quantities)
    while (lack := -settle(book, quantities).cash) > 0:
        options = []
        for each in ladders:
            price, lot, owned = book.prices[each.asset], book.lots[each.asset], quantities[each.asset]
            if each.side > 0 and not owned:
                continue
            lots = math.ceil(max(lack, Fraction(1, 100)) / (lot * price))
            excess = math.ceil((owned - each.side * each.aim) / lot)
            less = owned - lot * (min(lots, excess) if excess > 0 else lots)
            less = max(less, ZERO) if each.side > 0 else less
            added = abs(abs(less) - each.aim) - abs(abs(owned) - each.aim)
            freed = min((owned - less) * price, lack)
            options.append((each.stays, added * price / freed, each.asset, less))
        if not options:
            detail = "Selling everything would not pay for the orders. Add cash, or check cost_rate."
            raise JobError("no_solution_found", detail, "portfolio.cash")
        # Settling is slow, so one pass takes the best option and all that follow it and are wholly needed.
        for place, (is_settled, _, asset, less) in enumerate(sorted(options)):
            lack -= (quantities[asset] - less) * book.prices[asset]
            if place and (lack < 0 or is_settled):
                break
            quantities[asset] = less
    return quantities
