"""How the service's processes begin and end."""

import gc
import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread


@contextmanager
def loading_for_good() -> Iterator[None]:
    """For imports. The collector skips what they make, now and later, as walking it stalls the process."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def end_with_parent() -> None:
    """Exit once the parent has gone, even if it was killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    Thread(target=watch, daemon=True).start()
