import json
from unittest.mock import Mock

from service.store import members
from service.sweeper import sweep
from tests.support.claiming import claim


def wakes_a_worker(backend):
    dispatcher = Mock()
    sweep(backend.engine, dispatcher, backend.settings)
    return dispatcher.wake.called


def test_a_job_that_loses_every_worker_fails_after_three(backend, queue_job):
    job_id = queue_job()
    for attempt in (1, 2, 3):
        assert claim(backend, seconds=-1).attempt == attempt
        assert wakes_a_worker(backend) == (attempt < 3)
    job = backend.jobs.get(job_id)
    assert (job["status"], json.loads(job["error"])["code"]) == ("failed", "worker_lost")


def test_a_worker_is_woken_for_as_long_as_work_is_overdue(backend, queue_job):
    patient = queue_job(republish_seconds=60)
    assert not wakes_a_worker(backend)
    backend.jobs.cancel(patient)
    queue_job(republish_seconds=0, kind="frontier")
    assert wakes_a_worker(backend) and wakes_a_worker(backend)
    study = claim(backend)
    assert not wakes_a_worker(backend)
    members.spread(study, ["{}"], 0, 1, backend.settings.model_copy(update={"republish_seconds": 0}))
    assert wakes_a_worker(backend)
    claim(backend, republish_seconds=0)
    assert not wakes_a_worker(backend)
