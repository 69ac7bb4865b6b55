"""A study's members: storing a stage, claiming a batch, and recovering a lost one.

A study is leased like any job only while a worker plans a stage or combines the results. In between it is
running with no lease, and its members are leased in batches. Each of these turns has a number, which its
writes must name.

Every change locks the study's row first. That rules out deadlocks, and exactly one batch sees a stage end.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from itertools import takewhile
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Engine,
    Row,
    bindparam,
    case,
    func,
    insert,
    literal,
    select,
    update,
)

from optimiser.spec import Progress
from optimiser.studies.study import Finished
from service.settings import Settings
from service.store.database import transaction
from service.store.leases import RUNNING, SWEEP_BATCH, Lease, worker_lost
from service.store.tables import jobs, members

_SPREAD = RUNNING & jobs.c.lease_expires_at.is_(None)


class Claimed(NamedTuple):
    position: int
    changes: str  # JSON of the sections in which it differs from its study


class Tally(NamedTuple):
    """How many of a study's members are in each state."""

    queued: int
    running: int
    ended: int


@dataclass(frozen=True)
class Batch:
    """One turn's right to some members."""

    engine: Engine
    job_id: str
    turn: int
    duration: timedelta
    tenant: str
    dataset_id: str
    request: str
    members: list[Claimed]
    leaves_more: bool  # others are still queued, for the turn after this
    may_continue: bool  # its one member is all that the next stage waits for, and has lost no worker

    def renew(self) -> bool:
        """Whether the right still held."""
        with _locked(self.engine, self.job_id, _SPREAD, self.duration) as (connection, study):
            renewal = update(members).where(self._held).values(lease_expires_at=func.now() + self.duration)
            return study is not None and connection.execute(renewal).rowcount > 0

    def finish(self, outcomes: Sequence[Finished]) -> bool:
        """Commit outcomes in order. Members without one are queued again; any surplus is of later stages.

        Returns whether the right still held.
        """
        documents = [outcome.model_dump_json() for outcome in outcomes]
        with _locked(self.engine, self.job_id, _SPREAD, self.duration) as (connection, study):
            if study is None or not self._free(connection):
                return False
            ending = update(members).where(
                members.c.job_id == self.job_id, members.c.position == bindparam("at")
            )
            pairs = zip(self.members, documents, strict=False)
            connection.execute(
                ending.values(status="ended", attempts=members.c.attempts + 1),
                [{"at": member.position, "outcome": document} for member, document in pairs],
            )
            if later := documents[len(self.members) :]:
                rows = [{"status": "ended", "outcome": document} for document in later]
                _append(connection, self.job_id, self.members[-1].position + 1, rows)
            tally = _tally(connection, self.job_id)
            total = Progress.model_validate_json(study.progress).members_total
            values: dict[str, Any] = {"progress": _progress(tally.ended, total or 0)}
            if not tally.queued and not tally.running:
                # What follows a stage waits for no job that came after the study.
                values["republish_at"] = jobs.c.created_at
            _change(connection, self.job_id, **values)
            return True

    def hand_back(self) -> bool:
        """Queue the members again, as if this attempt had never begun. Returns whether the right still held."""
        with _locked(self.engine, self.job_id, _SPREAD, self.duration) as (connection, study):
            if study is None or not self._free(connection):
                return False
            _change(connection, self.job_id, republish_at=func.now())
            return True

    def _free(self, connection: Connection) -> bool:
        freed = update(members).where(self._held)
        freed = freed.values(status="queued", lease_expires_at=None, attempts=members.c.attempts - 1)
        return connection.execute(freed).rowcount > 0

    @property
    def _held(self) -> ColumnElement[bool]:
        positions = [member.position for member in self.members]
        ours = (members.c.job_id == self.job_id) & members.c.position.in_(positions)
        return ours & (members.c.status == "running") & (members.c.turn == self.turn)


def spread(lease: Lease, changes: Sequence[str], done: int, total: int, settings: Settings) -> bool:
    """Queue a stage and give up the study's lease. Returns whether the lease still held."""
    held = RUNNING & (jobs.c.turn == lease.turn)
    with _locked(lease.engine, lease.job_id, held, lease.duration) as (connection, study):
        if study is None:
            return False
        _append(connection, lease.job_id, done, [{"changes": each} for each in changes])
        values = _next_turn(settings) | {"lease_expires_at": None, "progress": _progress(done, total)}
        _change(connection, lease.job_id, **values)
        return True


def take_turn(source: Connection, job_id: str, most: int, settings: Settings) -> Batch | Lease | None:
    """Up to `most` queued members; the study itself if all have ended; None if there is nothing to do."""
    duration = timedelta(seconds=settings.lease_seconds)
    with _locked(source, job_id, _SPREAD, duration) as (connection, study):
        if study is None:
            return None
        engine, turn = connection.engine, study.turn
        tally, expiry = _tally(connection, job_id), func.now() + duration
        if not tally.queued:
            if tally.running:
                return None
            _change(connection, job_id, **_next_turn(settings), lease_expires_at=expiry)
            return Lease(
                engine,
                job_id,
                study.attempts,
                turn + 1,
                duration,
                study.tenant,
                study.dataset_id,
                study.request,
                is_fresh=False,
            )
        queued = connection.execute(
            select(members.c.position, members.c.changes, members.c.attempts)
            .where(members.c.job_id == job_id, members.c.status == "queued")
            .order_by(members.c.position)
            .limit(most)
        ).all()
        # One that has lost a worker runs alone, so that it cannot take others down with it again.
        retried = [row for row in queued if row.attempts]
        claimed = [Claimed(row.position, row.changes) for row in retried[:1] or queued]
        connection.execute(
            update(members)
            .where(members.c.job_id == job_id, members.c.position.in_([each.position for each in claimed]))
            .values(status="running", attempts=members.c.attempts + 1, turn=turn + 1, lease_expires_at=expiry)
        )
        _change(connection, job_id, **_next_turn(settings))
        last = tally.queued + tally.running == 1 and claimed[0].position == tally.ended
        return Batch(
            engine,
            job_id,
            turn + 1,
            duration,
            study.tenant,
            study.dataset_id,
            study.request,
            claimed,
            leaves_more=tally.queued > len(claimed),
            may_continue=last and not retried,
        )


def read_outcomes(engine: Engine, job_id: str, start: int) -> list[str]:
    """The JSON of each member's outcome from position `start`, up to the first that has not ended."""
    query = select(members.c.outcome).where(members.c.job_id == job_id, members.c.position >= start)
    with engine.connect() as connection:
        return list(takewhile(bool, connection.scalars(query.order_by(members.c.position))))


def expire_turn(engine: Engine, job_id: str, turn: int) -> None:
    """End the lease of a holder known to be dead, whether on a job or on members. The sweeper does the rest."""
    with transaction(engine) as connection:
        connection.execute(select(jobs.c.id).where(jobs.c.id == job_id).with_for_update())
        for table, owner in ((jobs, jobs.c.id), (members, members.c.job_id)):
            held = (owner == job_id) & (table.c.turn == turn) & table.c.lease_expires_at.is_not(None)
            connection.execute(update(table).where(held).values(lease_expires_at=func.now()))


def recover_expired(engine: Engine, max_attempts: int) -> list[str]:
    """Queue again the members whose worker fell silent, or fail them. Returns their studies' ids."""
    running = members.c.status == literal("running", literal_execute=True)
    expired = running & (members.c.lease_expires_at < func.now())
    spent = members.c.attempts >= max_attempts
    lost = Finished(status="failed", error=worker_lost(max_attempts)).model_dump_json()
    with transaction(engine) as connection:
        studies = select(jobs.c.id).where(_SPREAD, jobs.c.id.in_(select(members.c.job_id).where(expired)))
        job_ids = list(connection.scalars(studies.limit(SWEEP_BATCH).with_for_update(skip_locked=True)))
        for job_id in job_ids:
            connection.execute(
                update(members)
                .where(members.c.job_id == job_id, expired)
                .values(
                    status=case((spent, "ended"), else_="queued"),
                    outcome=case((spent, lost)),
                    lease_expires_at=None,
                )
            )
            _change(connection, job_id, republish_at=func.now())
    return job_ids


def patience(lease: timedelta) -> float:
    """How long a lock's holder may be silent: half a lease, so that those behind it can still renew theirs."""
    return max(lease.total_seconds() / 2, 0.1)


@contextmanager
def _locked(
    source: Engine | Connection, job_id: str, condition: ColumnElement[bool], lease: timedelta
) -> Iterator[tuple[Connection, Row[*tuple[Any, ...]] | None]]:
    """A transaction and the study's locked row, which is None unless it meets the condition."""
    query = select(
        jobs.c.turn, jobs.c.attempts, jobs.c.tenant, jobs.c.dataset_id, jobs.c.request, jobs.c.progress
    )
    with transaction(source, patience(lease)) as connection:
        locking = query.where(jobs.c.id == job_id, condition).with_for_update()
        yield connection, connection.execute(locking).first()


def _tally(connection: Connection, job_id: str) -> Tally:
    counts = (func.count().filter(members.c.status == status) for status in Tally._fields)
    return Tally._make(connection.execute(select(*counts).where(members.c.job_id == job_id)).one())


def _append(connection: Connection, job_id: str, start: int, rows: Sequence[dict[str, str]]) -> None:
    placed = [row | {"job_id": job_id, "position": at} for at, row in enumerate(rows, start)]
    connection.execute(insert(members), placed)


def _change(connection: Connection, job_id: str, **values: Any) -> None:
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(values))


def _next_turn(settings: Settings) -> dict[str, Any]:
    republish_at = func.now() + timedelta(seconds=settings.republish_seconds)
    return {"turn": jobs.c.turn + 1, "republish_at": republish_at}


def _progress(done: int, total: int) -> str:
    total = max(total, done, 1)
    return Progress(fraction=done / total, members_done=done, members_total=total).model_dump_json()
