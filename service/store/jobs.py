"""Jobs as their caller sees them. What workers and the sweeper do to them is in `leases`."""

import secrets
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, NamedTuple

from psycopg.errors import ForeignKeyViolation
from sqlalchemy import (
    ColumnElement,
    Engine,
    RowMapping,
    Text,
    delete,
    func,
    literal,
    literal_column,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import IntegrityError

from optimiser.spec import Job
from service.store.errors import KeyTakenError, NotFoundError, QueueFullError
from service.store.outbox import DELIVERY
from service.store.rows import Position, Rows, read_one, read_page
from service.store.tables import DEFAULT_TENANT, UNFINISHED, Status, jobs

_COLUMNS = jobs.c[
    "id",
    "status",
    "dataset_id",
    "request",
    "attempts",
    "progress",
    "error",
    "created_at",
    "started_at",
    "finished_at",
    "webhook_url",
]
_DESCRIPTION = (*_COLUMNS, DELIVERY)


class Idempotency(NamedTuple):
    """A caller's key for a submission, and a digest of what was submitted under it."""

    key: str
    body_digest: str


@dataclass(frozen=True)
class JobStore:
    """One tenant's jobs. Rows come without their result and history, which only `document` reads."""

    engine: Engine
    tenant: str = DEFAULT_TENANT

    def add(
        self,
        dataset_id: str,
        job: Job,
        republish_seconds: float,
        idempotency: Idempotency | None = None,
        webhook_url: str | None = None,
        most_unfinished: int | None = None,
    ) -> RowMapping:
        """Commit a queued job. From here on it will end, whether or not its message is sent."""
        job_id = f"job_{secrets.token_hex(12)}"
        given = {
            "id": job_id,
            "tenant": self.tenant,
            "dataset_id": dataset_id,
            "reference": job.reference,
            "request": job.model_dump_json(),
            "webhook_url": webhook_url,
            "idempotency_key": idempotency.key if idempotency else None,
            "body_digest": idempotency.body_digest if idempotency else None,
        }
        due = func.now() + timedelta(seconds=republish_seconds)
        row = select(*(literal(value, Text) for value in given.values()), due)
        if most_unfinished is not None:
            # Counted without a lock, so submissions of the same instant may each take the last place.
            row = row.where(self._unfinished() < most_unfinished)
        statement = insert(jobs).from_select([*given, "republish_at"], row)
        if idempotency:
            statement = statement.on_conflict_do_nothing()
        try:
            return read_one(self.engine, statement.returning(*_DESCRIPTION), "job", job_id)
        except NotFoundError:
            taken = idempotency and (most_unfinished is None or not self.is_full(most_unfinished))
            raise (KeyTakenError if taken else QueueFullError) from None
        except IntegrityError as error:
            if isinstance(error.orig, ForeignKeyViolation):
                raise NotFoundError("dataset", dataset_id) from error
            raise

    def is_full(self, most_unfinished: int) -> bool:
        with self.engine.connect() as connection:
            return bool(connection.scalar(select(self._unfinished() >= most_unfinished)))

    def get(self, job_id: str) -> RowMapping:
        return read_one(self.engine, select(*_DESCRIPTION).where(self._is(job_id)), "job", job_id)

    def document(self, job_id: str, name: Literal["result", "history"]) -> RowMapping:
        """The job's `status` and `error`, and under `name` the JSON text, or None if there is none yet."""
        query = select(jobs.c.status, jobs.c.error, jobs.c[name]).where(self._is(job_id))
        return read_one(self.engine, query, "job", job_id)

    def submitted_under(self, idempotency_key: str) -> RowMapping | None:
        """The job that has this key, with its `body_digest`."""
        query = select(*_DESCRIPTION, jobs.c.body_digest).where(
            jobs.c.tenant == self.tenant, jobs.c.idempotency_key == idempotency_key
        )
        with self.engine.connect() as connection:
            return connection.execute(query).mappings().first()

    def page(
        self, before: Position | None, limit: int, status: Status | None = None, reference: str | None = None
    ) -> Rows:
        query = select(*_DESCRIPTION).where(jobs.c.tenant == self.tenant)
        if status is not None:
            # A literal, as one generic plan cannot suit both a common status and a rare one.
            query = query.where(jobs.c.status == literal(status, literal_execute=True))
        if reference is not None:
            query = query.where(jobs.c.reference == reference)
        return read_page(self.engine, query, before, limit)

    def cancel(self, job_id: str) -> RowMapping:
        """End the job now, unless it has ended. Its worker stops on finding that it has lost the lease."""
        statement = (
            update(jobs)
            .where(self._is(job_id), jobs.c.status.in_(UNFINISHED))
            .values(status="cancelled", lease_expires_at=None, finished_at=func.now())
        )
        try:
            return read_one(self.engine, statement.returning(*_DESCRIPTION), "job", job_id)
        except NotFoundError:
            return self.get(job_id)

    def delete(self, job_id: str) -> None:
        read_one(self.engine, delete(jobs).where(self._is(job_id)).returning(jobs.c.id), "job", job_id)

    def _unfinished(self) -> ColumnElement[int]:
        # Literals, so that every plan knows how rare these statuses are.
        unfinished = jobs.c.status.in_([literal_column(f"'{status}'") for status in UNFINISHED])
        return select(func.count()).where(jobs.c.tenant == self.tenant, unfinished).scalar_subquery()

    def _is(self, job_id: str) -> ColumnElement[bool]:
        return (jobs.c.tenant == self.tenant) & (jobs.c.id == job_id)
