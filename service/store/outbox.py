"""The webhooks of ended jobs. A trigger adds each, in the transaction that ends its job."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import JSON, ColumnElement, Engine, RowMapping, func, literal, literal_column, select, update

from service.store.tables import jobs, outbox

# A literal, since a prepared statement's generic plan cannot match a parameter to a partial index.
_PENDING = outbox.c.status == literal("pending", literal_execute=True)
_DUE = _PENDING & (outbox.c.due_at <= func.now())

# A column for any statement on jobs. As text, since SQLAlchemy does not correlate an INSERT's RETURNING.
DELIVERY = literal_column(
    "CASE WHEN jobs.webhook_url IS NOT NULL THEN (SELECT to_json(outbox) FROM outbox WHERE job_id = jobs.id) END",
    JSON,
).label("delivery")


def due_lanes(engine: Engine) -> set[str]:
    with engine.connect() as connection:
        return set(connection.scalars(select(outbox.c.lane).where(_DUE).distinct()))


def take(engine: Engine, lane: str, most: int, hold: timedelta) -> Sequence[RowMapping]:
    """Start an attempt at a lane's oldest due messages, which no one else takes for the time of `hold`."""
    batch = (
        select(outbox.c.job_id)
        .where(_DUE, outbox.c.lane == lane)
        .order_by(outbox.c.due_at)
        .limit(most)
        .with_for_update(skip_locked=True)
        .cte("batch")
    )
    job = jobs.c["id", "tenant", "status", "request", "error", "finished_at", "webhook_url"]
    statement = (
        update(outbox)
        .where(outbox.c.job_id == batch.c.job_id, jobs.c.id == batch.c.job_id)
        .values(attempts=outbox.c.attempts + 1, due_at=func.now() + hold)
        .returning(outbox.c.attempts, *job)
    )
    with engine.connect() as connection:
        return connection.execute(statement).mappings().all()


def mark_delivered(engine: Engine, job_id: str) -> None:
    _write(engine, outbox.c.job_id == job_id, status="delivered", due_at=None, error=None)


def mark_missed(engine: Engine, job_id: str, attempt: int, error: str, pause: timedelta | None) -> None:
    """Try again after `pause`, or never if it is None. An attempt that was overtaken changes nothing."""
    sequel = {"status": "failed", "due_at": None} if pause is None else {"due_at": func.now() + pause}
    _write(
        engine, _PENDING & (outbox.c.job_id == job_id) & (outbox.c.attempts == attempt), error=error, **sequel
    )


def _write(engine: Engine, condition: ColumnElement[bool], **values: Any) -> None:
    with engine.connect() as connection:
        connection.execute(update(outbox).where(condition).values(**values))
