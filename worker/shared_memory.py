"""What a worker's processes tell each other, through memory that they share from before the fork."""

import ctypes
import math
import time
from multiprocessing.sharedctypes import RawArray, RawValue

_NOTE_BYTES = 128


class Drain:
    """The time that running jobs have left once the worker is told to stop."""

    def __init__(self) -> None:
        self._deadline = RawValue(ctypes.c_double, math.inf)

    def begin(self, seconds: float) -> None:
        """A second call cannot put the end off."""
        self._deadline.value = min(self._deadline.value, time.monotonic() + seconds)

    @property
    def has_begun(self) -> bool:
        return math.isfinite(self._deadline.value)

    @property
    def is_over(self) -> bool:
        return bool(time.monotonic() >= self._deadline.value)


class Note:
    """The latest lease taken at one place in the pool. It outlives its process, for the successor to read."""

    def __init__(self) -> None:
        self._text = RawArray(ctypes.c_char, _NOTE_BYTES)

    def write(self, job_id: str, turn: int) -> None:
        self._text.value = f"{job_id} {turn}".encode()

    def erase(self) -> None:
        self._text.value = b""

    def read(self) -> tuple[str, int] | None:
        job_id, _, turn = self._text.value.decode().partition(" ")
        return (job_id, int(turn)) if turn.isdigit() else None
