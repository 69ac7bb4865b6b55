"""Running a study's members, and a whole study in one process."""

from collections.abc import Mapping
from typing import Any

from optimiser.data.cache import EstimateCache
from optimiser.data.dataset import Dataset
from optimiser.errors import JobError
from optimiser.monitor import Monitor
from optimiser.pipeline import solve_estimated
from optimiser.spec import Failure, Job
from optimiser.spec.job import STUDY_KINDS
from optimiser.spec.studies.base import StudyResult
from optimiser.studies.registry import open_study
from optimiser.studies.study import Finished

_CACHE_BYTES = 512 * 2**20


def run_study(dataset: Dataset, job: Job | Mapping[str, Any], monitor: Monitor | None = None) -> StudyResult:
    """The result of a job whose `kind` is a study. Raises as `solve` does."""
    job = job if isinstance(job, Job) else Job.model_validate(job)
    if job.kind not in STUDY_KINDS:
        raise JobError("invalid_request", f"An {job.kind} job is not a study: call solve.", "kind")
    study, monitor, cache = open_study(dataset, job), monitor or Monitor(), EstimateCache(_CACHE_BYTES)
    study.check()
    done: list[Finished] = []
    monitor.members = 0, study.size
    while stage := study.plan(done):
        for member in stage:
            done.append(solve_member(dataset, member, cache, monitor))
            monitor.members = len(done), study.size
    return study.combine(done)


def solve_member(dataset: Dataset, member: Job, cache: EstimateCache, monitor: Monitor) -> Finished:
    """One member, with no orders. Only a cancel of `monitor` reaches it, and raises."""
    own = monitor.beside()
    try:
        result = solve_estimated(dataset, member, cache.estimate(dataset, member), own, orders=False)
    except JobError as error:
        return Finished(status="failed", error=Failure.of(error))
    return Finished(status="succeeded", portfolio=result, operators=own.operators)
