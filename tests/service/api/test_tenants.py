import pytest

from tests.support.keys import bearer
from tests.support.small_market import MOMENTS
from worker.task import run_next, run_waiting

# What a stranger gets from each route, when the path or the body names another tenant's data.
STRANGER_GETS = {
    "GET /v1/datasets": 200,
    "POST /v1/datasets": 201,
    "GET /v1/datasets/{dataset_id}": 404,
    "GET /v1/datasets/{dataset_id}/values": 404,
    "DELETE /v1/datasets/{dataset_id}": 404,
    "GET /v1/jobs": 200,
    "POST /v1/jobs": 422,
    "POST /v1/jobs/validate": 422,
    "GET /v1/jobs/{job_id}": 404,
    "GET /v1/jobs/{job_id}/result": 404,
    "GET /v1/jobs/{job_id}/history": 404,
    "GET /v1/jobs/{job_id}/report": 404,
    "POST /v1/jobs/{job_id}/cancel": 404,
    "DELETE /v1/jobs/{job_id}": 404,
    "GET /v1/algorithms": 200,
    "GET /v1/webhook-secret": 404,  # Webhooks are off here; their own tests cover the secrets.
    "GET /healthz": 200,
    "GET /readyz": 200,
    "GET /metrics": 200,
}
PUBLIC = {"GET /healthz", "GET /readyz"}


def wording(problem):
    return str(problem.json() | {"request_id": None})


# A route that forgot its tenant would use `default`, so that is tried on both sides.
@pytest.mark.parametrize("owner_name", ["default", "hidden-owner"])
def test_no_route_reaches_another_tenants_data(api, backend, context, owner_name):
    owner = bearer(backend, owner_name)
    stranger = bearer(backend, "stranger" if owner_name == "default" else "default")
    dataset = api.post("/v1/datasets?name=hidden-name", json=MOMENTS, headers=owner).json()
    body = {"dataset": dataset["id"], "reference": "hidden-reference"}
    done, queued = (
        api.post("/v1/jobs", json=body, headers=owner | {"Idempotency-Key": key}).json()["id"] for key in "ab"
    )
    assert run_next(context) == done

    def owners_view():
        return [api.get(path, headers=owner).json()["items"] for path in ("/v1/jobs", "/v1/datasets")]

    before = owners_view()
    assert [job["status"] for job in before[0]] == ["queued", "succeeded"]
    operations = {
        f"{method.upper()} {path}": operation
        for path, methods in api.get("/openapi.json").json()["paths"].items()
        for method, operation in methods.items()
    }
    assert operations.keys() == STRANGER_GETS.keys(), "say what a stranger gets from each route"

    def call(route, headers, dataset_id, job_id):
        method, path = route.format(dataset_id=dataset_id, job_id=job_id).split()
        content = MOMENTS if path == "/v1/datasets" else body | {"dataset": dataset_id}
        headers = headers | {"Idempotency-Key": "a", "X-Request-ID": "same"}
        return api.request(method, path, json=content if method == "POST" else None, headers=headers)

    # The upload goes last, as it gives the stranger a dataset with the same id.
    for route in sorted(operations, key="POST /v1/datasets".__eq__):
        assert operations[route]["security"] == ([] if route in PUBLIC else [{"ApiKey": []}])
        assert call(route, {}, dataset["id"], done).status_code == (200 if route in PUBLIC else 401)
        for job_id in (done, queued):
            answer = call(route, stranger, dataset["id"], job_id)
            assert answer.status_code == STRANGER_GETS[route], route
            if answer.is_error:
                absent = call(route, stranger, "ds_absent", "job_absent")
                expected = wording(absent).replace("ds_absent", dataset["id"]).replace("job_absent", job_id)
                assert wording(answer) == expected
            else:
                assert not any(word in answer.text for word in ("hidden-", job_id, dataset["created_at"]))

    # The owner's queued job does not hold the stranger's copy.
    assert api.delete(f"/v1/datasets/{dataset['id']}", headers=stranger).status_code == 204
    assert (
        api.get("/v1/jobs?reference=hidden-reference&status=queued", headers=stranger).json()["items"] == []
    )
    assert owners_view() == before


def test_a_studys_members_use_their_tenants_dataset(api, backend, context):
    api.headers.update(bearer(backend, "desk"))
    study = {"dataset": MOMENTS, "kind": "frontier", "frontier": {"points": 2}}
    job_id = api.post("/v1/jobs", json=study).json()["id"]
    run_waiting(context)
    points = api.get(f"/v1/jobs/{job_id}/result").json()["points"]
    assert [point["status"] for point in points] == ["succeeded"] * 2
