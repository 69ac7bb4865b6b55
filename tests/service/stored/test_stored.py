"""Databases as each release left them must open, read the same, and carry on. `generate.py` makes them."""

import json
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from service.api.backend import Backend
from service.cli.display import print_result
from service.settings import Settings
from service.store.database import connection_parameters
from service.store.migrate import migrate
from tests.support.catalogue import schema_of
from tests.support.receiver import running_receiver
from tests.support.servers import new_database, wait_until
from tests.support.small_market import BEST_SHARPE, BEST_WEIGHTS
from tests.support.threaded_api import threaded_api
from worker.context import Context
from worker.task import run_waiting

FOLDER = Path(__file__).parent


def cut_to(actual, expected):
    """`actual` less any fields that were added since `expected` was stored."""
    if isinstance(actual, dict) and isinstance(expected, dict):
        return {name: cut_to(value, expected[name]) for name, value in actual.items() if name in expected}
    if isinstance(actual, list) and isinstance(expected, list) and len(actual) == len(expected):
        return list(map(cut_to, actual, expected))
    return actual


def execute(url, *statement):
    with psycopg.connect(**connection_parameters(url)) as connection:
        connection.execute(*statement)


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def check_reads(api, stored):
    for tenant in stored["tenants"].values():
        headers = bearer(tenant["key"])
        for path, expected in tenant["answers"].items():
            assert cut_to(api.get(path, headers=headers).json(), expected) == expected, path
            if path.endswith("/result") and "weights" in expected:
                for view in (f"{path}?format=csv", path.replace("/result", "/report")):
                    assert (
                        next(iter(expected["weights"]))
                        in api.get(view, headers=headers).raise_for_status().text
                    )
                print_result(expected)
        for replay in tenant["replays"]:
            again = api.post(
                "/v1/jobs", json=replay["body"], headers=headers | {"Idempotency-Key": replay["key"]}
            )
            assert again.json()["id"] == replay["id"]
    assert api.get("/v1/jobs", headers=bearer(stored["revoked_key"])).status_code == 401


def check_unfinished(api, stored, settings):
    unfinished = stored["unfinished"]
    headers = bearer(stored["tenants"][unfinished["tenant"]]["key"])
    with closing(Context(settings)) as context:

        def result(job_id):
            def work():
                run_waiting(context)
                answer = api.get(f"/v1/jobs/{job_id}/result", headers=headers).json()
                return answer.get("code") != "job_not_finished" and answer

            return wait_until(work)

        for job_id in unfinished["jobs"]:
            assert result(job_id)["weights"] == pytest.approx(BEST_WEIGHTS)
        assert result(unfinished["study"])["variants"][0]["values"] == pytest.approx([BEST_SHARPE] * 4)


@pytest.mark.parametrize("revision", sorted(path.stem for path in FOLDER.glob("*.sql")))
def test_a_stored_database_opens_and_carries_on(postgres, migrated_template, valkey, revision):
    stored = json.loads((FOLDER / f"{revision}.json").read_text())
    with new_database(postgres) as url, running_receiver() as receiver:
        execute(url, (FOLDER / f"{revision}.sql").read_text("utf-8"))
        migrate(url)
        assert schema_of(url) == schema_of(postgres.url_of(migrated_template)), "a stored revision was edited"
        execute(url, "UPDATE jobs SET webhook_url = %s WHERE webhook_url IS NOT NULL", [receiver.url])
        settings = Settings(
            database_url=url,
            broker_url=valkey.url,
            sweep_seconds=0.05,
            webhook_hosts=receiver.url,
            webhook_secret="s" * 32,
        )
        with threaded_api(Backend(settings)) as api:
            check_reads(api, stored)
            check_unfinished(api, stored, settings)
            (message,) = wait_until(lambda: receiver.received)
            assert json.loads(message.body)["data"]["id"] == stored["pending_webhook"]
