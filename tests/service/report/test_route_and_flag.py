"""The route and the flag."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from service.cli.app import app
from tests.support.small_market import BEST_WEIGHTS, MOMENTS


def evofolio(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def moments_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("moments.json").write_text(json.dumps(MOMENTS))


def test_a_job_has_no_report_until_it_has_succeeded(api, queue_job):
    path = f"/v1/jobs/{queue_job()}"
    answer = api.get(f"{path}/report")
    assert (answer.status_code, answer.json()["code"]) == (409, "job_not_finished")
    api.post(f"{path}/cancel")
    assert api.get(f"{path}/report").json()["code"] == "job_cancelled"


def test_the_route_and_both_commands_give_the_same_page(service, client):
    job = ("moments.json", "--reference", "one page", "--json", "--report")
    here = evofolio("solve", *job, "here.html")
    assert json.loads(here.stdout)["weights"] == pytest.approx(BEST_WEIGHTS)
    assert evofolio("submit", "--url", service.url, *job, "there.html").exit_code == 0
    job_id = client.get("/v1/jobs?reference=one page").json()["items"][0]["id"]
    answer = client.get(f"/v1/jobs/{job_id}/report")
    assert answer.headers["content-type"] == "text/html; charset=utf-8"
    assert answer.headers["content-security-policy"].startswith("default-src 'none';")
    assert answer.content == Path("there.html").read_bytes()
    pages = answer.text, Path("here.html").read_text(encoding="utf-8")
    assert len({re.sub(r"\S+ seconds", "", page) for page in pages}) == 1


@pytest.mark.parametrize("path", ["absent/report.html", ".", "moments.json"])
def test_a_bad_path_is_refused_before_the_data_is_read(path):
    Path("empty.csv").touch()
    outcome = evofolio("solve", "empty.csv", "--report", path)
    assert outcome.exit_code == 2
    assert "report" in outcome.stderr and "empty" not in outcome.stderr
    assert json.loads(Path("moments.json").read_text()) == MOMENTS


def test_a_failed_job_leaves_the_path_as_it_was():
    Path("old.html").write_text("yesterday")
    for name in ("old.html", "new.html"):
        assert evofolio("solve", "moments.json", "--max-weight", "0.1", "--report", name).exit_code == 1
    assert Path("old.html").read_text() == "yesterday"
    assert not Path("new.html").exists()


def test_a_report_that_cannot_be_written_does_not_cost_the_result(monkeypatch):
    Path("folder").mkdir()
    monkeypatch.setattr("service.report.page.render_report", lambda *_: Path("folder").rmdir() or "page")
    outcome = evofolio("solve", "moments.json", "--json", "--report", "folder/report.html")
    assert json.loads(outcome.stdout)["weights"] == pytest.approx(BEST_WEIGHTS)
    assert outcome.exit_code == 2 and "Cannot write the report" in outcome.stderr


def test_the_api_starts_without_matplotlib():
    check = "import sys, service.api.app; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
