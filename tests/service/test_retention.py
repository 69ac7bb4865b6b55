from sqlalchemy import text

from optimiser import Dataset
from optimiser.spec import Job
from service.api.datasets import store_dataset
from service.store import retention
from service.sweeper import tidy
from tests.support.small_market import MOMENTS, PRICES


def run(backend, statement):
    with backend.engine.connect() as connection:
        result = connection.execute(text(statement))
        return set(result.scalars()) if result.returns_rows else None


def age_everything(backend):
    run(
        backend,
        "UPDATE jobs SET created_at = now() - interval '3 d', finished_at = finished_at - interval '2 d'",
    )
    run(backend, "UPDATE datasets SET used_at = used_at - interval '2 d'")


def keep_a_day(backend):
    return tidy(backend.engine, backend.settings.model_copy(update={"retention_days": 1}))


def test_only_old_finished_jobs_go_and_in_batches(backend, queue_job, monkeypatch):
    monkeypatch.setattr(retention, "JOB_BATCH", 2)
    *old, announcing, recent, queued = (queue_job() for _ in range(6))
    run(backend, f"UPDATE jobs SET webhook_url = 'http://127.0.0.1/' WHERE id = '{announcing}'")
    for job_id in (*old, announcing):
        backend.jobs.cancel(job_id)
    age_everything(backend)
    backend.jobs.cancel(recent)

    assert not tidy(backend.engine, backend.settings)
    assert len(run(backend, "SELECT id FROM jobs")) == 6
    assert [keep_a_day(backend), keep_a_day(backend)] == [True, False]
    assert run(backend, "SELECT id FROM jobs") == {announcing, recent, queued}


def test_a_dataset_stays_while_it_is_used(backend, queue_job):
    def kept():
        keep_a_day(backend)
        return run(backend, "SELECT id FROM datasets")

    job_id, prices = queue_job(), Dataset.from_json(PRICES)
    needed = backend.jobs.get(job_id)["dataset_id"]
    store_dataset(backend, prices, None)
    age_everything(backend)
    store_dataset(backend, prices, None)
    assert kept() == {needed, prices.id}

    age_everything(backend)
    assert kept() == {needed}
    backend.jobs.delete(job_id)
    assert kept() == {needed}
    age_everything(backend)
    assert kept() == set()


def test_a_further_dataset_stays_while_it_is_used(backend):
    table = Dataset.from_json({"kind": "attributes", "assets": ["A"], "columns": {"beta": [1]}})
    prices, unused = Dataset.from_json(PRICES), Dataset.from_json(MOMENTS)
    for dataset in (table, prices, unused):
        store_dataset(backend, dataset, None)
    job_id = backend.jobs.add(prices.id, Job(attributes=table.id), 60, further_ids=[table.id])["id"]
    age_everything(backend)
    keep_a_day(backend)
    assert run(backend, "SELECT id FROM datasets") == {table.id, prices.id}

    backend.jobs.cancel(job_id)
    keep_a_day(backend)
    assert run(backend, "SELECT id FROM datasets") == {table.id, prices.id}
    age_everything(backend)
    keep_a_day(backend)
    assert run(backend, "SELECT id FROM datasets") == set()
