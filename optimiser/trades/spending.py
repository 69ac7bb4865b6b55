"""Cash beyond the target's, spread over its long positions in proportion to their weights."""

import heapq
import math
from typing import NamedTuple

from optimiser.monitor import Monitor
from optimiser.trades.candidates import Candidate, Judge
from optimiser.trades.cash import SMALL_CHANGE
from optimiser.trades.ledger import ZERO, enter
from optimiser.trades.rules import PAID, TRADED, VALUE

# A breach that grows by less than this has not grown.
_ARITHMETIC = 1e-14


class _Obstacle(NamedTuple):
    text: str  # completes "one more lot"
    may_pass: bool = False  # whether buying other assets can remove it


def spend(
    judge: Judge, start: Candidate, furthest: float, monitor: Monitor
) -> tuple[Candidate, dict[str, str]]:
    """Buy until no lot can be bought. Also, for each long position of the target, what one more lot would do."""
    purse = _Purse(judge, start, furthest)
    places = [place for place, each in enumerate(judge.ladders) if each.side > 0]
    obstacles: dict[int, _Obstacle] = {}
    while True:
        before = dict(purse.quantities)
        obstacles |= _fill(purse, places, monitor)
        if purse.quantities == before or monitor.out_of_time():
            break
        places = [place for place in places if obstacles[place].may_pass]
    spent = start if purse.quantities == start.ledger.holdings else judge(purse.quantities)
    return spent, {judge.ladders[place].asset: obstacles[place].text for place in sorted(obstacles)}


def _fill(purse: "_Purse", places: list[int], monitor: Monitor) -> dict[int, _Obstacle]:
    """Serve the least full position, until each has been refused a single step."""
    queue, obstacles = sorted((purse.fullness(place), place) for place in places), {}
    while queue and not monitor.out_of_time():
        _, place = heapq.heappop(queue)
        if obstacle := purse.buy(place, 1):
            obstacles[place] = obstacle
            continue
        steps = purse.fair_steps(place)
        while steps and purse.buy(place, steps):
            steps //= 4
        heapq.heappush(queue, (purse.fullness(place), place))
    return obstacles


class _Purse:
    """A book as purchases change it. Its idle cash is exact, yet a purchase costs no pass over the whole ledger."""

    def __init__(self, judge: Judge, start: Candidate, furthest: float) -> None:
        self._judge, self._book, self._furthest = judge, judge.book, max(furthest, start.distance)
        self.quantities, self._entries = dict(start.ledger.holdings), dict(start.ledger.entries)
        self._state, self._excess = start.state, start.excess
        self._cash = judge.reserve.idle(start.ledger.cash, start.ledger.value)
        self._value, self._gross = float(self._book.value), float(judge.sizes.sum())
        step_values = [float(each.step) * float(self._book.prices[each.asset]) for each in judge.ladders]
        # A step worth less than a cent could be had for nothing, again and again.
        self._bundles = [math.ceil(0.01 / value) for value in step_values]
        self._step_values = [value * bundle for value, bundle in zip(step_values, self._bundles, strict=True)]

    def fullness(self, place: int) -> float:
        """A position over its target, halfway through its next step."""
        size = self._state[place] + self._step_values[place] / self._value / 2
        return float(size / self._judge.sizes[place])

    def fair_steps(self, place: int) -> int:
        """Half of the position's share of the cash, so that tiny lots take few turns and none runs ahead."""
        share = max(float(self._cash), 0.0) * self._judge.sizes[place] / self._gross
        return int(share / 2 / self._step_values[place])

    def buy(self, place: int, steps: int) -> _Obstacle | None:
        """What stands in the way, or None if the purchase was made."""
        book, rules, ladder = self._book, self._judge.rules, self._judge.ladders[place]
        asset, has_much_cash = (
            ladder.asset,
            float(self._cash) > SMALL_CHANGE * self._state[VALUE] * self._value,
        )
        if ladder.stays:
            return _Obstacle("would trade a position that is already at its target")
        if not (ladder.grows or has_much_cash):
            return _Obstacle("would keep what the target sells")
        before = self.quantities.get(asset, ZERO)
        wanted = before + ladder.step * (steps * self._bundles[place])
        added = ladder.allowed.at_most(wanted) - before or ladder.allowed.at_least(wanted) - before
        if not added:
            return _Obstacle("would break a limit on trading it")
        old, new = self._entries.get(asset) or enter(book, asset, before), enter(book, asset, before + added)
        outlay = old.proceeds - new.proceeds
        gain = added * book.prices[asset] - outlay
        if (cash := self._cash + self._judge.reserve.idle(-outlay, gain)) < 0:
            return _Obstacle("costs more than that")

        price, state = float(book.prices[asset]) / self._value, self._state.copy()
        paid = (float(new.cost) - float(old.cost)) / self._value
        state[place] += float(added) * price
        state[len(self._bundles) + place] = 1.0
        state[TRADED] += (abs(float(new.change)) - abs(float(old.change))) * price
        state[PAID] += paid
        state[VALUE] += float(gain) / self._value
        # Costs and cents move every weight a little. That a breach grows so is no reason to leave much cash.
        drift = (abs(paid) + 0.01 / self._value) * has_much_cash + _ARITHMETIC
        if (limit := rules.first_beyond(state, self._excess + drift * (self._excess > 0))) is not None:
            return _Obstacle(f"would break {rules.names[limit]}", may_pass=bool(rules.shared[limit]))
        if self._judge.distance(state) > self._furthest:
            return _Obstacle("would take the book too far from the target", may_pass=True)
        self.quantities[asset], self._entries[asset] = before + added, new
        self._cash, self._state = cash, state
        if self._excess.any():
            self._excess = rules.excess(state)
        return None
