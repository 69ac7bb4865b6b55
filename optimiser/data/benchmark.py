"""Setting the benchmark apart from the assets, once it has been through the same window and gaps as they."""

from dataclasses import replace

import numpy as np

from optimiser.data.estimates import Sample
from optimiser.errors import JobError
from optimiser.spec.job import Job
from optimiser.spec.result import Notice

FIELD = "objective.benchmark"


def without_benchmark(sample: Sample, job: Job) -> Sample:
    name = job.objective.benchmark
    assert sample.returns is not None
    for dropped in sample.dropped:
        if dropped.asset == name:
            detail = f"The benchmark {name} has {dropped.reason}. Choose a window in which it is complete."
            raise JobError("invalid_data", detail, FIELD)
    if len(sample.assets) == 1:
        raise JobError("invalid_data", f"There is no asset to hold besides the benchmark {name}.", FIELD)
    column = sample.assets.index(str(name))
    warnings = sample.warnings
    if name in (job.universe or ()):
        message = f"{name} is the benchmark, so it was left out of the universe."
        warnings += (Notice(code="benchmark_in_universe", message=message),)
    others = np.delete(np.arange(len(sample.assets)), column)
    return replace(
        sample,
        assets=sample.assets[:column] + sample.assets[column + 1 :],
        mean=sample.mean[others],
        returns=sample.returns.take(others, axis=1),
        growth=None if sample.growth is None else sample.growth.take(others, axis=1),
        benchmark=sample.returns[:, column].copy(),
        warnings=warnings,
    )
