"""Recovering jobs whose worker or message was lost. Every API process sweeps; they do not collide."""

import asyncio
import logging

from sqlalchemy import Engine

from service.dispatch import Dispatcher
from service.settings import Settings
from service.store import leases
from service.store.database import OUTAGES

logger = logging.getLogger(__name__)


def sweep(engine: Engine, dispatcher: Dispatcher, settings: Settings) -> None:
    for job_id in leases.fail_expired(engine, settings.max_attempts):
        logger.error("%s lost its worker on the last attempt and has failed", job_id)
    for job_id in leases.requeue_expired(engine, settings.max_attempts):
        logger.warning("%s lost its worker and is queued again", job_id)
    overdue = leases.take_overdue(engine, settings.republish_seconds)
    for position, job_id in enumerate(overdue):
        if not dispatcher.publish(job_id):
            leases.mark_overdue(engine, overdue[position:])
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
