"""Compiling the kernels, or loading them from the cache, before the first job needs them."""

from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any

from numba.core import event

from optimiser.core.cache import cache_root
from optimiser.data.dataset import Dataset
from optimiser.pipeline import solve
from optimiser.spec import ALGORITHMS

# The relaxation holds all three assets, so a limit of two takes a search through every kernel.
_DATASET = {
    "kind": "moments",
    "assets": ["A", "B", "C"],
    "mean": [0.05, 0.06, 0.07],
    "covariance": [[0.04, 0.01, 0.0], [0.01, 0.05, 0.0], [0.0, 0.0, 0.06]],
}


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce
        self.seen = False

    def on_start(self, _: Any) -> None:
        if not self.seen:
            self.seen = True
            self._announce(
                f"Compiling the solver for this machine. It takes about a minute, once; it is kept in {cache_root()}."
            )

    def on_end(self, _: Any) -> None:
        pass


def warm_up(announce: Callable[[str], None], algorithms: Iterable[str] = ALGORITHMS) -> None:
    """Run each algorithm on a tiny problem. `announce` hears of it only if something has to be compiled."""
    started, listener = perf_counter(), _FirstCompile(announce)
    dataset = Dataset.from_json(_DATASET)
    with event.install_listener("numba:compile", listener):
        for name in algorithms:
            algorithm = {"name": name, "generations": 1, "time_limit": 3600}
            searches = "max_assets" in ALGORITHMS[name].constraints
            constraints = {"max_assets": 2} if searches else {"allow_short": True}
            solve(dataset, {"constraints": constraints, "algorithm": algorithm})
    if listener.seen:
        announce(f"Compiled in {perf_counter() - started:.0f} s.")
