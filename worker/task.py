"""One job: claim, solve, commit."""

import logging
import time

from sqlalchemy import Engine

from optimiser.errors import CancelledError, JobError
from optimiser.monitor import Monitor
from optimiser.pipeline import solve
from optimiser.spec import Failure, Job, Result
from service.settings import Settings
from service.store.database import OUTAGES
from service.store.datasets import DatasetStore
from service.store.errors import NotFoundError
from service.store.leases import Lease, claim
from worker.heartbeat import heartbeat

logger = logging.getLogger(__name__)


def run_job(engine: Engine, settings: Settings, job_id: str) -> None:
    """Run the job if it is still queued. What cannot be finished here is left for the sweeper."""
    try:
        lease = claim(engine, job_id, settings.lease_seconds)
        if lease is None:
            return
        monitor = Monitor()
        with heartbeat(lease, monitor, settings.heartbeat_seconds):
            outcome = _solve(lease, monitor)
        if outcome is None or not _commit(lease, outcome, monitor, settings):
            logger.info("%s was cancelled or given to another worker", job_id)
    except OUTAGES as error:
        logger.warning("%s is left for another attempt, as Postgres is out of reach: %s", job_id, error)


def _solve(lease: Lease, monitor: Monitor) -> Result | Failure | None:
    """None if the job is no longer ours."""
    try:
        dataset = DatasetStore(lease.engine).load(lease.dataset_id)
        return solve(dataset, Job.model_validate_json(lease.request), monitor)
    except (CancelledError, NotFoundError):
        # A dataset can be deleted only once its jobs have ended.
        return None
    except JobError as error:
        return Failure.of(error)
    except OUTAGES:
        raise
    except MemoryError:
        return Failure(code="internal", detail="the worker ran out of memory; use fewer assets or dates")
    except Exception as error:
        logger.exception("%s met a fault in evofolio", lease.job_id)
        detail = f"a fault in evofolio ({type(error).__name__}); see {lease.job_id} in the worker's log"
        return Failure(code="internal", detail=detail)


def _commit(lease: Lease, outcome: Result | Failure, monitor: Monitor, settings: Settings) -> bool:
    """Keep trying for the length of a lease, so that a restart of Postgres does not cost the search."""
    deadline = time.monotonic() + settings.lease_seconds
    while True:
        try:
            return lease.finish(outcome, monitor.progress(), monitor.history())
        except OUTAGES:
            if time.monotonic() > deadline:
                raise
            time.sleep(settings.heartbeat_seconds)
