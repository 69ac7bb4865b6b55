"""Deleting what has been kept long enough. Each call takes one batch, oldest first, and waits for no lock."""

from datetime import timedelta

from sqlalchemy import Engine, delete, func, select, tuple_
from sqlalchemy.exc import IntegrityError

from service.store.tables import datasets, further_datasets, jobs, outbox

JOB_BATCH = 500
# Fewer, as each may hold hundreds of megabytes.
DATASET_BATCH = 20
# The trigger that notes a dataset's use does so no more often than this.
_USE_NOTED_EVERY = timedelta(minutes=1)


def delete_old_jobs(engine: Engine, age: timedelta) -> int:
    """Delete jobs that ended longer ago than `age`, unless their webhook is still to go. Returns how many."""
    pending = select(outbox.c.job_id).where(outbox.c.job_id == jobs.c.id, outbox.c.status == "pending")
    batch = (
        select(jobs.c.id)
        .where(jobs.c.finished_at < func.now() - age, ~pending.exists())
        .order_by(jobs.c.finished_at)
        .limit(JOB_BATCH)
        .with_for_update(skip_locked=True)
        .cte("batch")
    )
    with engine.connect() as connection:
        return connection.execute(delete(jobs).where(jobs.c.id.in_(select(batch)))).rowcount


def delete_unused_datasets(engine: Engine, age: timedelta) -> int:
    """Delete datasets that for `age` were neither uploaded nor needed by a job. Returns how many."""
    key = datasets.c.tenant, datasets.c.id
    needing = select(jobs.c.id).where(tuple_(jobs.c.tenant, jobs.c.needed_dataset_id) == tuple_(*key))
    further = further_datasets.c
    naming = select(further.job_id).where(tuple_(further.tenant, further.dataset_id) == tuple_(*key))
    batch = (
        select(*key)
        .where(
            datasets.c.used_at < func.now() - (age + _USE_NOTED_EVERY), ~needing.exists(), ~naming.exists()
        )
        .order_by(datasets.c.used_at)
        .limit(DATASET_BATCH)
        .with_for_update(skip_locked=True)
        .cte("batch")
    )
    try:
        with engine.connect() as connection:
            return connection.execute(delete(datasets).where(tuple_(*key).in_(select(batch)))).rowcount
    except IntegrityError:
        # A job for one of them came in that instant. The others go next time.
        return 0
