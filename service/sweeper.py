"""Recovering jobs whose worker or message was lost, and tidying. Every API process sweeps; they do not collide."""

import asyncio
import logging
import time
from collections.abc import Callable
from datetime import timedelta

from sqlalchemy import Engine

from service.dispatch import Dispatcher
from service.settings import Settings
from service.store import leases, members, retention, statistics, turns
from service.store.database import OUTAGES
from service.store.fitness import WriteCheck

logger = logging.getLogger(__name__)

_SWEEPS_PER_TIDY = 10
_BETWEEN_BATCHES_SECONDS = 0.1


def sweep(engine: Engine, dispatcher: Dispatcher, settings: Settings, *, expiring: bool = True) -> None:
    if expiring:
        _recover_expired(engine, settings)
    if turns.is_overdue(engine):
        dispatcher.wake()


def _recover_expired(engine: Engine, settings: Settings) -> None:
    if turns.any_expired(engine):
        # On a full disk a small write may pass where the worker's renewal did not.
        WriteCheck(engine)()
    for job_id in leases.fail_expired(engine, settings.max_attempts):
        logger.error("%s lost its worker on the last attempt and has failed", job_id)
    for job_id in leases.requeue_expired(engine, settings.max_attempts):
        logger.warning("%s lost its worker and is queued again", job_id)
    for job_id in members.recover_expired(engine, settings.max_attempts):
        logger.warning("Members of %s lost their worker", job_id)


def tidy(engine: Engine, settings: Settings) -> bool:
    """Compact the counts, and delete one batch of what is past retention. Returns whether more may be due."""
    statistics.compact_counts(engine)
    if settings.retention_days is None:
        return False
    age = timedelta(days=settings.retention_days)
    jobs, datasets = retention.delete_old_jobs(engine, age), retention.delete_unused_datasets(engine, age)
    if jobs or datasets:
        logger.info("Retention deleted %d job(s) and %d dataset(s)", jobs, datasets)
    return jobs == retention.JOB_BATCH or datasets == retention.DATASET_BATCH


async def keep_sweeping(engine: Engine, dispatcher: Dispatcher, settings: Settings) -> None:
    """Sweep until cancelled. Tidying has its own loop, so that a slow delete holds up no recovery."""
    expiring_from: float | None = time.monotonic()

    def sweep_patiently() -> None:
        nonlocal expiring_from
        try:
            if expiring_from is None:
                WriteCheck(engine)()
                # No worker could renew its lease meanwhile, so the living get time to do so.
                expiring_from = time.monotonic() + settings.lease_seconds / 2
            sweep(engine, dispatcher, settings, expiring=time.monotonic() >= expiring_from)
        except OUTAGES:
            expiring_from = None
            raise

    await asyncio.gather(
        _repeat("sweep", sweep_patiently, settings.sweep_seconds),
        _repeat("tidy", lambda: tidy(engine, settings), _SWEEPS_PER_TIDY * settings.sweep_seconds),
    )


async def _repeat(name: str, step: Callable[[], bool | None], seconds: float) -> None:
    """Go on whatever goes wrong, and sooner while `step` has more to do. A run of failures is logged once."""
    failing = False
    while True:
        more = None
        try:
            more = await asyncio.to_thread(step)
            failing = False
        except Exception as error:
            if not failing:
                logger.warning("Cannot %s: %s", name, error, exc_info=not isinstance(error, OUTAGES))
            failing = True
        await asyncio.sleep(_BETWEEN_BATCHES_SECONDS if more else seconds)
