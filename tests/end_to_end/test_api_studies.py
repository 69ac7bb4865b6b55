"""Studies through real API and worker processes."""

import csv
import io
import json

import httpx
import psycopg
import pytest
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from optimiser import run_study
from service.cli.app import app
from service.store.database import connection_parameters
from tests.support.servers import separate_service, wait_until
from tests.support.small_market import MOMENTS
from tests.support.studies import ACCOUNTS, FACTS, MANDATE, MARKET, STUDIES, comparison, untimed

WAIT = {"Prefer": "wait=60"}
EVERY_KIND = STUDIES | {"compare": comparison(8)}


@pytest.fixture(scope="module")
def pair(postgres, migrated_template, tmp_path_factory):
    """A service with two worker processes, which soon notices their loss."""
    folder = tmp_path_factory.mktemp("pair")
    quick = {"EVOFOLIO_LEASE_SECONDS": 2, "EVOFOLIO_SWEEP_SECONDS": 0.2, "EVOFOLIO_REPUBLISH_SECONDS": 1}
    with (
        separate_service(postgres, migrated_template, folder, processes=2, **quick) as service,
        httpx.Client(base_url=service.url, timeout=120, trust_env=False) as client,
    ):
        yield service, client


def submit(client, fields):
    accepted = client.post("/v1/jobs", json=fields | {"dataset": MARKET.to_json().model_dump(mode="json")})
    assert accepted.status_code == 202, accepted.text
    return accepted.headers["Location"]


def in_process(fields):
    with threadpool_limits(1):
        return untimed(run_study(MARKET, fields).model_dump(mode="json"))


@pytest.mark.parametrize(
    ("name", "columns", "members"),
    [
        ("frontier", ["point"], 6),
        ("rolling", ["window", "start", "end"], 7),
        ("walk", ["window", "start", "end"], 22),
        ("compare", ["label"], 1),
        ("rank", ["selection", "risk_aversion", "size"], 8),
    ],
)
def test_a_study_is_the_same_in_process_on_one_worker_and_on_two(client, pair, name, columns, members):
    expected = in_process(EVERY_KIND[name])
    for each in (client, pair[1]):
        url = submit(each, EVERY_KIND[name])
        assert untimed(each.get(f"{url}/result", headers=WAIT).json()) == expected
    progress = each.get(url).json()["progress"]
    assert progress["members_done"] == progress["members_total"] >= members
    assert each.get(f"{url}/history").json()["generations"] == []

    header, *rows = csv.reader(io.StringIO(each.get(f"{url}/result?format=csv").text))
    assert header == [*columns, "asset", "weight"]
    assert len({tuple(row[:-2]) for row in rows}) == members
    assert sum(float(row[-1]) for row in rows) == pytest.approx(members)


@pytest.mark.parametrize("name", ["walk", "frontier", "rank"])
def test_a_mandate_reads_an_uploaded_table(pair, name):
    _, client = pair
    kind = STUDIES[name]["kind"]
    fields = (
        MANDATE | {"kind": kind, kind: STUDIES[name][kind]} | ({"objective": {}} if name == "rank" else {})
    )
    url = submit(client, fields | {"attributes": client.post("/v1/datasets", json=FACTS).json()["id"]})
    result = client.get(f"{url}/result", headers=WAIT).json()
    assert untimed(result) == in_process(fields | {"attributes": FACTS})
    assert ("tracking error" in client.get(f"{url}/report").text.lower()) or name == "rank"


def test_accounts_come_as_json_as_tables_and_on_the_command_line(pair, tmp_path):
    service, client = pair
    fields = ACCOUNTS | {"attributes": FACTS}
    url = submit(client, fields)
    result = client.get(f"{url}/result", headers=WAIT).json()
    assert untimed(result) == in_process(fields)
    again = client.post("/v1/jobs", json=client.get(url).json()["request"]).headers["Location"]
    assert untimed(client.get(f"{again}/result", headers=WAIT).json()) == untimed(result)

    def text(table):
        return client.get(f"{url}/result?format=csv{f'&table={table}' if table else ''}").text

    def rows(table, *columns):
        read = csv.DictReader(io.StringIO(text(table)))
        return [tuple(row[name].removeprefix("'") for name in columns) for row in read]

    orders = [
        (account["id"], order["asset"], order["side"], str(order["quantity"]))
        for account in result["accounts"][::2]
        for order in account["portfolio"]["trades"]["orders"]
    ]
    columns = "account", "asset", "side", "quantity"
    assert rows(None, *columns) == rows("marked_orders", *columns) == orders
    assert sorted(rows("allocations", *columns)) == sorted(orders)
    assert rows("blocks", *columns[1:]) == [
        tuple(str(each[name]) for name in columns[1:]) for each in result["blocks"]
    ]
    assert rows("accounts", "account", "error")[1::2] == [
        ("overdrawn", "invalid_request"),
        ("stuck", "infeasible"),
    ]
    assert set(rows("limits", "account")) == set(rows("weights", "account")) == {each[:1] for each in orders}
    assert "\n'=<b>second" in text("orders")

    (job := tmp_path / "job.json").write_text(
        json.dumps(fields | {"dataset": MARKET.to_json().model_dump(mode="json")})
    )
    shown = CliRunner().invoke(app, ["submit", "--url", service.url, "--job", str(job)]).stdout
    assert f"3 of 5 accounts succeeded, with {len(orders)} orders" in shown
    assert "overdrawn  invalid_request: portfolio.cash" in shown
    printed = CliRunner().invoke(app, ["solve", "--job", str(job), "--csv", "allocations"])
    assert printed.stdout_bytes.decode() == text("allocations")
    assert "Warning (failed_members)" in printed.stderr


def test_a_study_is_the_same_when_its_worker_is_killed_midway(pair):
    service, client = pair
    fields = comparison(300, generations=20)
    url = submit(client, fields)
    midway = "SELECT bool_or(status = 'ended') AND bool_or(status = 'running') FROM members"
    with psycopg.connect(autocommit=True, **connection_parameters(service.database_url)) as connection:
        wait_until(lambda: connection.execute(midway).fetchone()[0])
    service.worker.kill()
    job = client.get(url).json()
    assert (job["status"], 0 < job["progress"]["members_done"] < 300) == ("running", True)
    service.worker.start()
    assert untimed(client.get(f"{url}/result", headers=WAIT).json()) == in_process(fields)


def test_the_result_is_documented_for_every_kind(client):
    route = client.get("/openapi.json").json()["paths"]["/v1/jobs/{job_id}/result"]
    options = route["get"]["responses"]["200"]["content"]["application/json"]["schema"]["anyOf"]
    names = {option["$ref"].rpartition("/")[2] for option in options}
    assert names == {f"{kind}Result" for kind in ("", "Frontier", "Rolling", "Compare", "Rank", "Accounts")}


def test_solve_and_submit_print_the_same_study(service, tmp_path):
    path = tmp_path / "moments.json"
    path.write_text(json.dumps(MOMENTS))
    flags = [str(path), "--study", "frontier", "--set", "frontier.returns=[0.05, 0.06, 0.5]"]
    here = CliRunner().invoke(app, ["solve", *flags])
    there = CliRunner().invoke(app, ["submit", "--url", service.url, *flags])
    assert (here.exit_code, here.stdout) == (0, there.stdout)
    assert "6.00%" in here.stdout
    assert "Warning (failed_members): 1 of 3" in here.stdout
