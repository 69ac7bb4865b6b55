"""The figures behind the metrics.

Triggers append a row to `job_counts` in the statement that changes a job. So the counts are right whichever
process made the change, outlive the jobs, and cost no round trip and no wait for a shared row.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Engine, FromClause, Row, case, delete, func, insert, literal, select

from service.store.tables import UNFINISHED, job_counts, jobs

BUCKET_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600)
_COMPACTING_LOCK = 0x65766F_636E74


class Statistics(NamedTuple):
    counts: Sequence[Row[*tuple[Any, ...]]]  # event, detail, bucket, times, seconds
    unfinished: dict[str, tuple[int, float]]  # by status: how many, and the seconds since the oldest came


def read_statistics(engine: Engine) -> Statistics:
    """Reads no finished job, so it costs the same however many are stored."""
    age = func.coalesce(func.extract("epoch", func.now() - func.min(jobs.c.created_at)), 0)
    unfinished = {}
    with engine.connect() as connection:
        for status in UNFINISHED:
            # A literal, so that the partial index is used.
            query = select(func.count(), age).where(jobs.c.status == literal(status, literal_execute=True))
            count, seconds = connection.execute(query).one()
            unfinished[str(status)] = count, max(float(seconds), 0.0)
        return Statistics(connection.execute(_totals(job_counts)).all(), unfinished)


def compact_counts(engine: Engine) -> None:
    """Merge the rows of each bucket into one, unless another process is doing so. No total changes."""
    alone = select(func.pg_try_advisory_xact_lock(_COMPACTING_LOCK)).scalar_subquery()
    taken = delete(job_counts).where(alone).returning(job_counts).cte("taken")
    totals, names = _totals(taken).subquery(), ["event", "detail", "times", "seconds"]
    with engine.connect() as connection:
        connection.execute(insert(job_counts).from_select(names, select(*(totals.c[name] for name in names))))


def _totals(rows: FromClause) -> Any:
    # A merged row stays in its bucket: the mean of durations lies between them, and decimals are exact.
    within = [
        (rows.c.seconds <= literal(Decimal(str(bound))) * rows.c.times, position)
        for position, bound in enumerate(BUCKET_SECONDS)
    ]
    placed = select(rows, case(*within, else_=len(BUCKET_SECONDS)).label("bucket")).subquery()
    keys = placed.c.event, placed.c.detail, placed.c.bucket
    sums = func.sum(placed.c.times).label("times"), func.sum(placed.c.seconds).label("seconds")
    return select(*keys, *sums).group_by(*keys)
