"""Long polls, asked for with `Prefer: wait=N` (RFC 7240). One holds no thread and no connection."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import Depends, Header, Request
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import RowMapping

from service.api.backend import BackendDep
from service.api.problems import RETRY_SOON
from service.store.notifications import JobWatcher
from service.store.tables import UNFINISHED

_PREFERENCE = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]{1,9}(?:\.[0-9]+)?)"?\s*(?:$|[,;])', re.IGNORECASE)
# In case a wake-up is lost.
_RECHECK_SECONDS = 5.0


@dataclass(frozen=True)
class Wait:
    """How long this request may wait for a job to end."""

    watcher: JobWatcher
    seconds: float
    deadline: float  # counted from the request's arrival, as a proxy's timeout is
    admit_again: Callable[[], Awaitable[object]]

    async def until_ended(
        self, job_id: str, read: Callable[[], RowMapping], current: RowMapping | None = None
    ) -> RowMapping:
        """The row that `read` gives once its `status` is final, or when the time is up.

        `current` stands for the first read, if the job has been watched since before that row was read.
        """
        clock, deadline = asyncio.get_running_loop().time, self.deadline
        with self.watcher.watch(job_id) as woken:
            while True:
                woken.clear()
                row, current = current or await run_in_threadpool(read), None
                if row["status"] not in UNFINISHED or clock() >= deadline or self.watcher.closed:
                    return row
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(deadline - clock(), _RECHECK_SECONDS)):
                        await woken.wait()
                # The caller's key may have been revoked, or have expired, meanwhile.
                await self.admit_again()

    def headers(self, row: RowMapping) -> dict[str, str]:
        applied = {"Preference-Applied": f"wait={self.seconds:g}"} if self.seconds else {}
        return applied | (RETRY_SOON if row["status"] in UNFINISHED else {})


async def _wait(
    request: Request,
    backend: BackendDep,
    prefer: Annotated[
        list[str] | None, Header(description="`wait=N` holds the answer up to N seconds for the job to end.")
    ] = None,
) -> Wait:
    # The RFC has a server ignore a preference that it cannot read.
    asked = _PREFERENCE.search(",".join(prefer or ()))
    seconds = min(float(asked[1]), backend.settings.max_wait_seconds) if asked else 0
    deadline = asyncio.get_running_loop().time() + seconds
    return Wait(backend.watcher, seconds, deadline, partial(request.app.state.gate.admit, request.headers))


WaitDep = Annotated[Wait, Depends(_wait)]
