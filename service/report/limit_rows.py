"""A result's `limits`, chosen and ordered for a reader. The report and the command line show the same rows."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

from optimiser.spec.result import LimitStatus

Unit = Literal["fraction", "money", "count", "own"]

_ON_ASSETS = {
    *("universe", "allow_short", "required", "excluded", "min_weight", "max_weight", "bounds"),
    *("max_active_weight", "frozen", "no_buy", "no_sell"),
    *("max_trade", "max_trade_value", "min_trade", "min_trade_value"),
}
_COUNTS = {"max_assets", "min_assets", "max_trades", "required"}
_MOST_ASSETS, _MOST_ROWS = 5, 24


class Family(NamedTuple):
    """The entries of one field of `constraints`, such as a cap on each asset, or all the groups."""

    field: str
    shown: list[LimitStatus]
    hidden: list[LimitStatus]

    @property
    def rest(self) -> str:
        """What the hidden entries come to."""
        states = [state(limit) or "with room" for limit in self.hidden]
        return ", ".join(f"{states.count(each):,} more {each}" for each in dict.fromkeys(states))


def families(limits: Iterable[LimitStatus]) -> list[Family]:
    """Those with a breach come first, and those on single assets last."""
    by_field = defaultdict(list)
    for limit in limits:
        by_field[_field(limit.path)].append(limit)
    found = []
    for field, entries in by_field.items():
        most = _MOST_ROWS
        if field in _ON_ASSETS:
            most = min(max(_MOST_ASSETS, sum(each.breached for each in entries)), _MOST_ROWS)
        if len(entries) > most or any(each.breached for each in entries):
            entries.sort(key=_urgency)
        found.append(Family(field, entries[:most], entries[most:]))
    return sorted(found, key=lambda each: (not each.shown[0].breached, each.field in _ON_ASSETS))


def room(limit: LimitStatus) -> float:
    """The distance to the nearer end, which is negative in a breach."""
    if limit.binding and not limit.breached:
        return 0.0
    ends = ((limit.min, 1), (limit.max, -1))
    return min(sign * (limit.value - end) for end, sign in ends if end is not None)


def state(limit: LimitStatus) -> str:
    return "breached" if limit.breached else "at limit" if limit.binding else ""


def short_path(path: str) -> str:
    return path.removeprefix("constraints.")


def subject(limit: LimitStatus) -> str:
    """The group, exposure, risk or asset, unless the path says it all."""
    return "" if limit.name == limit.path.rpartition(".")[2] else limit.name


def unit(path: str) -> Unit:
    field = _field(path)
    if field in _COUNTS or path.endswith(".max_assets"):
        return "count"
    if field in ("exposures", "risk_limits"):
        return "own"
    return "money" if field.endswith("_value") else "fraction"


def tally(limits: list[LimitStatus]) -> str:
    states = [state(limit) for limit in limits]
    breached, binding, free = map(states.count, ("breached", "at limit", ""))
    return f"{breached:,} breached, {binding:,} at limit, {free:,} with room"


def _field(path: str) -> str:
    return short_path(path).partition(".")[0]


def _urgency(limit: LimitStatus) -> tuple[bool, float, float]:
    return not limit.breached, room(limit), -(limit.shadow_price or 0.0)
