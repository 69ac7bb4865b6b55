"""Readying the solver: the default algorithm before the first job, and the others beside the jobs."""

import logging
import multiprocessing
import os
import signal

from optimiser.spec import Job
from optimiser.warmup import warm_up
from service.processes import end_with_parent

logger = logging.getLogger(__name__)

_LOWEST_PRIORITY = 19


def warm_solver() -> None:
    """Call before any thread or connection exists, as it may fork.

    A job whose algorithm is not in the cache yet compiles it itself, before its clock starts.
    """
    news: list[str] = []

    def announce(message: str) -> None:
        news.append(message)
        logger.info(message)

    warm_up(announce, [Job().algorithm.name])
    if news:
        # A fork inherits the routines that the algorithms share, which the cache does not hold.
        multiprocessing.get_context("fork").Process(target=_compile_the_rest, daemon=True).start()


def _compile_the_rest() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.nice(_LOWEST_PRIORITY)
    end_with_parent()
    warm_up(logger.debug)
