"""Requests generated from the OpenAPI document. For a long run, set EVOFOLIO_TEST_EXAMPLES (for each route).

No webhook host is listed, so no generated request can make the service contact anyone.
"""

import os

import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from service.api.backend import Backend
from tests.support.small_market import MOMENTS, PRICES
from tests.support.threaded_api import threaded_api
from worker.task import run_waiting

EXAMPLES = int(os.environ.get("EVOFOLIO_TEST_EXAMPLES", "3"))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
JOBS = [
    {"dataset": MOMENTS},
    {"dataset": PRICES, "portfolio": {"cash": 1000}},
    {"dataset": PRICES, "kind": "rolling", "rolling": {"length": 3, "step": 1}},
    {"dataset": MOMENTS, "kind": "frontier", "frontier": {"points": 2}},
    {"dataset": MOMENTS, "kind": "compare", "compare": {"runs": 2}},
    {"dataset": MOMENTS, "kind": "rank", "rank": {"sizes": [2], "risk_aversions": [1, 2]}},
    {
        "dataset": PRICES,
        "kind": "accounts",
        "accounts": {"books": [{"id": "a", "portfolio": {"cash": 1000}}]},
    },
    {"dataset": MOMENTS, "constraints": {"max_volatility": 0.001}},
]


def finished_job(api, context, body):
    job = api.post("/v1/jobs", json=body).raise_for_status().json()
    run_waiting(context)
    assert api.get(f"/v1/jobs/{job['id']}").json()["finished_at"], body
    return job


def fuzz(operation, mode, real):
    """Send generated requests, most of them with real ids so that they get past the first lookup."""

    @seed(7)
    @settings(
        max_examples=EXAMPLES,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(generation_mode=mode), st.data())
    def send(case, data):
        for name, value in (case.path_parameters or {}).items():
            case.path_parameters[name] = data.draw(st.sampled_from([*real[name], value]))
        if isinstance(case.body, dict) and "dataset" in case.body:
            case.body["dataset"] = data.draw(st.sampled_from([*real["dataset_id"], case.body["dataset"]]))
        case.call_and_validate(checks=CHECKS, allow_redirects=False, timeout=60)

    send()


def test_no_request_gets_a_5xx_or_an_answer_off_its_schema(backend, context):
    assert not backend.settings.webhook_hosts
    # No long poll waits for a job that no worker will take.
    with threaded_api(Backend(backend.settings.model_copy(update={"max_wait_seconds": 0}))) as api:
        jobs = [finished_job(api, context, body) for body in JOBS]
        real = {
            "job_id": [job["id"] for job in jobs],
            "dataset_id": [job["request"]["dataset"] for job in jobs[:2]],
        }
        schema = schemathesis.openapi.from_dict(api.get("/openapi.json").json())
        schema.config.update(base_url=str(api.base_url))
        schema.config.generation.update(with_security_parameters=False)
        operations = [result.ok() for result in schema.get_all_operations()]
        assert len(operations) >= 17
        for operation in sorted(operations, key=lambda each: each.method.lower() == "delete"):
            names = [parameter.name for parameter in operation.path_parameters]
            if operation.method.lower() == "get":
                for values in [{name: value} for name in names for value in real[name]] or [{}]:
                    operation.Case(path_parameters=values).call_and_validate(checks=CHECKS)
            fuzz(operation, GenerationMode.POSITIVE, real)
            if operation.query or operation.body:
                fuzz(operation, GenerationMode.NEGATIVE, real)
