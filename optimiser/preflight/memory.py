"""How much memory a job may need, from its shape alone. Nothing here imports numba.

The counts of arrays err on the high side. `python -m benchmarks.memory` compares them with measured peaks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optimiser.data.dataset import Dataset
from optimiser.problem.kinds import LARGEST_FALLBACK, Shape
from optimiser.problem.risks import RISKS
from optimiser.spec import Job
from optimiser.spec.algorithms.base import AlgorithmParameters
from optimiser.spec.algorithms.warsaw import RandomSearch, WarsawGa
from optimiser.spec.dataset import MOST_FACTORS
from optimiser.spec.estimation import FACTOR_ESTIMATORS
from optimiser.spec.job import STUDY_KINDS

_FLOAT = 8
_ANY_JOB = 32 * 2**20
# A member's result is held as a model and as JSON, each more than once while its study is combined.
_PER_MEMBER, _PER_HOLDING, _PER_GROUP = 20_000, 600, 1000
# Vectors of one number an asset that a search keeps for each portfolio, where that is not two.
_VECTORS = {"pso": 3, "closed_form": 0}
_LARGEST_RANDOM_BATCH = 1000
_GROUPS_PER_COLUMN = 100
_VECTORS_OF_ANY_JOB, _FACTOR_TABLES = 400, 8
_DISCRETE = {
    "max_assets",
    "min_assets",
    "min_weight",
    "max_trades",
    "min_trade",
    "min_trade_value",
    "concentration",
}


class Need(NamedTuple):
    """Bytes, the dotted path of the field that governs them, and how to need fewer."""

    size: int
    field: str
    advice: str


def estimate_memory(dataset: Dataset, job: Job, members: int = 1) -> list[Need]:
    """The parts of what one process may need for the job, beyond what it holds when idle."""
    assets = min(len(job.universe or dataset.assets), len(dataset.assets))
    constraints = job.constraints
    groups = (
        len(constraints.groups) + len(constraints.exposures) + _GROUPS_PER_COLUMN * len(constraints.group_by)
    )
    variants = job.compare.variants if job.compare else None
    algorithms = [variant.algorithm for variant in variants or ()] or [job.algorithm]
    positions = min(job.constraints.max_assets or assets, assets)

    squares, tables = _array_counts(job, exact=any(each.name == "memetic" for each in algorithms))
    by_asset = tables * _dates_in_window(dataset, job) + 6 * groups + _FACTOR_TABLES * _factors(dataset, job)
    numbers = squares * _order_of_squares(dataset, job, algorithms, assets) ** 2 + assets * (
        by_asset + _VECTORS_OF_ANY_JOB
    )
    population = _FLOAT * assets * max(map(_population_vectors, algorithms))
    results = members * (_PER_MEMBER + _PER_HOLDING * positions + _PER_GROUP * groups)
    return [
        Need(_ANY_JOB + 3 * dataset.nbytes, "dataset", "use a smaller dataset"),
        Need(_FLOAT * numbers, "universe", "use fewer assets or a shorter window"),
        Need(
            population, "compare.variants" if variants else "algorithm.population", "use a smaller population"
        ),
        Need(
            results, job.kind if job.kind in STUDY_KINDS else "universe", "split the study, or set max_assets"
        ),
    ]


def _factors(dataset: Dataset, job: Job) -> int:
    """At most; 0 with no factor model."""
    if job.estimation.covariance in FACTOR_ESTIMATORS:
        return job.estimation.factors or min(MOST_FACTORS, _dates_in_window(dataset, job))
    return len(dataset.factors or ())


def _order_of_squares(
    dataset: Dataset, job: Job, algorithms: Sequence[AlgorithmParameters], assets: int
) -> int:
    """In factor form, the only square matrices are those of the assets that a search holds or trades at once."""
    limits, book = job.constraints, job.portfolio
    risks = [job.objective.risk, *(limit.risk for limit in limits.risk_limits)]
    needs_every_entry = (
        job.kind == "rank"
        or job.objective.name == "hierarchical_risk_parity"
        or job.benchmark_series is not None
        or any(RISKS[risk].NEEDS_SERIES for risk in risks)
        or any(each.name not in ("memetic", "closed_form") for each in algorithms)
    )
    if needs_every_entry or not _factors(dataset, job):
        return assets
    counted = any(each.max_assets for each in limits.groups) or any(
        each.max_assets for each in limits.group_by
    )
    sized = any(own.min_weight for own in limits.bounds.values())
    moved = 0.0
    if counted or sized or (book and book.fixed_fee) or not _DISCRETE.isdisjoint(limits.stated):
        gross = limits.max_gross or (math.inf if limits.allow_short else limits.invested[1])
        held = min(limits.max_assets or assets, gross / limits.min_weight if limits.min_weight else assets)
        is_listed = book is not None and not isinstance(book.weights or book.holdings, str)
        owned = len(book.positions) if book and is_listed else assets * bool(book)
        moved = min(held + owned, limits.max_trades or assets)
    return int(min(max(moved, LARGEST_FALLBACK), assets))


def _array_counts(job: Job, exact: bool) -> tuple[int, int]:
    """How many arrays of assets by assets, and of dates by assets, may be alive at once."""
    risks = [RISKS[job.objective.risk], *(RISKS[limit.risk] for limit in job.constraints.risk_limits)]
    from_series = sum(risk.NEEDS_SERIES for risk in risks) + (job.benchmark_series is not None)
    # The covariance and its factors; an exact solver adds a Hessian and an inverse, copied as they grow.
    squares = (7 if exact else 4) + from_series
    tables = (
        4
        + 3 * sum(risk.SHAPE != Shape.QUADRATIC for risk in risks)
        + 3 * (job.estimation.valuation == "buy_and_hold")
    )
    return squares, tables


def _dates_in_window(dataset: Dataset, job: Job) -> int:
    if dataset.dates is None:
        return 0
    start, end = np.array([job.window.start or dataset.start, job.window.end or dataset.end], "datetime64[D]")
    return max(int(dataset.dates.searchsorted(end, "right") - dataset.dates.searchsorted(start)), 0)


def _population_vectors(algorithm: AlgorithmParameters) -> int:
    portfolios = algorithm.population
    if isinstance(algorithm, WarsawGa):
        bred = portfolios + (algorithm.children or portfolios)
        portfolios = max(algorithm.initial_population or 3 * portfolios, bred)
    elif isinstance(algorithm, RandomSearch):
        portfolios = min(portfolios, _LARGEST_RANDOM_BATCH)
    return portfolios * _VECTORS.get(algorithm.name, 2)
