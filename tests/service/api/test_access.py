import json
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from service.api import access
from service.api.loopback import binds_loopback
from service.api.waiting import Wait
from service.cli.app import app
from tests.support.keys import bearer
from tests.support.servers import wait_until
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api


@pytest.fixture
def evofolio(database_url):
    environment = {"EVOFOLIO_DATABASE_URL": database_url, "EVOFOLIO_API_KEY": None}
    return lambda *words: CliRunner().invoke(app, words, env=environment)


def outcome(answer):
    return answer.json()["code"] if answer.is_error else answer.status_code


def test_which_addresses_are_loopback():
    assert all(map(binds_loopback, ["127.0.0.1", "127.8.0.1", "::1", "localhost"]))
    assert not any(map(binds_loopback, ["0.0.0.0", "::", "0", "192.0.2.1"]))


def test_an_open_service_refuses_foreign_names_and_wrong_keys(api):
    port = api.base_url.port
    for header, value, expected in [
        ("Host", "LOCALHOST", 200),
        ("Host", f"[::1]:{port}", 200),
        ("Host", f"example.test:{port}", "foreign_host"),
        ("Host", "127.0.0.1.example.test", "foreign_host"),
        ("Host", "example.test@localhost", "foreign_host"),
        ("Origin", f"http://localhost:{port}", 200),
        ("Origin", f"http://localhost:{port + 1}", "foreign_origin"),
        ("Origin", f"http://example.test:{port}", "foreign_origin"),
        ("Origin", "null", "foreign_origin"),
    ]:
        for path in ("/v1/jobs", "/openapi.json"):
            assert outcome(api.get(path, headers={header: value})) == expected, (path, value)
    for value in (b"Bearer wrong", b"Bearer", b"Basic YTpi", b"Bearer \xff", b""):
        answer = api.get("/v1/jobs", headers={"Authorization": value})
        assert (answer.status_code, outcome(answer)) == (401, "invalid_key")
        assert answer.headers["WWW-Authenticate"].startswith("Bearer ")


def test_another_address_demands_a_key_before_the_body(backend):
    with threaded_api(backend, host="0.0.0.0") as api:
        for path in ("/v1/jobs", "/v1/algorithms", "/metrics", "/absent"):
            assert outcome(api.get(path)) == "key_required"
        for path in ("/healthz", "/readyz", "/docs", "/docs/swagger-ui.css", "/openapi.json"):
            assert api.get(path, headers={"Host": "example.test"}).status_code == 200
        with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as connection:
            connection.sendall(b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n")
            assert connection.recv(12) == b"HTTP/1.1 401"
        assert api.get("/v1/jobs", headers=bearer(backend) | {"Host": "example.test"}).status_code == 200


def test_the_life_of_a_key(api, backend, queue_job, evofolio, tmp_path, monkeypatch):
    job_id = queue_job()
    assert api.get("/v1/jobs").status_code == 200
    secret = evofolio("keys", "create", "--name", "desk 7").stdout.removesuffix("\n")
    key = {"Authorization": f"Bearer {secret}"}
    assert outcome(api.get("/v1/jobs")) == "key_required"
    assert api.get(f"/v1/jobs/{job_id}", headers=key).status_code == 200

    [listed] = json.loads(evofolio("keys", "list", "--json").stdout)
    assert (listed["tenant"], listed["name"], listed["revoked_at"]) == ("default", "desk 7", None)
    with backend.engine.connect() as connection:
        stored = connection.scalar(text("SELECT api_keys::text FROM api_keys"))
    assert listed["id"] in stored and secret[-32:] not in stored + evofolio("keys", "list").stdout

    (tmp_path / "job.json").write_text(json.dumps({"dataset": MOMENTS, "universe": ["absent", "gone"]}))
    submit = ("submit", "--job", str(tmp_path / "job.json"), "--url", str(api.base_url))
    assert "EVOFOLIO_API_KEY" in evofolio(*submit).stderr
    assert "absent" in evofolio(*submit, "--api-key", secret).stderr

    polls, until_ended = [], Wait.until_ended
    monkeypatch.setattr(Wait, "until_ended", lambda *given: polls.append(1) or until_ended(*given))
    with ThreadPoolExecutor(1) as thread:
        poll = thread.submit(api.get, f"/v1/jobs/{job_id}", headers=key | {"Prefer": "wait=20"})
        wait_until(lambda: polls)
        assert evofolio("keys", "revoke", listed["id"]).exit_code == 0
        assert outcome(api.get("/v1/jobs", headers=key)) == "invalid_key"
        backend.jobs.cancel(job_id)
        assert outcome(poll.result()) == "invalid_key"
    with threaded_api(backend) as restarted:
        assert outcome(restarted.get("/v1/jobs")) == "key_required"


def test_the_commands_refuse_bad_input(evofolio, tmp_path):
    assert evofolio("keys", "create", "--tenant", "two words").exit_code == 2
    unknown = evofolio("keys", "revoke", "key_000000000000_hidden")
    assert unknown.exit_code == 2 and "key_000000000000" in unknown.stderr and "hidden" not in unknown.stderr
    words = ["keys", "list", "--data-dir", str(tmp_path / "misspelt")]
    assert "no database" in CliRunner().invoke(app, words, env={"EVOFOLIO_DATABASE_URL": None}).stderr
    assert not (tmp_path / "misspelt").exists()


def test_a_read_only_key_reads_everything_and_changes_nothing(api, backend, evofolio):
    made = json.loads(evofolio("keys", "create", "--json").stdout)
    job = api.post(
        "/v1/jobs", json={"dataset": MOMENTS}, headers={"Authorization": f"Bearer {made['key']}"}
    ).json()
    secret = evofolio("keys", "create", "--read-only").stdout.strip()
    api.headers["Authorization"] = f"Bearer {secret}"
    refused = set()
    for template, operations in api.get("/openapi.json").json()["paths"].items():
        path = template.format(job_id=job["id"], dataset_id=job["request"]["dataset"])
        for method in operations:
            answer = api.request(method, path, json={"dataset": MOMENTS})
            if answer.status_code == 403:
                assert outcome(answer) == "read_only_key"
                refused.add(f"{method} {template}")
    assert refused == {
        "post /v1/datasets",
        "delete /v1/datasets/{dataset_id}",
        "post /v1/jobs",
        "post /v1/jobs/{job_id}/cancel",
        "delete /v1/jobs/{job_id}",
        "get /v1/webhook-secret",
    }
    assert api.get("/v1/jobs").json()["items"] == [job]
    assert job["key_id"] == made["id"]
    assert [key["read_only"] for key in json.loads(evofolio("keys", "list", "--json").stdout)] == [
        False,
        True,
    ]


def test_a_key_stops_working_when_it_expires(api, backend, evofolio, monkeypatch):
    bearer(backend)

    def create(when):
        return json.loads(evofolio("keys", "create", "--expires", when, "--json").stdout)

    assert create("2999-01-31")["expires_at"] == "2999-01-31T00:00:00Z"
    assert create("2999-01-31T18:00+02:00")["expires_at"] == "2999-01-31T16:00:00Z"
    made = create("90d")
    lifetime = datetime.fromisoformat(made["expires_at"]) - datetime.fromisoformat(made["created_at"])
    assert abs(lifetime - timedelta(days=90)) < timedelta(minutes=1)
    for bad in ("2001-01-01", "0d", "90", "soon", "9" * 20 + "d"):
        assert evofolio("keys", "create", "--expires", bad).exit_code == 2

    # However long a key is otherwise trusted for.
    monkeypatch.setattr(access, "TRUST_SECONDS", 1000)
    api.headers["Authorization"] = f"Bearer {made['key']}"
    with backend.engine.connect() as connection:
        connection.execute(text("UPDATE api_keys SET expires_at = now() + interval '0.3 s'"))
    problem = wait_until(lambda: (answer := api.get("/v1/jobs")).is_error and answer.json(), 20)
    assert (problem["status"], problem["code"], problem["detail"]) == (
        401,
        "invalid_key",
        "the API key has expired",
    )
    api.headers["Authorization"] = f"Bearer {create('1h')['key']}"
    assert api.get("/v1/jobs").status_code == 200
