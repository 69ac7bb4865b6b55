"""Whose turn it is: what a free worker process takes next.

The tenant that occupies the fewest processes goes first, and among equals the one served longest ago.
Within a tenant, jobs go in order of arrival, and a study that has begun stands at its `republish_at`.
"""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import Connection, Engine, func, select, text

from service.settings import Settings
from service.store.database import transaction
from service.store.leases import Lease
from service.store.members import Batch, patience, take_turn

_COUNTING_LOCK = 0x65766F_74726E
# After finding that another process has just taken what was chosen.
_PAUSES_SECONDS = (0, 0.002, 0.01, 0.05)

_STUDIES_WITH_WORK = """
    SELECT id, tenant, republish_at FROM jobs
    WHERE status = 'running' AND lease_expires_at IS NULL AND (
        (SELECT true FROM members WHERE job_id = jobs.id AND status = 'queued' LIMIT 1)
        OR (SELECT true FROM members WHERE job_id = jobs.id AND status = 'running' LIMIT 1) IS NULL)
"""

# One statement chooses and, unless it chose a study, claims. It reads one queued job of each tenant, so it
# costs the same however long the queues are.
_CHOOSE = text(f"""
    WITH RECURSIVE oldest AS (
        (SELECT tenant, created_at FROM jobs WHERE status = 'queued' ORDER BY tenant, created_at LIMIT 1)
        UNION ALL
        SELECT following.* FROM oldest, LATERAL (
            SELECT tenant, created_at FROM jobs WHERE status = 'queued' AND tenant > oldest.tenant
            ORDER BY tenant, created_at LIMIT 1) AS following
    ), waiting AS (
        SELECT NULL AS study_id, tenant, created_at AS place FROM oldest UNION ALL {_STUDIES_WITH_WORK}
    ), busy AS (
        SELECT tenant, sum(CASE WHEN lease_expires_at IS NOT NULL THEN 1 ELSE (
            SELECT count(DISTINCT turn) FROM members WHERE job_id = jobs.id AND status = 'running'
        ) END) AS processes
        FROM jobs WHERE status = 'running' GROUP BY tenant
    ), chosen AS (
        SELECT study_id, tenant, place, count(*) OVER () AS rivals
        FROM waiting LEFT JOIN busy USING (tenant) LEFT JOIN tenant_turns USING (tenant)
        WHERE (processes >= coalesce(CAST(CAST(:limits AS json) ->> tenant AS int), :limit)) IS NOT TRUE
        ORDER BY coalesce(processes, 0), served_at NULLS FIRST, place LIMIT 1
    ), noted AS (
        -- Only if the order changes, so that the workers of a lone tenant do not queue for its row.
        INSERT INTO tenant_turns SELECT tenant, clock_timestamp() FROM chosen
        WHERE tenant IS DISTINCT FROM (SELECT tenant FROM tenant_turns ORDER BY served_at DESC LIMIT 1)
        ON CONFLICT (tenant) DO UPDATE SET served_at = excluded.served_at
    ), claimed AS (
        UPDATE jobs SET status = 'running', attempts = attempts + 1, turn = turn + 1,
            started_at = statement_timestamp(), lease_expires_at = statement_timestamp() + :duration
        WHERE id = (
            SELECT id FROM jobs
            WHERE status = 'queued' AND tenant = (SELECT tenant FROM chosen WHERE study_id IS NULL)
            ORDER BY created_at LIMIT 1 FOR UPDATE SKIP LOCKED)
        -- A claim waits for no disk. If a crash undoes it, the job is queued again, and still ends only once.
        RETURNING id, attempts, turn, dataset_id, request, set_config('synchronous_commit', 'off', true)
    )
    SELECT study_id, tenant, claimed.*, rivals > 1 OR EXISTS (
        SELECT FROM jobs WHERE status = 'queued' AND tenant = chosen.tenant AND id <> claimed.id) AS leaves_more
    FROM chosen LEFT JOIN claimed ON true
""")

_IS_OVERDUE = text(f"""
    SELECT EXISTS (SELECT FROM jobs WHERE status = 'queued' AND republish_at <= now())
        OR EXISTS ({_STUDIES_WITH_WORK} AND republish_at <= now())
""")
_ANY_EXPIRED = text("""
    SELECT EXISTS (SELECT FROM jobs WHERE status = 'running' AND lease_expires_at < now())
        OR EXISTS (SELECT FROM members WHERE status = 'running' AND lease_expires_at < now())
""")


class Taken(NamedTuple):
    work: Lease | Batch
    leaves_more: bool  # there is work for another process


def take_next(engine: Engine, settings: Settings, batch_size: Callable[[str], int]) -> Taken | None:
    """A job, a study's turn with up to `batch_size(job_id)` members, or None if nothing may run now."""
    duration = timedelta(seconds=settings.lease_seconds)
    parameters = {
        "duration": duration,
        "limit": settings.max_running_jobs,
        "limits": json.dumps(settings.max_running_jobs_by_tenant),
    }
    is_limited = settings.max_running_jobs or settings.max_running_jobs_by_tenant
    for pause in _PAUSES_SECONDS:
        with _one_at_a_time(engine, duration) if is_limited else engine.connect() as connection:
            row = connection.execute(_CHOOSE, parameters).first()
            if row is None:
                return None
            if row.id:
                lease = Lease(
                    engine, row.id, row.attempts, row.turn, duration, row.tenant, row.dataset_id, row.request
                )
                return Taken(lease, row.leaves_more)
            if row.study_id and (
                work := take_turn(connection, row.study_id, batch_size(row.study_id), settings)
            ):
                return Taken(work, row.leaves_more or (isinstance(work, Batch) and work.leaves_more))
        time.sleep(pause)
    return None


def is_overdue(engine: Engine) -> bool:
    """Whether any work has waited so long that its message may have been lost."""
    with engine.connect() as connection:
        return bool(connection.scalar(_IS_OVERDUE))


def any_expired(engine: Engine) -> bool:
    """Whether the lease of any turn has run out."""
    with engine.connect() as connection:
        return bool(connection.scalar(_ANY_EXPIRED))


@contextmanager
def _one_at_a_time(engine: Engine, lease: timedelta) -> Iterator[Connection]:
    """Otherwise two processes could each count room for one more."""
    with transaction(engine, patience(lease)) as connection:
        connection.execute(select(func.pg_advisory_xact_lock(_COUNTING_LOCK)))
        yield connection
