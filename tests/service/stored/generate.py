"""Write the stored database of the newest schema revision, with what the API says of it. All its data is synthetic.

    python -m tests.service.stored.generate

Once a revision is released its two files must never change: they stand for users' databases.
"""

import json
import re
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from sqlalchemy import text

from service.api.backend import Backend
from service.embedded.archives import run_client
from service.settings import Settings
from service.store import leases
from service.store.keys import KeyStore
from service.store.migrate import migrate
from service.store.tables import UNFINISHED, metadata
from tests.support.claiming import claim
from tests.support.factor_models import synthetic_model
from tests.support.servers import running_postgres, running_valkey
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api
from worker.context import Context
from worker.task import run_next, run_waiting

FOLDER = Path(__file__).parent
RECEIVER = "https://backoffice.example"
ASSETS = ["North", "East", "Żuraw"]
LEAST_RISK = {"objective": {"name": "min_risk"}}
COMPARISON = {
    "kind": "compare",
    "compare": {"variants": [{"label": "usual", "algorithm": {"name": "memetic"}}], "runs": 4},
}
HOLDINGS = {"holdings": {"A": 20}, "cash": 600, "prices": dict.fromkeys(MOMENTS["assets"], 20)}
SECTORS = {"kind": "attributes", "assets": MOMENTS["assets"], "columns": {"sector": ["X", "Y", "Y"]}}
ACCOUNTS = {"books": [{"id": "one", "portfolio": {}}, {"id": "two", "portfolio": {"cash": 900}}]}


def series():
    """Prices as a CSV file with a gap, prices with a dividend, and returns."""
    returns = np.random.default_rng(1).normal(0.002, 0.01, (40, 3)).round(4)
    prices = (100 * (1 + returns).cumprod(axis=0)).round(2).tolist()
    dates = [str(day) for day in np.busday_offset("2019-01-02", range(40))]
    lines = [["Date", *ASSETS], *([day, *map(str, row)] for day, row in zip(dates, prices, strict=True))]
    lines[5][2] = ""
    table = {"dates": dates, "assets": ASSETS}
    dividends = [[0.5 if row == 9 else 0, 0, 0] for row in range(40)]
    return (
        "\n".join(map(",".join, lines)).encode(),
        table | {"kind": "prices", "values": prices, "dividends": dividends},
        table | {"kind": "returns", "values": returns.tolist()},
    )


class Tenant:
    def __init__(self, name, client, context):
        self.client, self.context = client, context
        self.key = KeyStore(context.engine).create(name, "a sample")[1]
        self.replays = []

    def call(self, method, path, headers=(), **arguments):
        headers = {"Authorization": f"Bearer {self.key}", **dict(headers)}
        answer = self.client.request(method, path, headers=headers, **arguments)
        assert answer.is_success, answer.text
        return answer.json()

    def upload(self, **arguments):
        return self.call("POST", "/v1/datasets", **arguments)["id"]

    def submit(self, dataset, fields=(), key=None):
        body, headers = {"dataset": dataset, **dict(fields)}, {"Idempotency-Key": key} if key else {}
        job_id = self.call("POST", "/v1/jobs", headers, json=body)["id"]
        if key:
            self.replays.append({"key": key, "body": body, "id": job_id})
        return job_id

    def run(self, job_id, expected="succeeded"):
        run_waiting(self.context)
        job = self.call("GET", f"/v1/jobs/{job_id}")
        assert job["status"] == expected, job["error"]

    def expectations(self):
        """Answers by path. Of what will change once a service runs on this database, nothing is kept."""
        answers = {}
        for kind in ("datasets", "jobs"):
            items = self.call("GET", f"/v1/{kind}")["items"]
            answers[f"/v1/{kind}"] = {"items": [{"id": item["id"]} for item in items]}
            for item in items:
                path, parts = f"/v1/{kind}/{item['id']}", ["values"]
                if kind == "jobs":
                    parts = ["result", "history"] if item["status"] == "succeeded" else []
                    del item["webhook"]
                    if item["status"] in UNFINISHED:
                        item = {name: item[name] for name in ("id", "request", "created_at")}
                answers |= {path: item} | {
                    f"{path}/{part}": self.call("GET", f"{path}/{part}") for part in parts
                }
        return {"key": self.key, "replays": self.replays, "answers": answers}


def fill(client, context):
    engine = context.engine
    north, south = Tenant("north", client, context), Tenant("south", client, context)
    keys = KeyStore(engine)
    revoked, revoked_secret = keys.create("north")
    keys.revoke(revoked["id"])
    keys.create("south", read_only=True, expires_at=datetime(2100, 1, 1, tzinfo=UTC))

    file, with_dividends, returns = series()
    prices = north.upload(content=file, params={"name": "With a gap"})
    with_dividends, returns = north.upload(json=with_dividends), north.upload(json=returns)
    moments, sectors = north.upload(json=MOMENTS), north.upload(json=SECTORS)
    model = north.upload(json=synthetic_model(4, 2).to_json().model_dump(mode="json", exclude_none=True))
    by_sector = {
        "attributes": sectors,
        "constraints": {"group_by": [{"column": "sector", "max_weight": 0.7}]},
    }
    for dataset, fields in [
        (prices, LEAST_RISK | {"constraints": {"max_assets": 2}, "reference": "Żuraw 1"}),
        (moments, {"portfolio": HOLDINGS}),
        (moments, {"kind": "frontier", "frontier": {"points": 3}}),
        (moments, COMPARISON),
        (with_dividends, LEAST_RISK | {"kind": "rolling", "rolling": {"length": 20, "step": 10}}),
        (returns, {"kind": "rank", "rank": {"sizes": [2]}}),
        (moments, by_sector | {"portfolio": HOLDINGS}),
        (moments, by_sector | {"kind": "evaluate", "portfolio": HOLDINGS}),
        (moments, {"kind": "accounts", "portfolio": HOLDINGS, "accounts": ACCOUNTS}),
        (model, LEAST_RISK),
    ]:
        north.run(north.submit(dataset, fields))
    south.run(south.submit(MOMENTS, key="first of the month"))
    south.submit(moments)
    assert claim(context, seconds=0)
    assert leases.fail_expired(engine, max_attempts=1)
    announced = south.submit(moments, {"webhook_url": f"{RECEIVER}/evofolio"})
    south.call("POST", f"/v1/jobs/{announced}/cancel")

    running, study = north.submit(moments), north.submit(moments, COMPARISON)
    claim(context)
    # The study is left with a member that has ended, one whose worker is lost, and two that wait.
    assert run_next(context) == run_next(context) == claim(context).job_id == study
    queued = north.submit(moments)
    return {
        "tenants": {"north": north.expectations(), "south": south.expectations()},
        "revoked_key": revoked_secret,
        "unfinished": {"tenant": "north", "jobs": [queued, running], "study": study},
        "pending_webhook": announced,
    }


def make_overdue(connection):
    """So that nothing depends on the clock of the machine that opens it."""
    for table in metadata.tables.values():
        for column in table.c:
            if column.name in ("lease_expires_at", "republish_at", "due_at"):
                past = {column: datetime(2000, 1, 1, tzinfo=UTC)}
                connection.execute(table.update().where(column.is_not(None)).values(past))


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        running_postgres(Path(folder)) as postgres,
        running_valkey(Path(tempfile.mkdtemp(dir=folder))) as valkey,
    ):
        migrate(postgres.url)
        # With so long between sweeps, no job is recovered and no webhook is sent.
        settings = Settings(
            database_url=postgres.url,
            broker_url=valkey.url,
            sweep_seconds=1e6,
            webhook_hosts=RECEIVER,
            webhook_secret="s" * 32,
        )
        context = Context(settings)
        with threaded_api(Backend(settings)) as client:
            expected = fill(client, context)
        with context.engine.connect() as connection:
            make_overdue(connection)
            revision = connection.scalar(text("SELECT version_num FROM alembic_version"))
        context.close()
        dump = run_client("pg_dump", postgres.url, "--no-owner", "--no-privileges", "--inserts")
    # Without psql's own commands, any client can run it.
    lines = [line for line in dump.splitlines() if not line.startswith(("\\", "--"))]
    (FOLDER / f"{revision}.sql").write_text(
        re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip() + "\n", "utf-8"
    )
    (FOLDER / f"{revision}.json").write_text(json.dumps(expected, indent=1) + "\n")
    print(f"Wrote {revision}.sql and {revision}.json in {FOLDER}")


if __name__ == "__main__":
    main()
