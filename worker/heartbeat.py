"""The thread that keeps a lease alive while the search runs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from optimiser.monitor import Monitor
from service.store.database import OUTAGES
from worker.context import Context

logger = logging.getLogger(__name__)


@contextmanager
def heartbeat(context: Context, job_id: str, renew: Callable[[], bool], monitor: Monitor) -> Iterator[None]:
    """Keep calling `renew`. Stop the search once the job is no longer ours, or the worker must leave."""
    done = threading.Event()

    def beat() -> None:
        while not done.wait(context.settings.heartbeat_seconds):
            try:
                if context.drain.is_over or not renew():
                    monitor.cancel()
                    return
            except Exception as error:
                # The search goes on: its result is good for as long as nobody else takes the job.
                unexpected = not isinstance(error, OUTAGES)
                logger.warning("Cannot renew the lease of %s: %s", job_id, error, exc_info=unexpected)

    thread = threading.Thread(target=beat, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
