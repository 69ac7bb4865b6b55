"""Jobs as their caller sees them. What workers and the sweeper do to them is in `leases`."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Literal, NamedTuple

from psycopg.errors import ForeignKeyViolation
from sqlalchemy import (
    Engine,
    Executable,
    Integer,
    Interval,
    RowMapping,
    Text,
    bindparam,
    delete,
    func,
    literal,
    literal_column,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert
from sqlalchemy.exc import IntegrityError

from optimiser.spec import Job
from service.store.errors import KeyTakenError, NotFoundError, QueueFullError
from service.store.outbox import DELIVERY
from service.store.rows import Position, Rows, read_one, read_page
from service.store.tables import DEFAULT_TENANT, UNFINISHED, Status, further_datasets, jobs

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
    "key_id",
]
_DESCRIPTION = (*_COLUMNS, DELIVERY)

# What every job runs is built once: building a statement costs more than running it.
_OWNED = jobs.c.tenant == bindparam("owner")
_NAMED = _OWNED & (jobs.c.id == bindparam("job_id"))
_GET = select(*_DESCRIPTION).where(_NAMED)
_DOCUMENTS = {
    name: select(jobs.c.status, jobs.c.error, jobs.c[name]).where(_NAMED) for name in ("result", "history")
}
_UNDER_KEY = select(*_DESCRIPTION, jobs.c.body_digest).where(
    _OWNED, jobs.c.idempotency_key == bindparam("key")
)
# Literals, so that every plan knows how rare these statuses are.
_IS_UNFINISHED = jobs.c.status.in_([literal_column(f"'{status}'") for status in UNFINISHED])
_HAS_ROOM = select(func.count()).where(_OWNED, _IS_UNFINISHED).scalar_subquery() < bindparam(
    "most", type_=Integer
)


@cache
def _insertion(columns: tuple[str, ...], limited: bool, keyed: bool, has_further: bool) -> Executable:
    due = func.now() + bindparam("republish_after", type_=Interval)
    row = select(*(bindparam(f"new_{name}", type_=Text) for name in columns), due)
    if limited:
        # Counted without a lock, so submissions of the same instant may each take the last place.
        row = row.where(_HAS_ROOM)
    statement = insert(jobs).from_select([*columns, "republish_at"], row)
    adding = (statement.on_conflict_do_nothing() if keyed else statement).returning(*_DESCRIPTION)
    if not has_further:
        return adding
    # One statement, so that no job is ever stored without its hold on them.
    added = adding.cte("added")
    needs = select(
        added.c.id, bindparam("owner", type_=Text), func.unnest(bindparam("further", type_=ARRAY(Text)))
    )
    holding = insert(further_datasets).from_select(["job_id", "tenant", "dataset_id"], needs)
    return select(added).add_cte(holding.cte("holding"))


def new_job_id() -> str:
    return f"job_{secrets.token_hex(12)}"


class Idempotency(NamedTuple):
    """A caller's key for a submission, and a digest of what was submitted under it."""

    key: str
    body_digest: str


@dataclass(frozen=True)
class JobStore:
    """One tenant's jobs. Rows come without their result and history, which only `document` reads."""

    engine: Engine
    tenant: str = DEFAULT_TENANT
    key_id: str | None = None  # recorded with each job that is added

    def add(
        self,
        dataset_id: str,
        job: Job,
        republish_seconds: float,
        idempotency: Idempotency | None = None,
        webhook_url: str | None = None,
        most_unfinished: int | None = None,
        job_id: str | None = None,
        further_ids: Sequence[str] = (),
    ) -> RowMapping:
        """Commit a queued job. From here on it will end, whether or not its message is sent."""
        job_id = job_id or new_job_id()
        given = {
            "id": job_id,
            "tenant": self.tenant,
            "dataset_id": dataset_id,
            "reference": job.reference,
            "request": job.model_dump_json(),
            "webhook_url": webhook_url,
            "key_id": self.key_id,
            "idempotency_key": idempotency.key if idempotency else None,
            "body_digest": idempotency.body_digest if idempotency else None,
        }
        statement = _insertion(
            tuple(given), most_unfinished is not None, idempotency is not None, bool(further_ids)
        )
        parameters = {f"new_{name}": value for name, value in given.items()} | {
            "owner": self.tenant,
            "most": most_unfinished,
            "further": list(further_ids),
            "republish_after": timedelta(seconds=republish_seconds),
        }
        try:
            return read_one(self.engine, statement, "job", job_id, parameters)
        except NotFoundError:
            taken = idempotency and (most_unfinished is None or not self.is_full(most_unfinished))
            raise (KeyTakenError if taken else QueueFullError) from None
        except IntegrityError as error:
            if isinstance(error.orig, ForeignKeyViolation):
                key = error.orig.diag.message_detail or ""
                missing = next((each for each in further_ids if each in key), dataset_id)
                raise NotFoundError("dataset", missing) from error
            raise

    def is_full(self, most_unfinished: int) -> bool:
        with self.engine.connect() as connection:
            return not connection.scalar(select(_HAS_ROOM), {"owner": self.tenant, "most": most_unfinished})

    def get(self, job_id: str) -> RowMapping:
        return self._one(_GET, job_id)

    def document(self, job_id: str, name: Literal["result", "history"]) -> RowMapping:
        """The job's `status` and `error`, and under `name` the JSON text, or None if there is none yet."""
        return self._one(_DOCUMENTS[name], job_id)

    def submitted_under(self, idempotency_key: str) -> RowMapping | None:
        """The job that has this key, with its `body_digest`."""
        with self.engine.connect() as connection:
            return (
                connection.execute(_UNDER_KEY, {"owner": self.tenant, "key": idempotency_key})
                .mappings()
                .first()
            )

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
            .where(_NAMED, jobs.c.status.in_(UNFINISHED))
            .values(status="cancelled", lease_expires_at=None, finished_at=func.now())
        )
        try:
            return self._one(statement.returning(*_DESCRIPTION), job_id)
        except NotFoundError:
            return self.get(job_id)

    def delete(self, job_id: str) -> None:
        self._one(delete(jobs).where(_NAMED).returning(jobs.c.id), job_id)

    def _one(self, statement: Executable, job_id: str) -> RowMapping:
        return read_one(self.engine, statement, "job", job_id, {"owner": self.tenant, "job_id": job_id})
