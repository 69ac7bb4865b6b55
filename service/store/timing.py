"""How long a job has run, by the database's clock, on which all workers agree."""

from sqlalchemy import Engine, func, select

from service.store.tables import jobs


def seconds_since_start(engine: Engine, job_id: str) -> float:
    """0 for a job that is gone."""
    query = select(func.extract("epoch", func.now() - jobs.c.started_at)).where(jobs.c.id == job_id)
    with engine.connect() as connection:
        return float(connection.scalar(query) or 0)
