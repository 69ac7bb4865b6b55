"""The `limits` of a result: each reading with its room and its price."""

from collections import Counter
from collections.abc import Iterable
from typing import Protocol

from optimiser.spec.result import LimitStatus
from optimiser.verify.readings import AT_LEAST, AT_MOST, Reading, Subject

# A limit binds within this many of the verifier's tolerances.
_NEARNESS = 30


class Prices(Protocol):
    """The objective's improvement for one unit, or None if it is unknown."""

    def of_limit(self, path: str, name: str, moves_both_ends: bool) -> float | None: ...

    def of_weight(self, asset: str, rises: bool) -> float | None: ...


def statuses(subject: Subject, readings: Iterable[Reading], prices: Prices | None) -> list[LimitStatus]:
    entries: dict[tuple[str, str], list[Reading]] = {}
    for each in readings:
        if each.path != "budget" and (not each.of_asset or _binds(each) or each.breach):
            entries.setdefault((each.entry or each.path, each.name), []).append(each)
    # Where two limits hold a weight back, loosening one of them gains nothing.
    walls = Counter(
        (each.name, each.frees > 0 if each.frees else each.sense == AT_MOST)
        for ends in entries.values()
        for each in ends
        if each.of_asset and each.path != "constraints.required"
    )

    def price(path: str, ends: list[Reading]) -> float | None:
        first = ends[0]
        if prices is None or first.is_count or (first.of_asset and not first.frees):
            return None
        if first.of_asset:
            rises, is_held = first.frees > 0, first.name in subject.positions
            if walls[first.name, rises] > 1 or not (is_held or rises or subject.job.constraints.allow_short):
                return 0.0
            return (
                None if (slope := prices.of_weight(first.name, rises)) is None else slope * abs(first.frees)
            )
        if not (binding := [each for each in ends if _binds(each)]):
            return 0.0
        if len(ends) > 1 and any(each.path == path for each in ends):
            # The other end is this one's default, and follows it unless it is 1.
            return prices.of_limit(path, first.name, moves_both_ends=first.limit != 1)
        found = [prices.of_limit(each.path, each.name, moves_both_ends=False) for each in binding]
        return max((each for each in found if each is not None), default=None)

    return [
        LimitStatus(
            path=path,
            name=name or path.rpartition(".")[2],
            value=ends[0].value,
            min=next((each.limit for each in ends if each.sense == AT_LEAST), None),
            max=next((each.limit for each in ends if each.sense == AT_MOST), None),
            binding=any(map(_binds, ends)),
            breached=any(each.breach for each in ends),
            shadow_price=price(path, ends),
        )
        for (path, name), ends in entries.items()
    ]


def _binds(reading: Reading) -> bool:
    return -_NEARNESS * reading.tolerance <= reading.excess <= reading.tolerance
