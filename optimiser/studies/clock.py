"""What stops a study early: a cancel, and its `study_time_limit`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from optimiser.errors import CancelledError, JobError
from optimiser.monitor import Monitor

_WATCH_SECONDS = 0.02


class StudyClock:
    """A cancel raises `CancelledError`, and the limit a `JobError`. `spent` seconds of it have already passed."""

    def __init__(
        self, monitor: Monitor | None = None, limit: float | None = None, spent: float = 0.0
    ) -> None:
        self.monitor, self._limit = monitor or Monitor(), limit
        self._started = monotonic() - spent

    @property
    def _has_run_out(self) -> bool:
        return self._limit is not None and monotonic() - self._started >= self._limit

    def check(self) -> None:
        self.monitor.raise_if_cancelled()
        if self._has_run_out:
            detail = f"The study's time limit of {self._limit:g} s passed first. Raise it, or add workers."
            raise JobError("out_of_time", detail, "study_time_limit")

    @contextmanager
    def timing_member(self) -> Iterator[Monitor]:
        """The monitor of one member. One that the limit cuts short fails, so no portfolio depends on the clock."""
        self.check()
        if self._limit is None:
            yield self.monitor.beside()
            return
        # A stop flag of its own, since the study goes on to combine what it has.
        own, ended = Monitor(), threading.Event()

        def watch() -> None:
            while not ended.wait(_WATCH_SECONDS):
                if self.monitor.stop_flag[0] or self._has_run_out:
                    own.cancel()
                    return

        threading.Thread(target=watch, name="study clock", daemon=True).start()
        try:
            yield own
        except CancelledError:
            self.check()
            raise
        finally:
            ended.set()
