import json
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from service.store.jobs import JobStore
from tests.support.small_market import MOMENTS

KEY = {"Idempotency-Key": "rebalance 7"}
BODY = {"dataset": MOMENTS, "constraints": {"max_weight": 0.9, "max_assets": 2}}


def test_a_key_names_one_job_for_as_long_as_it_is_stored(api):
    assert api.post("/v1/jobs", json={"dataset": "ds_absent"}, headers=KEY).status_code == 422
    first = api.post("/v1/jobs", json=BODY, headers=KEY)
    job = first.json()
    assert first.status_code == 202 and "Idempotent-Replayed" not in first.headers
    api.post(f"/v1/jobs/{job['id']}/cancel")
    assert api.delete(f"/v1/datasets/{job['request']['dataset']}").status_code == 204

    replay = api.post("/v1/jobs", content=json.dumps(BODY, sort_keys=True, indent=3), headers=KEY)
    assert (replay.status_code, replay.json()["id"], replay.json()["status"]) == (202, job["id"], "cancelled")
    assert replay.headers["Idempotent-Replayed"] == "true"
    changed = api.post("/v1/jobs", json=BODY | {"reference": "other"}, headers=KEY)
    assert (changed.status_code, changed.json()["code"]) == (422, "idempotency_key_reused")
    assert api.get("/v1/datasets").json()["items"] == []

    api.delete(f"/v1/jobs/{job['id']}")
    assert api.post("/v1/jobs", json=BODY, headers=KEY).json()["id"] != job["id"]
    for bad in (b"", b"k" * 256, b"\xff"):
        refused = api.post("/v1/jobs", json=BODY, headers={"Idempotency-Key": bad})
        assert refused.json()["errors"][0]["parameter"] == "Idempotency-Key"


def test_requests_that_race_make_one_job(api, monkeypatch):
    all_found_no_job, add = Barrier(6, timeout=20), JobStore.add

    def add_together(*arguments, **named):
        all_found_no_job.wait()
        return add(*arguments, **named)

    monkeypatch.setattr(JobStore, "add", add_together)
    bodies = [BODY | {"reference": reference} for reference in "aaabbb"]
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(lambda body: api.post("/v1/jobs", json=body, headers=KEY), bodies))
    [job] = api.get("/v1/jobs").json()["items"]
    for body, answer in zip(bodies, answers, strict=True):
        if body["reference"] == job["request"]["reference"]:
            assert answer.json()["id"] == job["id"]
        else:
            assert answer.json()["code"] == "idempotency_key_reused"
