"""Jobs through a real API, broker and worker."""

import csv

import psutil
import pytest

from optimiser.spec import ALGORITHMS
from tests.support.public_data import data_path, sharpe_cases
from tests.support.small_market import BEST_SHARPE, BEST_WEIGHTS, MOMENTS

WAIT = {"Prefer": "wait=60"}


def finished(client, request):
    """The job once it has ended. The first may have to wait for the worker to compile."""
    answer = client.post("/v1/jobs", json=request, headers=WAIT)
    assert answer.status_code == 202, answer.text
    job = answer.json()
    for _ in range(9):
        if job["finished_at"] is None:
            job = client.get(answer.headers["Location"], headers=WAIT).json()
    return job


def result_of(client, request):
    answer = client.get(f"/v1/jobs/{finished(client, request)['id']}/result")
    assert answer.status_code == 200, answer.text
    return answer.json()


def upload(client, name):
    return client.post("/v1/datasets", content=data_path(name).read_bytes()).json()


def test_a_job_from_submission_to_deletion(client):
    request = {"dataset": MOMENTS, "reference": "desk 7"}
    job = finished(client, request)
    url = f"/v1/jobs/{job['id']}"
    assert (job["status"], job["attempts"], job["error"]) == ("succeeded", 1, None)
    assert job["progress"]["fraction"] == 1
    assert job["request"]["objective"]["name"] == "max_sharpe"
    assert job["request"]["reference"] == "desk 7"
    for same in (request, job["request"]):
        assert client.post("/v1/jobs/validate", json=same).json() == job["request"]

    result = client.get(f"{url}/result").json()
    assert list(result["weights"]) == list(BEST_WEIGHTS)
    assert result["weights"] == pytest.approx(BEST_WEIGHTS)
    assert result["objective"]["value"] == pytest.approx(BEST_SHARPE)
    header, *rows = csv.reader(client.get(f"{url}/result?format=csv").text.splitlines())
    assert header == ["asset", "weight"]
    assert [(asset, float(weight)) for asset, weight in rows] == list(result["weights"].items())
    assert client.get(f"{url}/history").json()["generations"][-1]["best"] == pytest.approx(BEST_SHARPE)

    assert client.post(f"{url}/cancel").json() == job
    assert client.get(f"{url}/result").json() == result
    assert client.delete(url).status_code == 204
    assert client.get(url).status_code == 404


def test_validating_stores_nothing(client):
    resolved = client.post("/v1/jobs/validate", json={"dataset": MOMENTS | {"periods_per_year": 3}}).json()
    assert client.get(f"/v1/datasets/{resolved['dataset']}").status_code == 404


@pytest.mark.parametrize("name", ["wse/daily_2015_2020.csv", "us/late_listings.csv"])
def test_prices_with_real_gaps_solve_with_default_settings(client, name):
    dataset = upload(client, name)
    result = result_of(client, {"dataset": dataset["id"]})
    dropped = {each["asset"]: each["reason"] for each in result["inputs"]["dropped"]}
    header, *rows = csv.reader(data_path(name).read_text().splitlines())
    late = {asset for column, asset in enumerate(header) if not any(row[column] for row in rows[:20])}
    assert late
    assert late <= dropped.keys()
    assert all(dropped.values())
    assert result["inputs"]["assets"] + len(dropped) == len(dataset["assets"])
    assert not dropped.keys() & result["weights"].keys()
    assert sum(result["weights"].values()) == pytest.approx(1)


@pytest.fixture(scope="module")
def instance_ids():
    return {}


@pytest.mark.parametrize("case", sharpe_cases(), ids=lambda case: case.label)
def test_default_settings_reach_the_best_known_sharpe_ratio(client, instance_ids, case):
    if case.instance not in instance_ids:
        if case.instance.startswith("port"):
            dataset = client.post("/v1/datasets", content=case.dataset.to_json().model_dump_json()).json()
        else:
            dataset = upload(client, f"cesarone/{case.instance}.csv")
        instance_ids[case.instance] = dataset["id"]
    result = result_of(client, {"dataset": instance_ids[case.instance]} | case.job_fields)
    assert result["objective"]["value"] >= case.best_known * (1 - 1e-6)
    assert len(result["weights"]) <= (case.max_assets or result["inputs"]["assets"])


def test_each_algorithm_is_described_with_defaults_that_it_accepts(client):
    algorithms = {each["name"]: each for each in client.get("/v1/algorithms").json()["items"]}
    assert list(algorithms) == list(ALGORITHMS)
    memetic = algorithms["memetic"]
    assert (memetic["default"], memetic["defaults"]["seed"], memetic["defaults"]["time_limit"]) == (
        True,
        0,
        30,
    )
    assert "max_assets" in memetic["constraints"]
    for name, algorithm in algorithms.items():
        assert algorithm["parameters"].keys() == algorithm["defaults"].keys()
        ALGORITHMS[name](name=name, **algorithm["defaults"])


@pytest.mark.skipif(not psutil.LINUX, reason="reads the process's memory map")
def test_the_api_never_loads_numba(service, client):
    assert finished(client, {"dataset": MOMENTS})["status"] == "succeeded"
    libraries = " ".join(mapping.path for mapping in psutil.Process(service.api.process.pid).memory_maps())
    assert "numpy" in libraries
    assert "numba" not in libraries
