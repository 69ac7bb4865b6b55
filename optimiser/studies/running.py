"""Running a study's members, and a whole study in one process."""

import logging
from collections.abc import Mapping
from typing import Any

from optimiser.data.cache import EstimateCache
from optimiser.data.dataset import Dataset
from optimiser.errors import CancelledError, JobError
from optimiser.monitor import Monitor
from optimiser.pipeline import solve_estimated
from optimiser.spec import Failure, Job
from optimiser.spec.job import STUDY_KINDS
from optimiser.spec.studies.base import StudyResult
from optimiser.studies.clock import StudyClock
from optimiser.studies.registry import open_study
from optimiser.studies.study import Finished

logger = logging.getLogger(__name__)

_CACHE_BYTES = 512 * 2**20


def run_study(dataset: Dataset, job: Job | Mapping[str, Any], monitor: Monitor | None = None) -> StudyResult:
    """The result of a job whose `kind` is a study. Raises as `solve` does."""
    job = job if isinstance(job, Job) else Job.model_validate(job)
    if job.kind not in STUDY_KINDS:
        raise JobError("invalid_request", f"An {job.kind} job is not a study: call solve.", "kind")
    clock, cache = StudyClock(monitor, job.study_time_limit), EstimateCache(_CACHE_BYTES)
    study = open_study(dataset, job, clock)
    study.check()
    done: list[Finished] = []
    clock.monitor.members = 0, study.size
    while stage := study.plan(done):
        for member in stage:
            done.append(solve_member(dataset, member, cache, clock, study.gives_orders))
            clock.monitor.members = len(done), study.size
    return study.combine(done)


def solve_member(
    dataset: Dataset, member: Job, cache: EstimateCache, clock: StudyClock, orders: bool = False
) -> Finished:
    """Whatever goes wrong fails this member alone. Only a cancel raises."""
    try:
        with clock.timing_member() as own:
            result = solve_estimated(dataset, member, cache.estimate(dataset, member), own, orders)
    except CancelledError:
        raise
    except JobError as error:
        return Finished(status="failed", error=Failure.of(error))
    except MemoryError:
        detail = "the process ran out of memory; use fewer assets or dates"
    except Exception as error:
        logger.exception("A member of a study met a fault in evofolio")
        detail = f"a fault in evofolio ({type(error).__name__}); the log has the details"
    else:
        return Finished(status="succeeded", portfolio=result, operators=own.operators)
    return Finished(status="failed", error=Failure(code="internal", detail=detail))
