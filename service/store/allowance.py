"""A bound on how much data is being copied at once, so that memory does not grow with the callers."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Condition


class Allowance:
    """Lets a thread in while any of it is left, so one that needs more than the whole still gets its turn."""

    def __init__(self, size: int) -> None:
        self._left = size
        self._changed = Condition()

    @contextmanager
    def using(self, size: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._left > 0)
            self._left -= size
        try:
            yield
        finally:
            with self._changed:
                self._left += size
                self._changed.notify_all()
