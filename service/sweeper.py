"""Recovering jobs whose worker or message was lost. Every API process sweeps; they do not collide."""

import asyncio
import logging

from sqlalchemy import Engine

from service.dispatch import Dispatcher
from service.settings import Settings
from service.store import leases, members
from service.store.database import OUTAGES

logger = logging.getLogger(__name__)


def sweep(engine: Engine, dispatcher: Dispatcher, settings: Settings) -> None:
    for job_id in leases.fail_expired(engine, settings.max_attempts):
        logger.error("%s lost its worker on the last attempt and has failed", job_id)
    for job_id in leases.requeue_expired(engine, settings.max_attempts):
        logger.warning("%s lost its worker and is queued again", job_id)
    for job_id in members.recover_expired(engine, settings.max_attempts):
        logger.warning("Members of %s lost their worker", job_id)
    overdue: list[tuple[str, int | None]] = [
        *((job_id, None) for job_id in leases.take_overdue(engine, settings.republish_seconds)),
        # These do not yield, so that a steady stream of single jobs cannot hold a study up for ever.
        *members.take_overdue(engine, settings.republish_seconds),
    ]
    for position, message in enumerate(overdue):
        if not dispatcher.publish(*message):
            leases.mark_overdue(engine, [job_id for job_id, _ in overdue[position:]])
            return


async def keep_sweeping(engine: Engine, dispatcher: Dispatcher, settings: Settings) -> None:
    """Sweep until cancelled, whatever goes wrong. A run of failures is logged once."""
    failing = False
    while True:
        try:
            await asyncio.to_thread(sweep, engine, dispatcher, settings)
            failing = False
        except Exception as error:
            if not failing:
                logger.warning("Cannot sweep: %s", error, exc_info=not isinstance(error, OUTAGES))
            failing = True
        await asyncio.sleep(settings.sweep_seconds)
