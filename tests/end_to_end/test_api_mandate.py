"""A whole mandate through a real API, broker and worker."""

import csv

import pytest

from tests.support import four_stocks
from tests.support.servers import wait_until

MANDATE = {
    "dataset": {
        "kind": "moments",
        "assets": ["A", "B", "C", "D", "OLD"],
        "mean": [0.12, 0.1, 0.06, 0.02, 0.2],
        "covariance": [[0.04 * (row == column) for column in range(5)] for row in range(5)],
    },
    "universe": ["A", "B", "C", "D"],
    "objective": {"name": "max_return"},
    "constraints": {
        "min_assets": 3,
        "max_assets": 4,
        "min_weight": 0.1,
        "required": ["D"],
        "groups": [{"name": "banks", "assets": ["A", "B"], "max_weight": 0.6, "max_assets": 1}],
        "max_volatility": 0.15,
        "max_turnover": 0.5,
    },
    "portfolio": {"weights": {"C": 0.5, "D": 0.3, "OLD": 0.2}, "cost_rate": 0.005},
    "algorithm": {"name": "memetic", "prove": True},
}


def test_a_mandate_is_solved_as_on_paper(client):
    # Turnover allows 0.5 of the best asset to be bought. OLD must go, and then the worst go first.
    url = client.post("/v1/jobs", json=MANDATE).headers["Location"]
    wait_until(lambda: client.get(url, headers={"Prefer": "wait=60"}).json()["finished_at"], 600)
    result = client.get(f"{url}/result").json()
    assert result["weights"] == pytest.approx({"A": 0.5, "C": 0.4, "D": 0.1})
    assert result["objective"]["value"] == pytest.approx(0.06 + 0.024 + 0.002 - 0.005)
    assert result["objective"]["optimal"]
    assert result["turnover"] == pytest.approx(0.5)
    assert result["group_exposures"] == pytest.approx({"banks": 0.5})


def test_a_book_is_evaluated_from_submission_to_report(client):
    job = four_stocks.MANDATE | {
        "dataset": four_stocks.FOUR_STOCKS,
        "kind": "evaluate",
        "relax": [],
        "reference": "check",
    }
    url = client.post("/v1/jobs", json=job, headers={"Prefer": "wait=60"}).headers["Location"]
    (listed,) = client.get("/v1/jobs", params={"reference": "check"}).json()["items"]
    assert (listed["status"], listed["request"]["kind"]) == ("succeeded", "evaluate")
    result = client.get(f"{url}/result").json()
    assert (result["cash"], result["annualised"]["expected_return"]) == pytest.approx((0.2, 0.078))
    assert client.get(f"{url}/result?format=csv").text.split() == ["asset,weight", "A,0.7", "B,0.1"]
    rows = csv.DictReader(client.get(f"{url}/result?format=csv&table=limits").text.splitlines())
    breaches = {row["name"]: float(row["value"]) for row in rows if row["breached"] == "true"}
    assert breaches == pytest.approx({"max_invested": 0.8, f"'{four_stocks.SECTOR}": 0.3})
    assert client.get(f"{url}/result?format=csv&table=orders").json()["code"] == "no_orders"
    assert client.get(f"{url}/history").json()["generations"] == []
    assert "2 limits breached" in client.get(f"{url}/report").text


def test_a_remedy_names_a_new_limit_by_its_path(client):
    job = four_stocks.MANDATE | {"dataset": four_stocks.FOUR_STOCKS, "relax": []}
    job["constraints"] = job["constraints"] | {"max_invested": 0.8, "max_turnover": 0.1}
    error = client.post("/v1/jobs", json=job, headers={"Prefer": "wait=60"}).json()["error"]
    # Moving 10 points out of the sector leaves it 20 above the benchmark.
    assert {"constraints.group_by.0.max_weight": pytest.approx(0.2, abs=2e-3)} in error["remedies"]
