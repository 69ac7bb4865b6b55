"""What the API says of a job in each state."""

from concurrent.futures import ThreadPoolExecutor

from optimiser.spec import Failure, History, Progress
from service.api import waiting
from service.api.backend import Backend
from service.settings import Settings
from tests.support.claiming import claim
from tests.support.servers import new_database, wait_until
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api


def client_of(database_url, broker_url):
    return threaded_api(Backend(Settings(database_url=database_url, broker_url=broker_url)))


def test_a_queued_job_says_when_to_ask_again(api):
    accepted = api.post("/v1/jobs", json={"dataset": MOMENTS}, headers={"Prefer": "respond-async, wait=0.05"})
    url = accepted.headers["Location"]
    assert (accepted.status_code, url) == (202, f"/v1/jobs/{accepted.json()['id']}")
    assert accepted.headers["Preference-Applied"] == "wait=0.05"
    job, result = api.get(url), api.get(f"{url}/result")
    assert (job.json()["status"], job.json()["attempts"], job.headers["Retry-After"]) == ("queued", 0, "1")
    assert (result.status_code, result.json()["code"]) == (409, "job_not_finished")
    assert result.headers["Retry-After"] == "1"
    assert api.get(f"{url}/history").json()["generations"] == []


def test_a_long_poll_holds_no_connection_and_is_woken_by_the_end(api, backend, queue_job, monkeypatch):
    monkeypatch.setattr(waiting, "_RECHECK_SECONDS", 1000)
    job_id = queue_job()
    lease = claim(backend)
    failure = Failure(code="infeasible", detail="lower min_return", field="constraints.min_return")
    with ThreadPoolExecutor(1) as pool:
        poll = pool.submit(api.get, f"/v1/jobs/{job_id}", headers={"Prefer": "wait=9999"})
        wait_until(lambda: backend.watcher._waiters and backend.engine.pool.checkedout() == 0)
        lease.finish(failure, Progress(), History())
        job = poll.result(timeout=20)
    assert (job.status_code, job.json()["status"], job.json()["error"]) == (200, "failed", dict(failure))
    assert job.headers["Preference-Applied"] == "wait=55"
    assert "Retry-After" not in job.headers
    problem = api.get(f"/v1/jobs/{job_id}/result").json()
    assert (problem["status"], problem["code"], problem["error"]) == (409, "job_failed", dict(failure))


def test_a_dataset_is_kept_until_its_job_is_cancelled(api, backend, queue_job):
    job_id = queue_job()
    dataset_url = f"/v1/datasets/{backend.jobs.get(job_id)['dataset_id']}"
    assert api.delete(dataset_url).json()["code"] == "dataset_in_use"
    first, second = (api.post(f"/v1/jobs/{job_id}/cancel").json() for _ in range(2))
    assert first == second
    assert first["status"] == "cancelled"
    assert claim(backend) is None
    assert api.delete(dataset_url).status_code == 204
    assert api.get(f"/v1/jobs/{job_id}").json() == first


def test_pages_neither_skip_nor_repeat_while_jobs_come_and_go(api, queue_job):
    job_ids = [queue_job() for _ in range(4)]
    first = api.get("/v1/jobs", params={"limit": 2}).json()
    queue_job()
    api.delete(f"/v1/jobs/{job_ids[2]}")
    second = api.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]] == job_ids[::-1]
    assert second["next_cursor"] is None


def test_jobs_are_accepted_without_a_broker(database_url, tmp_path):
    with client_of(database_url, f"unix://{tmp_path}/absent") as api:
        assert api.get("/readyz").status_code == 200
        assert api.post("/v1/jobs", json={"dataset": MOMENTS}).status_code == 202


def test_without_postgres_the_api_is_alive_but_unavailable(valkey, tmp_path):
    with client_of(f"postgresql:///absent?host={tmp_path}", valkey.url) as api:
        assert api.get("/healthz").status_code == 200
        for answer in (api.get("/readyz"), api.post("/v1/jobs", json={"dataset": MOMENTS})):
            assert (answer.status_code, answer.json()["code"]) == (503, "unavailable")
            assert answer.headers["Retry-After"] == "1"


def test_without_a_schema_the_api_is_not_ready(postgres, valkey):
    with new_database(postgres) as url, client_of(url, valkey.url) as api:
        for answer in (api.get("/readyz"), api.get("/v1/jobs")):
            assert (answer.status_code, answer.json()["code"]) == (503, "not_migrated")
