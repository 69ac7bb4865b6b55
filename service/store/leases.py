"""A job's way from its claim, which is in `turns`, to its end: leases, and the recovery of lost ones.

Each step is one conditional UPDATE on the database's clock. A worker's writes name its turn, so one
that was given up for lost can change nothing, and a job commits at most one result.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Engine, Interval, Update, bindparam, func, literal, select, update

from optimiser.spec import Failure, History, Progress, Result
from optimiser.spec.studies.base import StudyResult
from service.store.tables import jobs

SWEEP_BATCH = 500

# A literal, since a prepared statement's generic plan cannot match a parameter to a partial index.
RUNNING = jobs.c.status == literal("running", literal_execute=True)

# What every job runs is built once: building a statement costs more than running it.
_EXPIRY = func.now() + bindparam("duration", type_=Interval)
# These two also set each column that their parameters name.
_HELD = update(jobs).where(
    jobs.c.id == bindparam("job_id"), jobs.c.status == "running", jobs.c.turn == bindparam("held_turn")
)
_RENEW = _HELD.values(lease_expires_at=_EXPIRY)
_FINISH = _HELD.values(lease_expires_at=None, finished_at=func.now())


@dataclass(frozen=True)
class Lease:
    """One attempt's right to a job. Each method returns whether that right still held."""

    engine: Engine
    job_id: str
    attempt: int
    turn: int
    duration: timedelta
    tenant: str
    dataset_id: str
    request: str
    is_fresh: bool = True  # it begins an attempt, and does not follow a stage of a study

    def renew(self, progress: Progress, history: History) -> bool:
        return self._write(_RENEW, progress, history, duration=self.duration)

    def finish(self, outcome: Result | StudyResult | Failure, progress: Progress, history: History) -> bool:
        document = outcome.model_dump_json()
        if isinstance(outcome, Failure):
            return self._write(_FINISH, progress, history, status="failed", error=document)
        complete = progress.model_copy(update={"fraction": 1.0})
        return self._write(_FINISH, complete, history, status="succeeded", result=document)

    def hand_back(self) -> bool:
        """Queue the job again, as if this attempt had never begun."""
        ours = RUNNING & (jobs.c.id == self.job_id) & (jobs.c.turn == self.turn)
        statement = update(jobs).where(ours, jobs.c.lease_expires_at.is_not(None))
        with self.engine.connect() as connection:
            handing = statement.values(**_queued_again(), attempts=jobs.c.attempts - 1)
            return connection.execute(handing).rowcount == 1

    def _write(self, statement: Update, progress: Progress, history: History, **values: Any) -> bool:
        values |= {"progress": progress.model_dump_json(), "history": history.model_dump_json()}
        with self.engine.connect() as connection:
            ours = {"job_id": self.job_id, "held_turn": self.turn}
            return connection.execute(statement, values | ours).rowcount == 1


def requeue_expired(engine: Engine, max_attempts: int) -> list[str]:
    """Queue again the jobs whose worker fell silent, if they have attempts left. Returns their ids."""
    return _sweep(
        engine,
        RUNNING & (jobs.c.lease_expires_at < func.now()) & (jobs.c.attempts < max_attempts),
        **_queued_again(),
    )


def fail_expired(engine: Engine, max_attempts: int) -> list[str]:
    """Fail the jobs whose worker fell silent on their last attempt. Returns their ids."""
    return _sweep(
        engine,
        RUNNING & (jobs.c.lease_expires_at < func.now()) & (jobs.c.attempts >= max_attempts),
        status="failed",
        lease_expires_at=None,
        finished_at=func.now(),
        error=worker_lost(max_attempts).model_dump_json(),
    )


def worker_lost(max_attempts: int) -> Failure:
    return Failure(
        code="worker_lost",
        detail=f"the worker stopped answering on each of {max_attempts} attempts; "
        "check the workers' logs and memory, or submit a smaller job",
    )


def _queued_again() -> dict[str, Any]:
    forgotten = dict.fromkeys(("lease_expires_at", "progress", "history"))
    return {"status": "queued", "republish_at": func.now(), **forgotten}


def _sweep(engine: Engine, condition: ColumnElement[bool], **values: Any) -> list[str]:
    """Update one batch, oldest first, passing over rows that a worker or another sweeper has locked."""
    batch = (
        select(jobs.c.id)
        .where(condition)
        .order_by(jobs.c.republish_at)
        .limit(SWEEP_BATCH)
        .with_for_update(skip_locked=True)
        .cte("batch")
    )
    statement = update(jobs).where(jobs.c.id == batch.c.id).values(**values)
    with engine.connect() as connection:
        rows = connection.execute(statement.returning(jobs.c.number, jobs.c.id))
        return [job_id for _, job_id in sorted(rows)]
