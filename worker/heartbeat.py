"""The thread that keeps a lease alive while the search runs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from optimiser.monitor import Monitor
from service.store.database import OUTAGES
from worker.shared_memory import Drain

logger = logging.getLogger(__name__)


class Heartbeat:
    """One thread for all of a process's jobs, so that a job shorter than a beat never wakes it."""

    def __init__(self, seconds: float, drain: Drain) -> None:
        self._seconds, self._drain = seconds, drain
        self._held: tuple[str, Callable[[], bool], Monitor] | None = None
        self._due = 0.0
        self._lock, self._closed = threading.Lock(), threading.Event()
        threading.Thread(target=self._run, name="heartbeat", daemon=True).start()

    @contextmanager
    def keeping(self, job_id: str, renew: Callable[[], bool], monitor: Monitor) -> Iterator[None]:
        """Keep calling `renew`. Stop the search once the job is no longer ours, or the worker must leave."""
        with self._lock:
            self._held, self._due = (job_id, renew, monitor), monotonic() + self._seconds
        try:
            yield
        finally:
            # Waits for a beat under way, so that none follows a hand-back.
            with self._lock:
                self._held = None

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        # No pause is longer than a beat, so a job that begins during one is not yet due at its end.
        pause = self._seconds
        while not self._closed.wait(pause):
            with self._lock:
                if self._held and monotonic() >= self._due:
                    self._beat(*self._held)
                    self._due = monotonic() + self._seconds
                pause = self._due - monotonic() if self._held else self._seconds

    def _beat(self, job_id: str, renew: Callable[[], bool], monitor: Monitor) -> None:
        try:
            if self._drain.is_over or not renew():
                monitor.cancel()
                self._held = None
        except Exception as error:
            # The search goes on: its result is good for as long as nobody else takes the job.
            unexpected = not isinstance(error, OUTAGES)
            logger.warning("Cannot renew the lease of %s: %s", job_id, error, exc_info=unexpected)
