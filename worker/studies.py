"""A worker's turns at a study: planning a stage or combining, and running a batch of members."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from time import monotonic
from typing import Any

from optimiser.data.dataset import Dataset
from optimiser.data.further import with_datasets_inline
from optimiser.monitor import Monitor
from optimiser.spec import Failure, Job
from optimiser.spec.studies.base import StudyResult
from optimiser.studies.clock import StudyClock
from optimiser.studies.registry import STUDIES, open_study
from optimiser.studies.running import solve_member
from optimiser.studies.study import Finished
from service.store.members import Batch
from service.store.timing import seconds_since_start
from worker.context import Context
from worker.outcomes import or_failure

# Long beside the cost of a turn, and short for a job that waits behind it.
BATCH_SECONDS = 0.25
_LARGEST_BATCH = 200
# A few quick members are weak evidence, and slow ones in one batch would leave other workers idle.
_FASTEST_GROWTH = 4
# These may hold columns of attributes, so a member stores only the fields of them that it changes.
_STORED_BY_FIELD = ("estimation", "constraints", "portfolio")


@dataclass(frozen=True)
class Stage:
    """Members to queue, each as the JSON of how it differs from its study."""

    changes: list[str]
    done: int
    total: int


def advance(
    context: Context, job_id: str, dataset: Dataset, job: Job, monitor: Monitor
) -> Stage | StudyResult:
    """The next stage, or the result if there is none."""
    study = open_study(dataset, job, _clock(context, job_id, job.study_time_limit, monitor))
    done = context.done(job_id)
    monitor.members = len(done), study.size
    if stage := study.plan(done):
        return Stage(
            [_changes(study.job, member) for member in study.cancellably(stage)], len(done), study.size
        )
    result = study.combine(done)
    monitor.members = (len(done), len(done)) if done else None
    return result


def run_batch(context: Context, batch: Batch, monitor: Monitor) -> list[Finished]:
    """Solve members until the batch's time is up."""
    outcomes, started = [], monotonic()
    for outcome in _solve_members(context, batch, monitor):
        outcomes.append(outcome)
        if monotonic() - started >= BATCH_SECONDS:
            break
    fitting = int(len(outcomes) * min(BATCH_SECONDS / (monotonic() - started), _FASTEST_GROWTH))
    context.batch_sizes[batch.job_id] = min(max(fitting, 1), _LARGEST_BATCH)
    return outcomes


def _solve_members(context: Context, batch: Batch, monitor: Monitor) -> Iterator[Finished]:
    """The batch's members, and then any stages of one member, which gain nothing from a trip to the queue."""
    request = json.loads(batch.request)
    load = cache(context.datasets.of(batch.tenant).load)
    clock = _clock(context, batch.job_id, request.get("study_time_limit"), monitor)
    orders = STUDIES[request["kind"]].gives_orders

    def solve(changes: str) -> Finished:
        def work() -> Finished:
            clock.check()
            member = with_datasets_inline(_member(request, json.loads(changes)), load)
            return solve_member(load(batch.dataset_id), member, context.estimates, clock, orders)

        outcome = or_failure(batch.job_id, work)
        return Finished(status="failed", error=outcome) if isinstance(outcome, Failure) else outcome

    for claimed in batch.members:
        latest = solve(claimed.changes)
        yield latest
    if not batch.may_continue:
        return
    job, done = Job.model_validate(request), context.done(batch.job_id)
    if len(done) != batch.members[0].position:
        return  # The lease was lost, and the study has moved on.
    study = cache(lambda: open_study(load(batch.dataset_id), with_datasets_inline(job, load), clock))
    while True:
        done.append(latest)
        # A fault in planning comes up again under the study's own lease, where it can fail the study.
        stage = or_failure(batch.job_id, lambda: study().plan(done))
        if isinstance(stage, Failure) or len(stage) != 1:
            return
        latest = solve(_changes(study().job, stage[0]))
        yield latest


def _clock(context: Context, job_id: str, limit: float | None, monitor: Monitor) -> StudyClock:
    return StudyClock(monitor, limit, seconds_since_start(context.engine, job_id) if limit else 0.0)


def _changes(study: Job, member: Job) -> str:
    include: dict[str, Any] = {}
    for name, section in member:
        if section != (own := getattr(study, name)):
            by_field = name in _STORED_BY_FIELD and section and own
            include[name] = (
                {key for key, value in section if value != getattr(own, key)} if by_field else True
            )
    return member.model_dump_json(include=include)


def _member(request: dict[str, Any], changes: dict[str, Any]) -> Job:
    merged = {
        name: (request.get(name) or {}) | changes[name]
        for name in _STORED_BY_FIELD
        if changes.get(name) is not None
    }
    return STUDIES[request["kind"]].member_model.model_validate(request | changes | merged)
