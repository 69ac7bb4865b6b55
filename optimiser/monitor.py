"""The link between a running search and the thread that watches it."""

import math
from time import perf_counter

import numpy as np

from optimiser.arrays import Indices
from optimiser.errors import CancelledError
from optimiser.spec.history import Generation, History, Populations, Progress

MAX_HISTORY_ROWS = 500

_NO_POPULATIONS = Populations()
_Row = tuple[int, int, float, float, float]


class Monitor:
    """Pass one to `solve`; another thread may then call `progress`, `history` and `cancel`.

    The other members are the search's side, and are not public.
    """

    def __init__(self) -> None:
        # An array, so that compiled code can read it without the GIL.
        self.stop_flag: Indices = np.zeros(1, np.int64)
        self.members: tuple[int, int] | None = None  # a study's, done and in all
        self.start(math.inf, 1)

    def cancel(self) -> None:
        """Make `solve` raise `CancelledError` soon."""
        self.stop_flag[0] = 1

    def progress(self) -> Progress:
        if self.members is not None:
            done, total = self.members
            return Progress(fraction=done / total, members_done=done, members_total=total)
        if self._latest is None:
            return Progress()
        generation, _, _, best, _ = self._latest
        fraction = max(generation / self._generations, self.seconds / self._time_limit)
        return Progress(fraction=min(fraction, 1.0), generation=generation, best=_finite(best))

    def history(self) -> History:
        rows, latest = list(self._rows), self._latest
        if latest is not None and (not rows or rows[-1][0] < latest[0]):
            rows.append(latest)
        generations = [
            Generation(
                generation=number, evaluations=count, seconds=at, best=_finite(best), mean=_finite(mean)
            )
            for number, count, at, best, mean in rows
        ]
        return History(generations=generations, operators=self.operators, populations=self.populations)

    def start(self, time_limit: float, generations: int) -> None:
        """Start the clock and an empty history."""
        self._time_limit, self._generations = time_limit, generations
        self._rows: list[_Row] = []
        self._latest: _Row | None = None
        self._stride = 1
        self.operators: dict[str, float] = {}
        self.populations = _NO_POPULATIONS
        self._started = perf_counter()
        self.deadline = self._started + time_limit

    def beside(self, share: float = 1.0) -> "Monitor":
        """A monitor for a side search: the same cancel, a share of the time left, and a history of its own."""
        side = Monitor()
        side.stop_flag = self.stop_flag
        side.start(share * self.seconds_left, self._generations)
        return side

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - perf_counter(), 1e-9)

    def raise_if_cancelled(self) -> None:
        if self.stop_flag[0]:
            raise CancelledError

    def out_of_time(self) -> bool:
        """Whether the time limit has passed. Raises `CancelledError` after a cancel."""
        self.raise_if_cancelled()
        return perf_counter() >= self.deadline

    def record(self, generation: int, evaluations: int, best: float, mean: float) -> None:
        """Note a generation, replacing the last row if it has the same number. NaN stands for no value."""
        row = (generation, evaluations, self.seconds, best, mean)
        if self._rows and self._rows[-1][0] == generation:
            self._rows[-1] = row
        elif not self._rows or generation >= self._rows[-1][0] + self._stride:
            self._rows.append(row)
        self._latest = row
        if len(self._rows) >= MAX_HISTORY_ROWS:
            self._rows = self._rows[::2]
            self._stride = self._rows[-1][0] - self._rows[-2][0]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
