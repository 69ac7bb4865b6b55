"""A job's constraints and starting book as arrays. All figures are per period; an absent limit is infinite."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optimiser.arrays import Indices, Mask, Matrix, Vector
from optimiser.data.estimates import Sample
from optimiser.spec import Job
from optimiser.spec.base import require_handled

_FIELDS = """max_assets min_assets min_weight max_weight bounds.min_weight bounds.max_weight required min_return
groups.name groups.assets groups.min_weight groups.max_weight groups.max_assets max_volatility max_turnover
allow_short max_gross""".split()  # noqa: SIM905


@dataclass(frozen=True)
class Limits:
    """N assets and G groups."""

    min_size: Vector  # (N,) least absolute weight, if held
    max_size: Vector  # (N,) greatest absolute weight; 0 bars the asset
    required: Mask  # (N,)
    min_assets: int
    max_assets: int
    members: Matrix  # (G, N), 1 where the asset is in the group
    group_floor: Vector  # (G,)
    group_cap: Vector  # (G,)
    group_max_assets: Indices  # (G,)
    min_return: float
    max_variance: float
    allow_short: bool
    max_gross: float
    current: Vector  # (N,) the weights held now
    sold_outside: float  # absolute weight held outside the N assets, which is always traded away
    max_traded: float  # the most total absolute weight traded: twice the turnover
    cost: float  # charged against the return for each unit of weight traded

    def allows_positions(self, weights: Vector) -> bool:
        """Whether these weights keep the limits on counts and the buy-ins."""
        held = weights != 0
        return bool(
            self.min_assets <= held.sum() <= self.max_assets
            and (self.members @ held <= self.group_max_assets).all()
            and held[self.required].all()
            and (np.abs(weights) >= self.min_size)[held].all()
        )


def build_limits(job: Job, sample: Sample) -> Limits:
    """Names that are not in the sample have no effect here; `check_job` refuses those that should."""
    require_handled(type(job.constraints), _FIELDS, "the solver")
    constraints, count, periods = job.constraints, len(sample.assets), sample.periods_per_year
    groups, held = constraints.groups, job.portfolio and job.portfolio.weights
    names_assets = constraints.bounds or constraints.required or groups or held
    column = {asset: index for index, asset in enumerate(sample.assets if names_assets else ())}

    def marked(assets: list[str]) -> Mask:
        mask = np.zeros(count, bool)
        mask[[column[asset] for asset in assets if asset in column]] = True
        return mask

    min_size = np.full(count, constraints.min_weight)
    max_size = np.full(count, _or(constraints.max_weight, math.inf))
    for asset, own in constraints.bounds.items():
        if (index := column.get(asset)) is not None:
            min_size[index] = _or(own.min_weight, min_size[index])
            max_size[index] = _or(own.max_weight, max_size[index])
    max_size[min_size > max_size] = 0.0
    current, sold_outside = np.zeros(count), 0.0
    for asset, weight in (held or {}).items():
        if asset in column:
            current[column[asset]] = weight
        else:
            sold_outside += abs(weight)
    return Limits(
        min_size=min_size,
        max_size=max_size,
        required=marked(constraints.required),
        min_assets=constraints.min_assets or 1,
        max_assets=min(constraints.max_assets or count, count),
        members=np.array([marked(group.assets) for group in groups], float).reshape(-1, count),
        group_floor=np.array([_or(group.min_weight, -math.inf) for group in groups]),
        group_cap=np.array([_or(group.max_weight, math.inf) for group in groups]),
        group_max_assets=np.array([_or(group.max_assets, count) for group in groups], np.int64),
        min_return=_or(constraints.min_return, -math.inf) / periods,
        max_variance=_or(constraints.max_volatility, math.inf) ** 2 / periods,
        allow_short=constraints.allow_short,
        max_gross=_or(constraints.max_gross, math.inf),
        current=current,
        sold_outside=sold_outside,
        max_traded=2 * _or(constraints.max_turnover, math.inf),
        cost=job.portfolio.cost_rate / job.portfolio.holding_years / periods if job.portfolio else 0.0,
    )


def restricted(limits: Limits, columns: Indices) -> Limits:
    """The limits on a portfolio of only these assets, which must include all that are required."""
    return replace(
        limits,
        min_size=limits.min_size[columns],
        max_size=limits.max_size[columns],
        required=limits.required[columns],
        max_assets=min(limits.max_assets, len(columns)),
        members=np.ascontiguousarray(limits.members[:, columns]),
        current=limits.current[columns],
        sold_outside=limits.sold_outside + float(np.abs(np.delete(limits.current, columns)).sum()),
    )


def _or(limit: float | None, default: float) -> float:
    return default if limit is None else limit
