"""Databases that are set up otherwise than the embedded one, stand behind a pooler, or have no room."""

import random
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from service.api import waiting
from service.api.backend import Backend
from service.cli.app import app
from service.settings import Settings
from service.store.database import connection_parameters
from service.store.migrate import migrate
from tests.support.outside_parts import filled, running_pgbouncer, small_disk
from tests.support.servers import new_database, wait_until
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api
from worker import outcomes, task
from worker.context import Context

ODD_SETTINGS = {
    "datestyle": "German, DMY",
    "intervalstyle": "sql_standard",
    "timezone": "Asia/Kathmandu",
    "bytea_output": "escape",
    "standard_conforming_strings": "off",
    "client_encoding": "LATIN2",
    "default_transaction_isolation": "serializable",
}


def alter(postgres, url, **settings):
    with postgres.connect() as connection:
        for name, value in settings.items():
            connection.execute(
                f"ALTER DATABASE {connection_parameters(url)['dbname']} SET {name} = '{value}'"
            )


def migration(url):
    return CliRunner().invoke(app, ["migrate"], env={"EVOFOLIO_DATABASE_URL": url})


@contextmanager
def serving(url, valkey, **settings):
    settings = Settings(database_url=url, broker_url=valkey.url, **settings)
    with threaded_api(backend := Backend(settings)) as api, closing(Context(settings)) as context:
        yield api, backend, context


def test_a_connection_sets_what_it_needs(postgres, valkey):
    with new_database(postgres, options="ENCODING 'SQL_ASCII'") as url:
        alter(postgres, url, **ODD_SETTINGS)
        migrate(url)
        with serving(url, valkey) as (api, backend, context):
            job = api.post(
                "/v1/jobs", json={"dataset": MOMENTS, "reference": "Żuraw 株\\"}
            ).raise_for_status()
            task.run_waiting(context)
            job = api.get(job.headers["Location"]).json()
            with backend.engine.connect() as connection:
                assert connection.scalar(text("SHOW transaction_isolation")) == "read committed"
    assert (job["status"], job["request"]["reference"]) == ("succeeded", "Żuraw 株\\")
    assert abs(datetime.fromisoformat(job["finished_at"]) - datetime.now(UTC)) < timedelta(minutes=10)


def test_migrate_refuses_an_encoding_that_cannot_hold_every_name(postgres):
    with new_database(postgres, options="ENCODING 'LATIN1'") as url:
        outcome = migration(url)
    assert outcome.exit_code == 2
    assert "encoding is LATIN1" in outcome.stderr and "ENCODING 'UTF8'" in outcome.stderr


def test_migrate_refuses_an_isolation_that_a_pooler_keeps_it_from_setting(postgres, database_url):
    alter(postgres, database_url, default_transaction_isolation="repeatable read")
    with running_pgbouncer(database_url) as pooler:
        assert "isolation is repeatable read" in migration(pooler.url).stderr


def test_through_a_pooler_no_submission_fails_and_a_long_poll_is_woken(database_url, valkey, monkeypatch):
    monkeypatch.setattr(waiting, "_RECHECK_SECONDS", 1000)
    with (
        running_pgbouncer(database_url) as pooler,
        serving(pooler.url, valkey) as (api, backend, _),
        ThreadPoolExecutor(4) as pool,
    ):
        answers = list(pool.map(lambda _: api.post("/v1/jobs", json={"dataset": MOMENTS}), range(30)))
        assert {answer.status_code for answer in answers} == {202}
        job_id = answers[0].json()["id"]
        poll = pool.submit(api.get, f"/v1/jobs/{job_id}", headers={"Prefer": "wait=50"})
        wait_until(lambda: backend.watcher._waiters and backend.engine.pool.checkedout() == 0)
        backend.jobs.cancel(job_id)
        assert poll.result(timeout=20).json()["status"] == "cancelled"


def test_of_several_servers_the_one_that_takes_writes_is_chosen():
    assert connection_parameters("postgresql://first,second/name")["target_session_attrs"] == "read-write"
    assert "target_session_attrs" not in connection_parameters("postgresql://only/name")


@pytest.fixture
def disk_and_url(postgres, migrated_template):
    """A database on a small disk. The write-ahead log has room elsewhere, or Postgres would stop."""
    with small_disk(16) as disk, postgres.connect() as admin:
        admin.execute(f"CREATE TABLESPACE small LOCATION '{disk}'")
        with new_database(postgres, migrated_template, "TABLESPACE small") as url:
            yield disk, url
        admin.execute("DROP TABLESPACE small")


def test_a_full_disk_is_named_and_costs_no_result(disk_and_url, valkey, monkeypatch, caplog):
    disk, url = disk_and_url
    noise, solve = random.Random(0).randbytes(50_000).hex(), task.solve_estimated

    def solve_as_the_disk_fills(*arguments):
        fullness.enter_context(filled(disk))
        return solve(*arguments).model_copy(update={"weights": {noise: 1.0}})

    monkeypatch.setattr(task, "solve_estimated", solve_as_the_disk_fills)
    monkeypatch.setattr(outcomes, "_PATIENCE_IN_LEASES", 0)
    with (
        serving(url, valkey, heartbeat_seconds=0.02) as (api, _, context),
        ThreadPoolExecutor(1) as pool,
        ExitStack() as fullness,
    ):
        job = api.post("/v1/jobs", json={"dataset": MOMENTS}).headers["Location"]
        working = pool.submit(task.run_waiting, context)
        wait_until(lambda: working.done() or "A result waits" in caplog.text)
        names = [noise[start : start + 200] for start in range(0, 60_000, 200)]
        table = {"kind": "attributes", "assets": names, "columns": {"beta": [1] * len(names)}}
        for answer in (
            api.get("/readyz"),
            api.post("/v1/jobs", json={"dataset": MOMENTS, "attributes": table}),
        ):
            assert (answer.status_code, answer.json()["code"]) == (503, "unavailable"), answer.text
            assert "database's disk is full" in answer.json()["detail"]
        assert api.get(job).json()["status"] == "running"
        fullness.close()
        working.result(timeout=20)
        assert (api.get(job).json()["attempts"], api.get(f"{job}/result").json()["weights"]) == (
            1,
            {noise: 1.0},
        )
        assert api.get("/readyz").status_code == 200


def test_a_full_temporary_folder_is_named(api, monkeypatch):
    with small_disk(1) as disk:
        monkeypatch.setattr(tempfile, "tempdir", str(disk))
        problem = api.post("/v1/datasets", content=b"1" * 2**21).json()
    assert (problem["status"], "temporary folder is full" in problem["detail"]) == (503, True)
