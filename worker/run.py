"""The Celery worker: a warmed parent, and one forked process for each job at a time."""

import gc
import logging
import warnings
from functools import cache

from celery import signals
from celery.exceptions import SecurityWarning
from threadpoolctl import threadpool_limits

from optimiser.warmup import warm_up
from service.dispatch import RUN_JOB_TASK, celery_app
from service.logs import configure_logging
from service.settings import Settings
from worker.alive import keep_touching
from worker.context import Context
from worker.task import run_job

logger = logging.getLogger(__name__)


def run_worker(settings: Settings, processes: int) -> int:
    """Solve jobs until SIGTERM, which lets the running ones finish. Returns the exit status."""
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

    warm_up(logger.info)
    threadpool_limits(1)
    # The children share the warmed heap for as long as the collector does not write to it.
    gc.freeze()

    @cache
    def context() -> Context:
        """First called in the child, as a connection must not cross a fork."""
        return Context(settings)

    def task(job_id: str, turn: int | None = None) -> None:
        run_job(context(), job_id, turn)

    app = celery_app(settings.broker_url)
    app.task(task, name=RUN_JOB_TASK, shared=False)
    if settings.alive_file:
        keep_touching(app, settings.alive_file)
    app.set_current()
    worker = app.Worker(
        pool_cls="prefork",
        concurrency=processes,
        quiet=True,
        redirect_stdouts=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
