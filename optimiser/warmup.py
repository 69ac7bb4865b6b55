"""Compiling the kernels, or loading them from the cache, before the first job needs them."""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from numba.core import event

from optimiser.algorithms.loading import load
from optimiser.core.jit.cache import cache_root
from optimiser.spec import ALGORITHMS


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


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """The compiler makes millions of objects that live long, and the collector would walk them again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 50)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def warm_up(announce: Callable[[str], None], algorithms: Iterable[str] = ALGORITHMS) -> None:
    """`announce` hears of it only if something has to be compiled."""
    started, listener = perf_counter(), _FirstCompile(announce)
    with event.install_listener("numba:compile", listener), _collecting_seldom():
        for name in algorithms:
            load(name)
    if listener.seen:
        announce(f"Compiled in {perf_counter() - started:.0f} s.")
