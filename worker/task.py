"""One message: claim, solve, commit."""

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
from service.store.leases import Lease, claim
from service.store.members import Batch, expire_turn, spread, take_turn
from worker.context import Context
from worker.outcomes import commit, or_failure
from worker.studies import Stage, advance, run_batch

logger = logging.getLogger(__name__)


def run_job(context: Context, job_id: str, turn: int | None = None) -> None:
    """Run the job if it is still queued, or take this turn of a study if nobody has.

    What cannot be finished here is left for the sweeper.
    """
    engine, settings = context.engine, context.settings
    try:
        work: Batch | Lease | None = None
        if turn is None:
            if work := claim(engine, job_id, settings.lease_seconds):
                log_activity("Job started", job_id=job_id, attempt=work.attempt)
        else:
            work = take_turn(engine, job_id, turn, context.batch_sizes.get(job_id, 1), settings)
        while work is not None:
            with _holding(context, work):
                if isinstance(work, Lease):
                    _run_leased(context, work)
                    return
                work = run_batch(context, work)
    except CancelledError:
        if not context.drain.is_over:
            logger.info("%s was cancelled or given to another worker", job_id)
    except OUTAGES as error:
        logger.warning("%s is left for another attempt, as Postgres is out of reach: %s", job_id, error)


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

    with context.heartbeat.keeping(lease.job_id, renew, monitor):
        outcome = or_failure(lease.job_id, lambda: _solve(context, lease, monitor))
    if isinstance(outcome, Stage):
        turn = commit(lambda: spread(lease, outcome.changes, outcome.done, outcome.total, settings), context)
        context.dispatcher.publish(lease.job_id, turn, yielding=True)
    else:
        context.forget(lease.job_id)
        commit(lambda: lease.finish(outcome, monitor.progress(), monitor.history()), context)
        code = outcome.code if isinstance(outcome, Failure) else None
        log_activity("Job ended", job_id=lease.job_id, outcome="failed" if code else "succeeded", code=code)


def _solve(context: Context, lease: Lease, monitor: Monitor) -> Result | StudyResult | Stage:
    load = context.datasets.of(lease.tenant).load
    dataset, job = load(lease.dataset_id), with_datasets_inline(Job.model_validate_json(lease.request), load)
    if job.kind in STUDY_KINDS:
        return advance(dataset, job, context.done(lease.job_id), monitor)
    return solve_estimated(dataset, job, context.estimates.estimate(dataset, job), monitor)
