"""The task around the search. Stand-ins for the search let a test hold it open or break it."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from optimiser.errors import JobError
from optimiser.spec import Progress
from tests.support.servers import wait_until
from worker import task


@pytest.mark.parametrize("stop", ["cancel", "delete"])
def test_a_running_job_shows_its_history_and_can_be_stopped(api, context, queue_job, monkeypatch, stop):
    def search_until_cancelled(dataset, job, estimates, monitor):
        monitor.start(time_limit=1000, generations=10)
        monitor.record(5, evaluations=60, best=0.25, mean=0.2)
        wait_until(monitor.raise_if_cancelled, seconds=20)

    monkeypatch.setattr(task, "solve_estimated", search_until_cancelled)
    job_id = queue_job()
    url = f"/v1/jobs/{job_id}"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(task.run_next, context)
        (generation,) = wait_until(lambda: api.get(f"{url}/history").json()["generations"])
        job = api.get(url).json()
        answer = api.post(f"{url}/cancel") if stop == "cancel" else api.delete(url)
        running.result(timeout=10)
    assert (generation["generation"], generation["best"]) == (5, 0.25)
    assert (job["status"], job["progress"]) == (
        "running",
        dict(Progress(fraction=0.5, generation=5, best=0.25)),
    )
    assert answer.is_success
    assert api.get(f"{url}/result").json()["code"] == {"cancel": "job_cancelled"}.get(stop, "job_not_found")


@pytest.mark.parametrize(
    ("error", "code"),
    [(JobError("unbounded", "set max_weight"), "unbounded"), (KeyError("private"), "internal")],
)
def test_an_error_fails_the_job_once_however_often_it_is_delivered(
    backend, context, queue_job, monkeypatch, error, code
):
    def fail(*_):
        raise error

    monkeypatch.setattr(task, "solve_estimated", fail)
    job_id = queue_job()
    for _ in range(2):
        task.run_waiting(context)
    job = backend.jobs.get(job_id)
    assert (job["status"], job["attempts"], json.loads(job["error"])["code"]) == ("failed", 1, code)
    assert "private" not in job["error"]
