from datetime import timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from service.api.backend import Backend
from service.settings import Settings
from service.store import leases, members
from service.store.retention import delete_old_jobs
from service.store.statistics import compact_counts
from tests.support.claiming import claim
from tests.support.threaded_api import threaded_api
from worker.task import run_next


def scrape(api):
    """Each sample, by its name and the values of its labels in the labels' alphabetical order."""
    answer = api.get("/metrics")
    assert answer.status_code == 200
    return {
        (
            sample.name.removeprefix("evofolio_"),
            *(sample.labels[name] for name in sorted(sample.labels)),
        ): sample.value
        for family in text_string_to_metric_families(answer.text)
        for sample in family.samples
    }


def counters(samples):
    return {key: value for key, value in samples.items() if key[0].startswith(("job_", "jobs_", "retries"))}


def test_jobs_are_counted_once_and_for_good(backend, context, queue_job):
    engine = backend.engine
    done, cancelled, deleted, lost = (queue_job() for _ in range(4))

    def backdate(job_id, seconds):
        with engine.connect() as connection:
            statement = text("UPDATE jobs SET created_at = now() - :age WHERE id = :id")
            connection.execute(statement, {"age": timedelta(seconds=seconds), "id": job_id})

    backdate(done, 200)
    backdate(lost, 100)
    assert run_next(context) == done
    for _ in range(2):
        backend.jobs.cancel(cancelled)
        assert claim(backend, -1).job_id == lost
        leases.fail_expired(engine, 2)
        leases.requeue_expired(engine, 2)
    backend.jobs.delete(deleted)
    queue_job(kind="frontier")
    members.spread(claim(backend), ["{}"], 0, 1, backend.settings)
    claim(backend, -1)
    members.recover_expired(engine, 3)
    backdate(queue_job(), 500)

    with threaded_api(Backend(backend.settings)) as api:
        before = scrape(api)
        assert {
            key[1:]: value for key, value in before.items() if key[0] == "jobs_ended_total" and value
        } == {
            ("", "succeeded"): 1,
            ("", "cancelled"): 1,
            ("", "deleted"): 1,
            ("worker_lost", "failed"): 1,
        }
        assert before["retries_total", "job"] == before["retries_total", "member"] == 1
        assert before["jobs", "queued"] == before["jobs", "running"] == 1
        assert 500 <= before["oldest_job_seconds", "queued"] < 600
        assert [before["job_queueing_seconds_bucket", bound] for bound in ("60.0", "300.0", "+Inf")] == [
            1,
            3,
            3,
        ]
        assert before["job_queueing_seconds_sum",] == pytest.approx(350, abs=50)
        assert before["job_running_seconds_count",] == 2

        backend.jobs.delete(done)
        assert delete_old_jobs(engine, timedelta(0)) == 2
        compact_counts(engine)
        assert counters(scrape(api)) == counters(before)
    with engine.connect() as connection:
        assert connection.scalar(text("SELECT count(*) FROM job_counts WHERE event = 'queueing'")) == 2


def test_requests_are_counted_by_template(api):
    for path in ("/v1/jobs/one", "/v1/jobs/two", "/nowhere"):
        api.get(path)
    samples = scrape(api)
    assert samples["http_request_seconds_count", "GET", "/v1/jobs/{job_id}", "404"] == 2
    assert samples["http_request_seconds_count", "GET", "other", "404"] == 1
    assert samples["database_up",] == 1


def test_metrics_answer_without_postgres(tmp_path, valkey):
    settings = Settings(database_url=f"postgresql://nobody@/none?host={tmp_path}", broker_url=valkey.url)
    with threaded_api(Backend(settings)) as api:
        samples = scrape(api)
    assert samples["database_up",] == 0
    assert ("jobs", "queued") not in samples
