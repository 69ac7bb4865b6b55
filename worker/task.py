"""What a process does once it is woken: claim, solve and commit, until nothing is left."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from optimiser.data.further import with_datasets_inline
from optimiser.errors import CancelledError
from optimiser.monitor import Monitor
from optimiser.pipeline import solve_estimated
from optimiser.spec import Failure, Job, Result
from optimiser.spec.job import STUDY_KINDS
from optimiser.spec.studies.base import StudyResult
from service.logs import log_activity
from service.store.database import OUTAGES
from service.store.leases import Lease
from service.store.members import Batch, expire_turn, spread
from service.store.turns import take_next
from worker.context import Context
from worker.outcomes import commit, or_failure
from worker.studies import Stage, advance, run_batch

logger = logging.getLogger(__name__)


def run_waiting(context: Context) -> None:
    """Take turns until there is nothing that may run. What cannot be finished here is left for the sweeper."""
    try:
        while not context.drain.has_begun and run_next(context):
            pass
    except OUTAGES as error:
        logger.warning("Cannot take work from Postgres: %s", error)


def run_next(context: Context) -> str | None:
    """Run the job, or the turn of a study, that is next. Returns its id, or None if it is time to rest."""
    taken = take_next(context.engine, context.settings, lambda job_id: context.batch_sizes.get(job_id, 1))
    if taken is None:
        return None
    work = taken.work
    if taken.leaves_more:
        context.dispatcher.wake()
    try:
        with _holding(context, work):
            if isinstance(work, Lease):
                _run_leased(context, work)
            else:
                _run_members(context, work)
    except CancelledError:
        if not context.drain.is_over:
            logger.info("%s was cancelled or given to another worker", work.job_id)
    except OUTAGES as error:
        logger.warning("%s is left for another attempt, as Postgres cannot be used: %s", work.job_id, error)
        return None
    return work.job_id


def give_up_predecessors_lease(context: Context) -> None:
    """End the lease that a process of this pool died with, so that its job need not wait for it to run out."""
    if held := context.note.read():
        with suppress(*OUTAGES):
            expire_turn(context.engine, *held)
        context.note.erase()


@contextmanager
def _holding(context: Context, work: Batch | Lease) -> Iterator[None]:
    """Hand the work back if the worker has to leave in the middle of it."""
    context.note.write(work.job_id, work.turn)
    try:
        # A study's batches may each be over before their first heartbeat.
        if context.drain.is_over:
            raise CancelledError
        yield
    except CancelledError:
        if context.drain.is_over and work.hand_back():
            logger.info("%s is handed back, as the worker is stopping", work.job_id)
        raise
    finally:
        context.note.erase()


def _run_leased(context: Context, lease: Lease) -> None:
    settings, monitor = context.settings, Monitor()

    def renew() -> bool:
        return lease.renew(monitor.progress(), monitor.history())

    if lease.is_fresh:
        log_activity("Job started", job_id=lease.job_id, attempt=lease.attempt)
    # The lease is kept during the commit too, which may have to wait for room on Postgres's disk.
    with context.heartbeat.keeping(lease.job_id, renew, monitor):
        outcome = or_failure(lease.job_id, lambda: _solve(context, lease, monitor))
        if isinstance(outcome, Stage):
            commit(lambda: spread(lease, outcome.changes, outcome.done, outcome.total, settings), context)
            return
        context.forget(lease.job_id)
        commit(lambda: lease.finish(outcome, monitor.progress(), monitor.history()), context)
    code = outcome.code if isinstance(outcome, Failure) else None
    log_activity("Job ended", job_id=lease.job_id, outcome="failed" if code else "succeeded", code=code)


def _run_members(context: Context, batch: Batch) -> None:
    monitor = Monitor()
    with context.heartbeat.keeping(batch.job_id, batch.renew, monitor):
        outcomes = run_batch(context, batch, monitor)
        commit(lambda: batch.finish(outcomes), context)


def _solve(context: Context, lease: Lease, monitor: Monitor) -> Result | StudyResult | Stage:
    load = context.datasets.of(lease.tenant).load
    dataset, job = load(lease.dataset_id), with_datasets_inline(Job.model_validate_json(lease.request), load)
    if job.kind in STUDY_KINDS:
        return advance(context, lease.job_id, dataset, job, monitor)
    return solve_estimated(dataset, job, context.estimates.estimate(dataset, job), monitor)
