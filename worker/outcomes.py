"""From whatever went wrong to a failure, and from an outcome to a commit."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from optimiser.errors import CancelledError, JobError
from optimiser.spec import Failure
from service.store.database import OUTAGES, refusal_of_writes
from service.store.errors import NotFoundError
from worker.context import Context

logger = logging.getLogger(__name__)

Value = TypeVar("Value")

# Bounded, since an error that looks like an outage may come from the write itself.
_PATIENCE_IN_LEASES = 15


def or_failure(job_id: str, work: Callable[[], Value]) -> Value | Failure:
    """Raises only an outage, or `CancelledError` if the job is no longer ours."""
    try:
        return work()
    except NotFoundError as error:
        # A dataset can be deleted only once its jobs have ended.
        raise CancelledError from error
    except (CancelledError, *OUTAGES):
        raise
    except JobError as error:
        return Failure.of(error)
    except MemoryError:
        return Failure(code="internal", detail="the worker ran out of memory; use fewer assets or dates")
    except Exception as error:
        logger.exception("%s met a fault in evofolio", job_id)
        detail = f"a fault in evofolio ({type(error).__name__}); see {job_id} in the worker's log"
        return Failure(code="internal", detail=detail)


def commit(write: Callable[[], bool], context: Context) -> None:
    """Keep trying, so that a restart, a failover or a full disk does not cost the search.

    Raises `CancelledError` if `write` finds that the lease is lost.
    """
    patience = _PATIENCE_IN_LEASES * context.settings.lease_seconds
    deadline, has_said = time.monotonic() + patience, False
    while True:
        try:
            if write():
                return
            raise CancelledError
        except OUTAGES as error:
            if cause := refusal_of_writes(error):
                # Another attempt would only come to the same point, so this wait has no end.
                deadline = time.monotonic() + patience
            elif time.monotonic() > deadline:
                raise
            if context.drain.is_over:
                raise
            if not has_said:
                logger.warning("A result waits to be stored, as %s", cause or "the database is out of reach")
                has_said = True
            time.sleep(context.settings.heartbeat_seconds)
