"""Jobs as their caller sees them. What workers and the sweeper do to them is in `leases`."""

import secrets
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from psycopg.errors import ForeignKeyViolation
from sqlalchemy import Engine, RowMapping, delete, func, insert, select, update
from sqlalchemy.exc import IntegrityError

from optimiser.spec import Job
from service.store.errors import NotFoundError
from service.store.rows import Rows, read_one, read_page
from service.store.tables import UNFINISHED, jobs

_DESCRIPTION = jobs.c[
    "id",
    "number",
    "status",
    "dataset_id",
    "request",
    "attempts",
    "progress",
    "error",
    "created_at",
    "started_at",
    "finished_at",
]


@dataclass(frozen=True)
class JobStore:
    """Rows come without their result and history, which only `document` reads."""

    engine: Engine

    def add(self, dataset_id: str, job: Job, republish_seconds: float) -> RowMapping:
        """Commit a queued job. From here on it will end, whether or not its message is sent."""
        job_id = f"job_{secrets.token_hex(12)}"
        statement = insert(jobs).values(
            id=job_id,
            dataset_id=dataset_id,
            request=job.model_dump_json(),
            republish_at=func.now() + timedelta(seconds=republish_seconds),
        )
        try:
            return read_one(self.engine, statement.returning(*_DESCRIPTION), "job", job_id)
        except IntegrityError as error:
            if isinstance(error.orig, ForeignKeyViolation):
                raise NotFoundError("dataset", dataset_id) from error
            raise

    def get(self, job_id: str) -> RowMapping:
        return read_one(self.engine, select(*_DESCRIPTION).where(jobs.c.id == job_id), "job", job_id)

    def document(self, job_id: str, name: Literal["result", "history"]) -> RowMapping:
        """The job's `status` and `error`, and under `name` the JSON text, or None if there is none yet."""
        query = select(jobs.c.status, jobs.c.error, jobs.c[name]).where(jobs.c.id == job_id)
        return read_one(self.engine, query, "job", job_id)

    def page(self, before: int | None, limit: int) -> Rows:
        return read_page(self.engine, select(*_DESCRIPTION), before, limit)

    def cancel(self, job_id: str) -> RowMapping:
        """End the job now, unless it has ended. Its worker stops on finding that it has lost the lease."""
        statement = (
            update(jobs)
            .where(jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED))
            .values(status="cancelled", lease_expires_at=None, finished_at=func.now())
        )
        try:
            return read_one(self.engine, statement.returning(*_DESCRIPTION), "job", job_id)
        except NotFoundError:
            return self.get(job_id)

    def delete(self, job_id: str) -> None:
        read_one(self.engine, delete(jobs).where(jobs.c.id == job_id).returning(jobs.c.id), "job", job_id)
