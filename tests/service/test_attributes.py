"""A job's attributes are ids wherever they are stored, and tables wherever the optimiser sees them."""

import pytest
from sqlalchemy import select

from optimiser.spec import AttributesJson, Job
from service.api import admission
from service.store.errors import NotFoundError
from service.store.tables import UNFINISHED, members
from tests.support.keys import bearer
from tests.support.small_market import MOMENTS
from tests.support.studies import MARKET, STUDIES
from worker import studies, task

SECTORS = {
    "kind": "attributes",
    "assets": ["A", "007"],
    "columns": {"sector": ["Oil", None], "beta": [1.5, 2]},
}
SECTORS_CSV = b"sector,Own,beta\nOil,A,1.5\n,007,2\n"
RATINGS = {"kind": "attributes", "assets": ["A"], "columns": {"rating": ["AA"]}}


@pytest.fixture
def sectors(api):
    answer = api.post("/v1/datasets?kind=attributes&id_column=Own", content=SECTORS_CSV)
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def submit(api, attributes, **arguments):
    return api.post("/v1/jobs", json={"dataset": MOMENTS, "attributes": attributes}, **arguments)


def spy_on(monkeypatch, module, name, seen):
    """Note the attributes of the job that is a function's second argument."""
    real = getattr(module, name)

    def spy(dataset, job, *others):
        seen.append(job.attributes)
        return real(dataset, job, *others)

    monkeypatch.setattr(module, name, spy)


def test_a_table_is_listed_and_read_back(api, sectors):
    (listed,) = api.get("/v1/datasets").json()["items"]
    assert (listed["kind"], listed["columns"]) == ("attributes", {"sector": "text", "beta": "numbers"})
    assert api.get(f"/v1/datasets/{sectors}/values").json() == SECTORS
    assert api.post("/v1/datasets", json=SECTORS).json()["id"] == sectors
    mixed = api.post("/v1/datasets", json=SECTORS | {"columns": {"beta": [1, "high"]}}).json()
    assert (mixed["status"], mixed["errors"][0]["field"]) == (422, "columns")


def test_the_request_holds_ids_and_the_optimiser_sees_tables(api, context, sectors, monkeypatch):
    seen = []
    spy_on(monkeypatch, admission, "check_submission", seen)
    spy_on(monkeypatch, task, "solve_estimated", seen)
    resolved = api.post(
        "/v1/jobs/validate", json={"dataset": MOMENTS, "attributes": [sectors, RATINGS]}
    ).json()
    assert len(api.get("/v1/datasets").json()["items"]) == 1

    job = submit(api, [sectors, RATINGS]).json()
    assert job["request"] == resolved
    assert api.get(f"/v1/datasets/{resolved['attributes'][1]}/values").json() == RATINGS
    task.run_next(context)
    assert api.get(f"/v1/jobs/{job['id']}").json()["status"] == "succeeded"
    assert seen == [[AttributesJson(**SECTORS), AttributesJson(**RATINGS)]] * 3


@pytest.mark.parametrize("study", ["frontier", "walk"])
def test_members_see_the_tables_and_do_not_store_them(api, context, sectors, monkeypatch, study):
    seen = []
    spy_on(monkeypatch, studies, "solve_member", seen)
    body = STUDIES[study] | {"dataset": MARKET.to_json().model_dump(mode="json"), "attributes": sectors}
    job_id = api.post("/v1/jobs", json=body).json()["id"]
    while (status := api.get(f"/v1/jobs/{job_id}").json()["status"]) in UNFINISHED:
        with context.engine.connect() as connection:
            assert "beta" not in str(connection.scalars(select(members.c.changes)).all())
        task.run_next(context)
    assert status == "succeeded"
    assert len(seen) > 2
    assert seen == [AttributesJson(**SECTORS)] * len(seen)


def test_an_id_must_be_of_ones_own_attributes(api, backend, sectors):
    def fault(attributes, **arguments):
        problem = submit(api, attributes, **arguments).json()
        return problem["status"], problem["code"], problem["errors"][0]["pointer"]

    moments = api.post("/v1/datasets", json=MOMENTS).json()["id"]
    assert fault([sectors, "ds_none"]) == (422, "dataset_not_found", "/attributes/1")
    assert fault(moments) == (422, "invalid_request", "/attributes")
    assert fault(RATINGS | {"assets": [], "columns": {}}) == (422, "invalid_data", "/attributes/assets")
    assert fault(sectors, headers=bearer(backend, "stranger")) == (422, "dataset_not_found", "/attributes")


@pytest.mark.parametrize("ending", ["POST /v1/jobs/{}/cancel", "DELETE /v1/jobs/{}"])
def test_a_table_stays_until_its_job_ends(api, sectors, ending):
    first, again = (
        submit(api, [sectors, sectors], headers={"Idempotency-Key": "k"}).json() for _ in range(2)
    )
    assert first["id"] == again["id"]
    assert api.delete(f"/v1/datasets/{sectors}").json()["code"] == "dataset_in_use"
    api.request(*ending.format(first["id"]).split())
    assert api.delete(f"/v1/datasets/{sectors}").status_code == 204


def test_no_job_is_stored_whose_table_went_meanwhile(api, backend, sectors):
    moments = api.post("/v1/datasets", json=MOMENTS).json()["id"]
    with pytest.raises(NotFoundError, match="ds_gone"):
        backend.jobs.add(moments, Job(), 60, further_ids=[sectors, "ds_gone"])
    assert api.get("/v1/jobs").json()["items"] == []
