import json
import logging

import pytest

from service.logs import JsonFormatter, TextFormatter
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api
from worker.task import run_next


@pytest.fixture
def log(caplog):
    """Gives the entries so far."""
    caplog.set_level(logging.INFO, "service")
    caplog.set_level(logging.INFO, "service.activity")
    caplog.handler.setFormatter(JsonFormatter())
    return lambda: [json.loads(line) for line in caplog.text.splitlines()]


def test_a_job_can_be_followed_from_its_request_to_its_end(backend, context, log):
    with threaded_api(backend) as api:
        body = {"dataset": MOMENTS, "reference": "private"}
        answer = api.post("/v1/jobs", json=body, headers={"X-Request-ID": "order-17"})
        api.get("/v1/jobs/private?reference=private")
    job_id = answer.json()["id"]
    run_next(context)

    assert answer.headers["X-Request-ID"] == "order-17"
    request, started, ended = (entry for entry in log() if entry.get("job_id") == job_id)
    assert (request["request_id"], request["route"], request["status"]) == ("order-17", "/v1/jobs", 202)
    assert (started["attempt"], ended["outcome"]) == (1, "succeeded")
    assert "private" not in str(log())
    assert "BRK.B" not in str(log())


def test_every_problem_names_its_request(backend, log, monkeypatch):
    monkeypatch.setattr(type(backend.jobs), "cancel", lambda _, job_id: float(job_id))
    with threaded_api(backend) as api:
        answers = [
            api.get("/nowhere", headers={"X-Request-ID": "two words"}),
            api.get(
                "/v1/jobs",
                headers={"X-Request-ID": "x" * 129, "Authorization": "Bearer private"},
                params={"a": 1},
            ),
            api.post("/v1/jobs/private/cancel"),
        ]
    ids = [answer.headers["X-Request-ID"] for answer in answers]
    assert [answer.json()["request_id"] for answer in answers] == ids
    assert len({each for each in ids if each.startswith("req_")}) == 3
    (fault,) = (entry for entry in log() if "exception" in entry)
    assert (answers[-1].status_code, fault["request_id"]) == (500, ids[-1])
    assert fault["exception"].endswith("ValueError")
    assert "private" not in str(log())


@pytest.mark.parametrize("formatter", [JsonFormatter(), TextFormatter()])
def test_credentials_are_masked(formatter):
    message = "redis://:s3cret@broker/0, postgresql://db/name?password=s3cret, Bearer s3cret"
    line = formatter.format(logging.makeLogRecord({"name": "service", "msg": message}))
    assert "s3cret" not in line
    assert "@broker/0" in line
