"""Confining a job to a subset while it keeps the whole universe's dates and covariances.

Otherwise the portfolios of different sizes would be ranked on figures from different estimates.
"""

from typing import Any

import numpy as np

from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Estimates
from optimiser.data.outsiders import staying
from optimiser.data.sampling import select_sample
from optimiser.errors import JobError
from optimiser.spec import AssetBounds, Job
from optimiser.studies.rank.subsets import Subset

_BARRED = AssetBounds(max_weight=0)


def needs_whole_universe(job: Job) -> bool:
    """A benchmark's weights and holdings that may stay reach beyond any smaller one."""
    return bool(staying(job)) or (job.benchmark is not None and job.benchmark.weights is not None)


def confining_sections(dataset: Dataset, job: Job, whole: Estimates, subset: Subset) -> dict[str, Any]:
    """The sections to replace: a smaller universe where that changes no estimate, else bounds that bar the rest."""
    if len(subset.assets) == len(whole.sample.assets):
        return {}
    # `auto` would choose again by the subset's size.
    estimator = "sample" if whole.estimator == "given" else whole.estimator
    estimation = job.estimation.model_copy(update={"covariance": estimator})
    narrowed = {"universe": subset.assets, "estimation": estimation}
    # Shrinkage, principal components and estimated means depend on every asset.
    shrunk = whole.shrinkage is not None or estimator == "pca" or not job.estimation.is_historical
    may_narrow = not shrunk and not needs_whole_universe(job)
    if may_narrow and _same_sample(dataset, job.model_copy(update=narrowed), whole, subset):
        return narrowed
    if "bounds" not in job.algorithm.constraints:
        cause = (
            "shrunk covariance (set estimation.covariance to sample)" if shrunk else "dates, given its gaps"
        )
        detail = f"{job.algorithm.name} cannot solve a subset on the whole universe's {cause}. Use memetic."
        raise JobError("invalid_request", detail, "algorithm.name")
    inside = set(subset.assets)
    barred = {asset: _BARRED for asset in whole.sample.assets if asset not in inside}
    limits: dict[str, Any] = {"bounds": job.constraints.bounds | barred}
    # A holding that is left untraded is exempt from its bounds.
    if sold := [asset for asset in staying(job) if asset in barred]:
        limits["excluded"] = list(dict.fromkeys([*job.constraints.excluded, *sold]))
    return {"constraints": job.constraints.model_copy(update=limits)}


def _same_sample(dataset: Dataset, narrowed: Job, whole: Estimates, subset: Subset) -> bool:
    """Gaps make the dates depend on which assets are in the universe."""
    sample = whole.sample
    if sample.returns is None or sample.dates is None:
        return True
    try:
        own = select_sample(dataset, narrowed)
    except JobError:
        return False
    assert own.dates is not None and own.returns is not None
    return (
        own.periods_per_year == sample.periods_per_year
        and np.array_equal(own.dates, sample.dates)
        and np.array_equal(own.returns, sample.returns[:, subset.columns])
    )
