"""Waking those who wait for a job, through one connection for the whole process."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import psycopg

from service.store.database import SERVER_PROCESS, connection_parameters
from service.store.rows import is_askable
from service.store.tables import JOB_ENDED_CHANNEL

logger = logging.getLogger(__name__)

_RECONNECT_SECONDS = 1.0
_POLL_SECONDS = 0.05
_UNFINISHED = "SELECT id FROM jobs WHERE id = ANY(%s) AND finished_at IS NULL"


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
                connection = await psycopg.AsyncConnection.connect(
                    autocommit=True, prepare_threshold=None, **self._parameters
                )
                async with connection:
                    process = await (await connection.execute(SERVER_PROCESS)).fetchone()
                    if process != (connection.info.backend_pid,):
                        await self._poll(connection)
                    await connection.execute(f"LISTEN {JOB_ENDED_CHANNEL}")
                    # Any job may have ended while nobody listened.
                    self._wake(*self._waiters)
                    async for notification in connection.notifies():
                        self._wake(notification.payload)
            except psycopg.Error as error:
                logger.debug("Not listening for ended jobs: %s", error)
                await asyncio.sleep(_RECONNECT_SECONDS)

    async def _poll(self, connection: psycopg.AsyncConnection) -> NoReturn:
        """Behind a pooler, where a LISTEN would stay with a session that then serves other clients."""
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            if awaited := set(self._waiters):
                rows = await (
                    await connection.execute(_UNFINISHED, [list(filter(is_askable, awaited))])
                ).fetchall()
                self._wake(*awaited - {job_id for (job_id,) in rows})

    def close(self) -> None:
        """Tell all who wait to stop waiting."""
        self.closed = True
        self._wake(*self._waiters)

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for event in self._waiters.get(job_id, ()):
                event.set()
