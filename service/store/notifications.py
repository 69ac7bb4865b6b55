"""Waking those who wait for a job, through one LISTEN connection for the whole process."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg

from service.store.database import connection_parameters
from service.store.tables import JOB_ENDED_CHANNEL

logger = logging.getLogger(__name__)

_RECONNECT_SECONDS = 1.0


class JobWatcher:
    """For use on the event loop only. A wake-up is a hint to read the job again, not a promise."""

    def __init__(self, database_url: str) -> None:
        self._parameters = connection_parameters(database_url)
        self._waiters: dict[str, set[asyncio.Event]] = {}
        self.closed = False

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job ends. Enter before reading the job, or the end may be missed."""
        event = asyncio.Event()
        waiters = self._waiters.setdefault(job_id, set())
        waiters.add(event)
        try:
            yield event
        finally:
            waiters.remove(event)
            if not waiters:
                del self._waiters[job_id]

    async def listen(self) -> None:
        """Pass on notifications until cancelled, reconnecting whenever need be."""
        while True:
            try:
                connection = await psycopg.AsyncConnection.connect(autocommit=True, **self._parameters)
                async with connection:
                    await connection.execute(f"LISTEN {JOB_ENDED_CHANNEL}")
                    # Any job may have ended while nobody listened.
                    self._wake(*self._waiters)
                    async for notification in connection.notifies():
                        self._wake(notification.payload)
            except psycopg.Error as error:
                logger.debug("Not listening for ended jobs: %s", error)
                await asyncio.sleep(_RECONNECT_SECONDS)

    def close(self) -> None:
        """Tell all who wait to stop waiting."""
        self.closed = True
        self._wake(*self._waiters)

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for event in self._waiters.get(job_id, ()):
                event.set()
