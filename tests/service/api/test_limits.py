import json
import socket

import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import Dataset
from optimiser.data.further import FurtherDatasets
from optimiser.data.synthetic import sample_market
from optimiser.spec import Job, SeriesJson
from service.api import admission
from service.api.admission import parse_job
from service.api.backend import Backend
from service.api.problems import ProblemError
from service.settings import Settings
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api

URLS = {"database_url": "postgresql://", "broker_url": "redis://"}
DEFAULTS = Settings(**URLS)


@pytest.fixture
def strict_api(database_url, valkey):
    limits = {"max_job_megabytes": 1, "max_time_limit_seconds": 10, "max_unfinished_jobs": 2}
    with threaded_api(Backend(Settings(database_url=database_url, broker_url=valkey.url, **limits))) as api:
        yield api


def admit(dataset, job, settings):
    return admission.admit(dataset, FurtherDatasets(job, load=None), job, settings)


def refusal(call, *arguments):
    with pytest.raises(ProblemError) as caught:
        call(*arguments)
    problem = caught.value.problem
    return problem.status, problem.code, problem.errors and problem.errors[0].field


def shaped(assets, dates):
    """A dataset that takes no memory. Every price rises steadily."""
    values = np.broadcast_to(np.linspace(1, 2, dates)[:, None], (dates, assets))
    days = np.busday_offset("2010-01-04", np.arange(dates))
    return Dataset("prices", tuple(f"A{n}" for n in range(assets)), days, values)


def test_every_route_limits_its_body(strict_api):
    paths = strict_api.get("/openapi.json").json()["paths"]
    routes = {(method, path) for path in paths for method in paths[path]} - {("post", "/v1/datasets")}
    for method, path in routes:
        most = 2**20 if method == "post" and path in ("/v1/jobs", "/v1/jobs/validate") else 2**16
        for content in (b" " * (most + 1), iter([b" " * most, b" "])):
            answer = strict_api.request(method, path, content=content)
            assert (answer.status_code, answer.json()["code"]) == (413, "too_large"), path

    full = json.dumps({"dataset": MOMENTS}).encode().ljust(2**20)
    for content in (full, iter([full])):
        assert strict_api.post("/v1/jobs/validate", content=content).status_code == 200

    with socket.create_connection(("127.0.0.1", strict_api.base_url.port), timeout=30) as connection:
        connection.sendall(b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_full_queue_refuses_new_jobs_until_one_ends(strict_api):
    def submit(key, dataset=MOMENTS):
        headers = {"Idempotency-Key": key} if key else {}
        return strict_api.post("/v1/jobs", json={"dataset": dataset}, headers=headers)

    first = submit("first").json()
    assert submit(None).status_code == 202
    stored = first["request"]["dataset"]
    for answer in (
        submit("third", stored),
        submit(None, stored),
        submit(None, MOMENTS | {"mean": [1, 1, 1]}),
    ):
        assert (answer.status_code, answer.json()["code"]) == (429, "too_many_jobs")
        assert int(answer.headers["Retry-After"]) > 0
    assert len(strict_api.get("/v1/datasets").json()["items"]) == 1
    assert submit("first").json()["id"] == first["id"]
    strict_api.post(f"/v1/jobs/{first['id']}/cancel")
    assert submit("third", stored).status_code == 202


def test_one_tenants_queue_leaves_room_for_another(backend, queue_job):
    queue_job()
    assert [backend.of(tenant).jobs.is_full(1) for tenant in ("default", "other")] == [True, False]


@pytest.mark.parametrize(("rows", "columns"), [(2 * 2196, 265), (1000, 1000)])
def test_a_large_inline_dataset_fits(rows, columns):
    row = json.dumps([-1.2345678901234567e-05] * columns, indent=16)
    assert len(row) * rows < DEFAULTS.max_job_megabytes * 2**20
    assert len(parse_job(json.dumps([[0] * columns] * rows).encode())) == rows


@pytest.mark.parametrize(("part", "times"), [(b"0,", 3_000_001), (b"[],", 150_001), (b'"":0,', 250_001)])
def test_too_many_parts_are_refused_unparsed(part, times):
    assert refusal(parse_job, part * times)[:2] == (413, "too_large")


def test_nesting_is_limited_and_brackets_in_text_do_not_count():
    assert parse_job(b'{"a":[' * 8 + b'"[[[["' + b"]}" * 8)
    for depth in (17, 100_000):
        assert refusal(parse_job, b"[" * depth + b"]" * depth)[:2] == (422, "invalid_json")


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        (SeriesJson, {"dates": [None] * 5000, "assets": [0] * 5000, "values": [["x"] * 5000]}),
        (Job, {"universe": [0] * 5000}),
        (Job, {"kind": "rank", "rank": {"selections": [0] * 5000}}),
        (
            Job,
            {
                "kind": "compare",
                "compare": {"variants": [{}] * 100},
                "algorithm": dict.fromkeys(map(str, range(99))),
            },
        ),
        (Job, {"algorithm": {"population": 10**400, "generations": 10**400, "time_limit": 10**400}}),
    ],
)
def test_faults_do_not_multiply(model, fields):
    with pytest.raises(ValidationError) as caught:
        model.model_validate(fields)
    assert caught.value.error_count() < 300


def test_the_ceiling_on_time_holds_wherever_a_limit_is_stated():
    dataset, settings = Dataset.from_json(MOMENTS), Settings(**URLS, max_time_limit_seconds=10)
    variants = [{"label": "a"}, {"label": "b", "algorithm": {"time_limit": 11}}]
    for fields, field in [
        ({"algorithm": {"time_limit": 30}}, "algorithm.time_limit"),
        ({"kind": "compare", "compare": {"variants": variants}}, "compare.variants.1.algorithm.time_limit"),
        (
            {"kind": "compare", "compare": {"grid": {"time_limit": [10, 11]}}},
            "compare.variants.1.algorithm.time_limit",
        ),
    ]:
        assert refusal(admit, dataset, Job(**fields), settings) == (422, "limit_exceeded", field)
    job = admit(dataset, Job(kind="compare", compare={"grid": {"population": [4, 5]}}), settings)
    assert [each.algorithm.time_limit for each in (job, *job.compare.variants)] == [10, 10, 10]
    assert admit(dataset, Job(), settings).algorithm.time_limit == 10


def test_memory_is_limited_by_what_needs_most():
    large, crowd = shaped(5000, 2520), {"name": "gaporto", "population": 100_000}
    assert admit(large, Job(objective={"risk": "cvar"}), DEFAULTS).objective.risk == "cvar"
    wide = shaped(20_000, 30)
    assert admit(wide, Job(universe=["A1", "A2"]), DEFAULTS).universe == ["A1", "A2"]
    for dataset, fields, field in [
        (wide, {}, "universe"),
        (large, {"algorithm": crowd}, "algorithm.population"),
        (large, {"kind": "compare", "compare": {"variants": [{"algorithm": crowd}]}}, "compare.variants"),
        (shaped(2000, 30), {"kind": "compare", "compare": {"runs": 5000}}, "compare"),
    ]:
        assert refusal(admit, dataset, Job(**fields), DEFAULTS) == (422, "limit_exceeded", field)


def test_the_stored_request_is_limited():
    names = [f"{number:0200}" for number in range(21_000)]
    assert refusal(admit, sample_market(), Job(universe=names), DEFAULTS)[:2] == (413, "too_large")
