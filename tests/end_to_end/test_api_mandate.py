"""A whole mandate through a real API, broker and worker."""

import pytest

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
