"""The Celery worker: a warmed parent, and one forked process for each job at a time."""

import gc
import logging
import multiprocessing
import signal
import warnings
from collections.abc import Callable
from functools import cache

import billiard
from celery import signals
from celery.concurrency.asynpool import AsynPool
from celery.concurrency.prefork import TaskPool
from celery.exceptions import SecurityWarning
from threadpoolctl import threadpool_limits

from service.dispatch import WAKE_TASK, celery_app
from service.logs import configure_logging
from service.settings import Settings
from worker.alive import keep_touching
from worker.context import Context
from worker.shared_memory import Drain, Note
from worker.task import give_up_predecessors_lease, run_waiting
from worker.warming import warm_solver

logger = logging.getLogger(__name__)


class _WatchfulPool(AsynPool):  # type: ignore[misc]
    @property
    def timers(self) -> dict[Callable[[], object], float]:
        """A dead process's place takes no message until this check has run, by default every 5 s."""
        # Listing the children reaps the one that compiled, once it has ended.
        return {self.maintain_pool: 0.5, multiprocessing.active_children: 5}


class _Prefork(TaskPool):  # type: ignore[misc]
    Pool = _WatchfulPool


def run_worker(settings: Settings, processes: int) -> int:
    """Solve jobs until SIGTERM, then drain or hand back the running ones. Returns the exit status."""
    configure_logging(settings)
    # Celery leaves logging alone if anything receives this signal.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(
        lambda **_: logger.info("Ready for %d job(s) at once", processes), weak=False
    )
    # Its warning against root is about pickled messages, which are refused here.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    # This one, on losing the broker, is about late acknowledgement, which is off.
    warnings.filterwarnings("ignore", message=r"\s*In Celery 5\.1 we introduced")

    warm_solver()
    threadpool_limits(1)
    # The children share the warmed heap for as long as the collector does not write to it.
    gc.freeze()

    # Not the default everywhere, and the children need the parent's memory.
    billiard.set_start_method("fork", force=True)
    drain, notes = Drain(), [Note() for _ in range(processes)]

    @cache
    def context() -> Context:
        """First called in the child, as a connection must not cross a fork."""
        return Context(settings, drain, notes[billiard.current_process().index])

    def start_child(**_: object) -> None:
        # A service manager may signal the whole group, and stopping is for the parent to arrange.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        give_up_predecessors_lease(context())

    def begin_drain(**_: object) -> None:
        drain.begin(settings.drain_seconds)
        signal.signal(signal.SIGINT, hurry)

    def hurry(*_: object) -> None:
        """In place of Celery's cold shutdown, which would cost the running jobs an attempt."""
        drain.begin(0)
        signal.raise_signal(signal.SIGTERM)

    signals.worker_ready.connect(lambda **_: signal.signal(signal.SIGQUIT, hurry), weak=False)
    signals.worker_process_init.connect(start_child, weak=False)
    signals.worker_shutting_down.connect(begin_drain, weak=False)

    def task(*_: object) -> None:
        """The messages of an earlier release name a job, and wake a process like any other."""
        run_waiting(context())

    app = celery_app(settings)
    app.task(task, name=WAKE_TASK, shared=False)
    if settings.alive_file:
        keep_touching(app, settings.alive_file)
    app.set_current()
    worker = app.Worker(
        pool_cls=_Prefork,
        concurrency=processes,
        quiet=True,
        redirect_stdouts=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
