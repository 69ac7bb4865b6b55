"""The thread that keeps a lease alive while the search runs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from optimiser.monitor import Monitor
from service.store.database import OUTAGES

logger = logging.getLogger(__name__)


@contextmanager
def heartbeat(job_id: str, renew: Callable[[], bool], monitor: Monitor, seconds: float) -> Iterator[None]:
    """Keep calling `renew`. Stop the search once it fails: the job is cancelled, deleted or reassigned."""
    done = threading.Event()

    def beat() -> None:
        while not done.wait(seconds):
            try:
                if not renew():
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
