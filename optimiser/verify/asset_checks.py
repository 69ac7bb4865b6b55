"""Readings of the limits on single assets."""

import math
from collections.abc import Iterator, Mapping

from optimiser.tolerances import WEIGHT_TOLERANCE
from optimiser.verify.readings import AT_LEAST, AT_MOST, Checks, Reading, Subject

CHECKS = Checks()


def _switch(path: str, asset: str, words: str, value: float, sense: int, entry: str = "") -> Reading:
    """A figure that must not pass zero. However small, it would read as an order, so there is no tolerance."""
    return Reading(path, f"{asset} {words}", value, sense, 0.0, 0.0, entry, asset, of_asset=True)


def _by_asset(
    subject: Subject, field: str, figures: Mapping[str, float], words: str, sense: int
) -> Iterator[Reading]:
    """Limits on the size of a figure that moves with the asset's weight."""
    limits, entry, book = (
        getattr(subject.job.constraints, field),
        f"constraints.{field}",
        subject.job.portfolio,
    )
    unit = (book.value or 1.0) if book and field.endswith("_value") else 1.0
    for asset, figure in figures.items():
        limit, path = (limits.get(asset), f"{entry}.{asset}") if isinstance(limits, dict) else (limits, entry)
        size, frees = abs(figure) * unit, sense * math.copysign(1 / unit, figure)
        yield Reading(
            path, f"{asset} {words}", size, sense, limit, WEIGHT_TOLERANCE * unit, entry, asset, True, frees
        )


def universe(subject: Subject) -> Iterator[Reading]:
    job = subject.job
    for asset in sorted(subject.estimates.sample.outside) if job.universe or job.kind != "evaluate" else ():
        if weight := subject.positions.get(asset):
            yield _switch("universe", asset, "is outside the universe, and held at", abs(weight), AT_MOST)


@CHECKS.of("allow_short", "bounds.side")
def _sides(subject: Subject) -> Iterator[Reading]:
    constraints = subject.job.constraints
    for asset, weight in subject.positions.items():
        if weight < 0 and not constraints.allow_short:
            yield _switch("long_only", asset, "is short, at", weight, AT_LEAST, "constraints.allow_short")
    for asset, own in constraints.bounds.items():
        if own.side is not None:
            words, sense = f"must be {own.side}, and is at", AT_LEAST if own.side == "long" else AT_MOST
            yield _switch(
                f"constraints.bounds.{asset}.side", asset, words, subject.positions.get(asset, 0.0), sense
            )


@CHECKS.of("required")
def _required(subject: Subject) -> Iterator[Reading]:
    for asset in subject.job.constraints.required:
        words, count = f"{asset} is required, and its count of positions is", int(asset in subject.positions)
        yield Reading("constraints.required", words, count, AT_LEAST, 1, name=asset, of_asset=True)


@CHECKS.of("excluded")
def _excluded(subject: Subject) -> Iterator[Reading]:
    for asset in subject.job.constraints.excluded:
        size = abs(subject.positions.get(asset, 0.0))
        yield _switch("constraints.excluded", asset, "is excluded, and held at", size, AT_MOST)


@CHECKS.of("min_weight", "max_weight", "bounds.min_weight", "bounds.max_weight")
def _sizes(subject: Subject) -> Iterator[Reading]:
    general = subject.job.constraints
    for asset, weight in subject.positions.items():
        own = general.bounds.get(asset)
        for field, sense in (("min_weight", AT_LEAST), ("max_weight", AT_MOST)):
            limit, path = getattr(general, field), f"constraints.{field}"
            if own and getattr(own, field) is not None:
                limit, path = getattr(own, field), f"constraints.bounds.{asset}.{field}"
            if limit is None or (sense == AT_LEAST and not limit):
                continue
            # A max_weight of 0 bars the asset, so there even a speck is too much.
            tolerance, frees = WEIGHT_TOLERANCE if limit else 0.0, math.copysign(1, sense * weight)
            yield Reading(
                path, f"{asset} is held at", abs(weight), sense, limit, tolerance, "", asset, True, frees
            )


@CHECKS.of("max_active_weight")
def _active_weights(subject: Subject) -> Iterator[Reading]:
    if subject.job.constraints.max_active_weight is not None:
        words = "differs from the benchmark by"
        yield from _by_asset(subject, "max_active_weight", subject.active_weights, words, AT_MOST)


@CHECKS.of("frozen", "no_buy", "no_sell")
def _trade_sides(subject: Subject) -> Iterator[Reading]:
    for field, senses in (("frozen", (AT_LEAST, AT_MOST)), ("no_buy", (AT_MOST,)), ("no_sell", (AT_LEAST,))):
        for asset in getattr(subject.job.constraints, field):
            words, change = f"is listed in {field}, and changes by", subject.changes.get(asset, 0.0)
            yield from (_switch(f"constraints.{field}", asset, words, change, sense) for sense in senses)


@CHECKS.of("max_trade", "max_trade_value", "min_trade", "min_trade_value")
def _trade_sizes(subject: Subject) -> Iterator[Reading]:
    for field in ("max_trade", "max_trade_value", "min_trade", "min_trade_value"):
        if getattr(subject.job.constraints, field) is None:
            continue
        sense, changes = AT_MOST if field.startswith("max_") else AT_LEAST, subject.changes
        if sense == AT_LEAST:
            changes = {asset: change for asset, change in changes.items() if asset in subject.positions}
        yield from _by_asset(subject, field, changes, "is traded by", sense)


# A holding that a list leaves untraded is exempt from these.
OWN_SIZE = (universe, _sides, _sizes, _active_weights)
