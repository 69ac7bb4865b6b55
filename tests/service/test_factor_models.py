"""Factor models and factor returns, through the API, a worker, the report and the command line."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from service.cli.app import app
from tests.support.submitting import result_of

MODEL = {
    "kind": "factor_model",
    "assets": ["A", "B"],
    "factors": ["<b>market</b>"],
    "loadings": [[1.1], [0.8]],
    "factor_covariance": [[0.03]],
    "specific_variance": [0.02, 0.01],
    "mean": [0.08, 0.06],
    "periods_per_year": 1,
}
DATES = [str(day) for day in np.busday_offset("2024-01-01", np.arange(40))]
FACTOR = np.random.default_rng(0).normal(0, 0.01, (40, 1))
RETURNS = FACTOR * [0.5, 1, 1.5] + np.random.default_rng(1).normal(0.002, 0.004, (40, 3))
BETA_OF_A = np.polyfit(FACTOR[:, 0], RETURNS[:, 0], 1)[0]


def test_a_model_is_stored_solved_under_a_limit_on_its_factor_and_drawn(client):
    stored = client.post("/v1/datasets", json=MODEL).json()
    assert (stored["kind"], stored["factors"]) == ("factor_model", MODEL["factors"])
    assert client.get(f"/v1/datasets/{stored['id']}/values").json() == MODEL
    exposure = {"name": "beta", "factor": "<b>market</b>", "min": 1.04}
    for dataset in (stored["id"], MODEL):
        job = client.post("/v1/jobs", json={"dataset": dataset, "constraints": {"exposures": [exposure]}})
        result = client.get(f"{job.headers['Location']}/result", headers={"Prefer": "wait=60"}).json()
        assert result["weights"] == pytest.approx({"A": 0.8, "B": 0.2})
    page = client.get(f"{job.headers['Location']}/report").text
    assert "&lt;b&gt;market" in page and "<b>market" not in page
    assert f"{0.03 * 1.04**2 / (0.03 * 1.04**2 + 0.0132):.2%}" in page


@pytest.mark.parametrize("route", ["/v1/datasets", "/v1/jobs"])
@pytest.mark.parametrize(
    ("part", "value"),
    [
        ("loadings", [[1.1]]),
        ("specific_variance", [0.02, -0.01]),
        ("factor_covariance", [[-0.03]]),
        ("factors", []),
    ],
)
def test_a_faulty_part_gets_a_422_that_names_it(client, route, part, value):
    model = MODEL | {part: value}
    answer = client.post(route, json=model if route == "/v1/datasets" else {"dataset": model})
    assert answer.status_code == 422 and answer.json()["errors"][0]["pointer"].endswith(f"/{part}")


def test_factor_returns_by_id_and_views_reach_the_members_of_a_study(client):
    factors = {"kind": "returns", "dates": DATES, "assets": ["market"], "values": FACTOR.tolist()}
    estimation = {
        "covariance": "factors",
        "factor_returns": client.post("/v1/datasets", json=factors).json()["id"],
        "views": [{"assets": {"A": 1}, "return": 0.07, "confidence": 1}],
    }
    dataset = factors | {"assets": ["A", "B", "C"], "values": RETURNS.tolist()}
    job = {"dataset": dataset, "universe": ["A"], "estimation": estimation}
    study = result_of(client, job | {"kind": "rolling", "rolling": {"length": 30, "step": 10}})
    for result in (result_of(client, job), study["whole_period"]["portfolio"]):
        assert result["factor_risk"]["exposures"] == {"market": pytest.approx(BETA_OF_A)}
        assert result["annualised"]["expected_return"] == pytest.approx(0.07)


def test_the_command_line_takes_a_file_of_factors(tmp_path):
    for name, headings, values in (("assets", "A,B,C", RETURNS), ("factors", "market", FACTOR)):
        rows = [f"{day},{','.join(map(str, row))}" for day, row in zip(DATES, values.tolist(), strict=True)]
        (tmp_path / f"{name}.csv").write_text("\n".join([f"date,{headings}", *rows]))
    words = [
        "solve",
        str(tmp_path / "assets.csv"),
        "--kind",
        "returns",
        "--universe",
        "A",
        "--covariance",
        "factors",
    ]
    words += ["--factor-returns", str(tmp_path / "factors.csv"), "--objective", "risk_parity"]
    result = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert result["factor_risk"]["exposures"] == {"market": pytest.approx(BETA_OF_A)}
    shown = CliRunner().invoke(app, [*words, "--report", str(tmp_path / "report.html")]).stdout
    assert f"{BETA_OF_A:.3g}" in shown and "a better portfolio may exist" not in shown
    assert "Set by a rule" in (tmp_path / "report.html").read_text()
