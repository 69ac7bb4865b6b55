"""The last check of a portfolio against the request. It shares no code with the solver."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.measures import measure
from optimiser.spec.job import Job

WEIGHT_TOLERANCE = 1e-8
RETURN_TOLERANCE = 1e-8  # relative to the largest of the floor and the held assets' expected returns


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
        *_return_floor(job, estimates, weights),
    ]


def _budget(job: Job, held: dict[str, float]) -> Iterator[Breach]:
    total = sum(held.values())
    if abs(total - 1) > WEIGHT_TOLERANCE:
        yield Breach("budget", abs(total - 1), f"the weights sum to {total:.10g}, not 1")
    for asset, weight in held.items():
        # No tolerance: however small, a negative weight reads as an order to sell short.
        if weight < 0 and not job.constraints.allow_short:
            yield Breach("long_only", -weight, f"{asset} is short, at {weight:.10g}")


def _count(job: Job, held: dict[str, float]) -> Iterator[Breach]:
    most = job.constraints.max_assets
    if most is not None and len(held) > most:
        message = f"{len(held)} assets are held, above max_assets {most}"
        yield Breach("constraints.max_assets", len(held) - most, message)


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


def _return_floor(job: Job, estimates: Estimates, weights: Vector) -> Iterator[Breach]:
    floor, sample = job.constraints.min_return, estimates.sample
    if floor is None:
        return
    achieved = measure(job, estimates, weights).expected_return * sample.periods_per_year
    largest = float(np.abs(sample.mean[weights != 0]).max(initial=0)) * sample.periods_per_year
    if achieved < floor - RETURN_TOLERANCE * max(abs(floor), largest):
        message = f"the expected return is {achieved:.10g} a year, below min_return {floor:g}"
        yield Breach("constraints.min_return", floor - achieved, message)
