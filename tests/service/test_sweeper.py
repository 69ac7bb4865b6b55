import json
from contextlib import suppress

import pytest

from service.dispatch import Dispatcher, celery_app
from service.store.leases import claim
from service.sweeper import sweep


@pytest.fixture
def messages(valkey):
    """Takes the messages from the broker, and gives their job ids."""
    with celery_app(valkey.url).connection() as connection, connection.SimpleQueue("evofolio") as queue:
        queue.clear()

        def take():
            job_ids = []
            with suppress(queue.Empty):
                while True:
                    job_ids += queue.get_nowait().payload[0]
            return job_ids

        yield take


def test_a_job_that_loses_every_worker_fails_after_three(backend, queue_job, messages):
    job_id = queue_job()
    for attempt, sent in [(1, [job_id]), (2, [job_id]), (3, [])]:
        assert claim(backend.engine, job_id, lease_seconds=-1).attempt == attempt
        sweep(backend.engine, backend.dispatcher, backend.settings)
        assert messages() == sent
    job = backend.jobs.get(job_id)
    assert (job["status"], json.loads(job["error"])["code"]) == ("failed", "worker_lost")


def test_unsent_jobs_go_oldest_first_once_the_broker_is_back(backend, queue_job, messages, tmp_path):
    job_ids = [queue_job(republish_seconds=0) for _ in range(3)]
    sweep(backend.engine, Dispatcher(f"unix://{tmp_path}/absent"), backend.settings)
    sweep(backend.engine, backend.dispatcher, backend.settings)
    assert messages() == job_ids
    sweep(backend.engine, backend.dispatcher, backend.settings)
    assert messages() == []
