"""The last check of a portfolio against the request. It shares no code with the solver."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.measures import measure
from optimiser.spec.job import Job

WEIGHT_TOLERANCE = 1e-8
RETURN_TOLERANCE = 1e-9  # relative to the largest of the floor and the assets' expected returns


class Breach(NamedTuple):
    """A limit that a portfolio does not keep."""

    limit: str  # the request's field, or `budget`, `long_only` or `finite`
    size: float  # by how much, in the unit of the limit
    message: str


def breaches(job: Job, estimates: Estimates, weights: Vector) -> list[Breach]:
    """Every limit that these weights, one for each asset of the sample, break. Non-zero means held."""
    assets = estimates.sample.assets
    if weights.shape != (len(assets),) or not np.isfinite(weights).all():
        return [Breach("finite", np.inf, f"the weights are not {len(assets)} finite numbers")]
    columns = weights.nonzero()[0]
    held = {assets[i]: weight for i, weight in zip(columns.tolist(), weights[columns].tolist(), strict=True)}
    return [
        *_budget(job, held),
        *_count(job, held),
        *_position_sizes(job, held),
        *_groups(job, held),
        *_figures(job, estimates, weights),
    ]


def _budget(job: Job, held: dict[str, float]) -> Iterator[Breach]:
    total = sum(held.values())
    if abs(total - 1) > WEIGHT_TOLERANCE:
        yield Breach("budget", abs(total - 1), f"the weights sum to {total:.10g}, not 1")
    for asset, weight in held.items():
        # No tolerance: however small, a negative weight reads as an order to sell short.
        if weight < 0 and not job.constraints.allow_short:
            yield Breach("long_only", -weight, f"{asset} is short, at {weight:.10g}")
    gross, most = sum(map(abs, held.values())), job.constraints.max_gross
    if most is not None and gross > most + WEIGHT_TOLERANCE:
        message = f"the gross weight is {gross:.10g}, above max_gross {most:g}"
        yield Breach("constraints.max_gross", gross - most, message)


def _count(job: Job, held: dict[str, float]) -> Iterator[Breach]:
    most = job.constraints.max_assets
    if most is not None and len(held) > most:
        message = f"{len(held)} assets are held, above max_assets {most}"
        yield Breach("constraints.max_assets", len(held) - most, message)
    if len(held) < (least := job.constraints.min_assets or 0):
        message = f"{len(held)} assets are held, below min_assets {least}"
        yield Breach("constraints.min_assets", least - len(held), message)
    for asset in job.constraints.required:
        if asset not in held:
            yield Breach("constraints.required", 1, f"{asset} is required but not held")


def _position_sizes(job: Job, held: dict[str, float]) -> Iterator[Breach]:
    general = job.constraints
    for asset, weight in held.items():
        size = abs(weight)
        least, least_at = general.min_weight, "constraints"
        most, most_at = general.max_weight, "constraints"
        if own := general.bounds.get(asset):
            if own.min_weight is not None:
                least, least_at = own.min_weight, f"constraints.bounds.{asset}"
            if own.max_weight is not None:
                most, most_at = own.max_weight, f"constraints.bounds.{asset}"
        if size < least - WEIGHT_TOLERANCE:
            message = f"{asset} is held at {size:.10g}, below its min_weight {least:g}"
            yield Breach(f"{least_at}.min_weight", least - size, message)
        if most is not None and (size > most + WEIGHT_TOLERANCE or most == 0):
            message = f"{asset} is held at {size:.10g}, above its max_weight {most:g}"
            yield Breach(f"{most_at}.max_weight", size - most, message)


def _groups(job: Job, held: dict[str, float]) -> Iterator[Breach]:
    for position, group in enumerate(job.constraints.groups):
        weights = [held[asset] for asset in group.assets if asset in held]
        net, field = sum(weights), f"constraints.groups.{position}"
        weighs = f"the group {group.name} weighs {net:.10g}"
        if group.min_weight is not None and net < group.min_weight - WEIGHT_TOLERANCE:
            message = f"{weighs}, below its min_weight {group.min_weight:g}"
            yield Breach(f"{field}.min_weight", group.min_weight - net, message)
        if group.max_weight is not None and net > group.max_weight + WEIGHT_TOLERANCE:
            message = f"{weighs}, above its max_weight {group.max_weight:g}"
            yield Breach(f"{field}.max_weight", net - group.max_weight, message)
        if group.max_assets is not None and len(weights) > group.max_assets:
            message = (
                f"{len(weights)} of the group {group.name} are held, above its max_assets {group.max_assets}"
            )
            yield Breach(f"{field}.max_assets", len(weights) - group.max_assets, message)


def _figures(job: Job, estimates: Estimates, weights: Vector) -> Iterator[Breach]:
    """The limits on return, volatility and turnover."""
    limits, periods = job.constraints, estimates.sample.periods_per_year
    if limits.min_return is None and limits.max_volatility is None and limits.max_turnover is None:
        return
    measures = measure(job, estimates, weights)
    if (floor := limits.min_return) is not None:
        achieved = measures.expected_return * periods
        largest = max(float(np.abs(estimates.sample.mean).max()), measures.gross_return) * periods
        if achieved < floor - RETURN_TOLERANCE * max(abs(floor), largest):
            message = f"the expected return is {achieved:.10g} a year, below min_return {floor:g}"
            yield Breach("constraints.min_return", floor - achieved, message)
    if (cap := limits.max_volatility) is not None:
        volatility = math.sqrt(measures.variance * periods)
        if volatility > cap * (1 + WEIGHT_TOLERANCE):
            message = f"the volatility is {volatility:.10g} a year, above max_volatility {cap:g}"
            yield Breach("constraints.max_volatility", volatility - cap, message)
    turnover = measures.turnover or 0.0
    if (cap := limits.max_turnover) is not None and turnover > cap + WEIGHT_TOLERANCE:
        message = f"the turnover is {turnover:.10g}, above max_turnover {cap:g}"
        yield Breach("constraints.max_turnover", turnover - cap, message)
