"""Estimates kept for the jobs that share them, as the members of a study do."""

from cachetools import LRUCache

from optimiser.data.benchmark import benchmark_assets
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import estimate
from optimiser.data.facts import with_columns_read
from optimiser.data.outsiders import staying
from optimiser.spec import Job

# All that `estimate` reads of a job.
_KEY = {
    "universe": True,
    "window": True,
    "estimation": True,
    "benchmark": True,
    "objective": {"name", "benchmark", "risk_free_rate"},
}
_BYTES_PER_NAME = 200


class EstimateCache:
    """The most recently used estimates, up to `most_bytes` in all. For one thread."""

    def __init__(self, most_bytes: int) -> None:
        self._kept: LRUCache[tuple[str, ...], Estimates] = LRUCache(most_bytes, getsizeof=_bytes)

    def estimate(self, dataset: Dataset, job: Job) -> Estimates:
        job = with_columns_read(dataset, job)
        plain = dataset.id, job.model_dump_json(include=_KEY)  # type: ignore[arg-type]
        # A holding changes the estimates only if the sample would otherwise lack it, so most books share them.
        present = set(self._kept[plain].sample.assets if plain in self._kept else ())
        key = *plain, *(asset for asset in staying(job) if asset not in present)
        estimates = self._kept.get(key)
        if estimates is None:
            estimates = estimate(dataset, job)
            if _bytes(estimates) <= self._kept.maxsize:
                added = estimates.sample.blank | estimates.sample.outside.difference(benchmark_assets(job))
                self._kept[plain if added.isdisjoint(staying(job)) else key] = estimates
        return estimates


def _bytes(estimates: Estimates) -> int:
    sample = estimates.sample
    arrays = estimates.covariance, sample.returns, sample.growth
    names = len(sample.assets) + len(sample.dropped) + 20
    return sum(array.nbytes for array in arrays if array is not None) + _BYTES_PER_NAME * names
