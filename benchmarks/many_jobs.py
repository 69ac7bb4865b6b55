"""The API with a thousand stored jobs and with a million: `python -m benchmarks.many_jobs`."""

import argparse
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from uuid import uuid4

from sqlalchemy import text

from benchmarks.measuring import print_table
from service.api.backend import Backend
from service.api.cursors import cursor_at
from service.settings import Settings
from service.store.migrate import migrate
from service.store.rows import Position
from service.sweeper import sweep
from tests.support.claiming import claim
from tests.support.keys import bearer
from tests.support.servers import new_database, running_postgres, running_valkey
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api

REPEATS = 50
# Every list below has at least this many matches at either size, so the answers are equally long.
PAGE = 20

# The rare rows are the oldest, which is the worst case for a list that starts from the newest.
FILL = text("""
    INSERT INTO jobs (id, tenant, status, dataset_id, request, reference, idempotency_key, body_digest,
                      result, republish_at, created_at, finished_at)
    SELECT 'job_' || left(md5(n::text), 24),
           CASE WHEN n BETWEEN 101 AND 150 THEN 'small' ELSE 'large' END,
           CASE WHEN n <= 50 THEN 'cancelled' ELSE 'succeeded' END,
           'ds_gone', '{}',
           CASE WHEN n BETWEEN 51 AND 100 THEN 'rare' ELSE 'common' END,
           n::text, md5(n::text),
           CASE WHEN n > 50 THEN '{}' END,
           at, at, at
    FROM generate_series(1, :count) AS n, LATERAL (SELECT now() - (:count - n) * interval '1 s' AS at) AS dated
""")
BACKLOG = text("""
    INSERT INTO jobs (id, tenant, dataset_id, request, republish_at)
    SELECT 'job_queued_' || n, 'large', :dataset, '{}', now() FROM generate_series(1, :count) AS n
""")


def actions(stack, postgres, broker, count):
    """What to time, on a service of its own with `count` finished jobs and a hundredth as many queued."""
    url = stack.enter_context(new_database(postgres))
    migrate(url)
    backend = stack.enter_context(
        closing(Backend(Settings(database_url=url, broker_url=broker.url, max_unfinished_jobs=count)))
    )
    with backend.engine.connect() as connection:
        connection.execute(FILL, {"count": count})
        connection.execute(text("ANALYZE jobs"))
        old = connection.execute(text("SELECT created_at, id FROM jobs WHERE number = 500")).one()
    api = stack.enter_context(threaded_api(backend))
    api.headers.update(bearer(backend, "large"))
    dataset = api.post("/v1/datasets", json=MOMENTS).json()["id"]
    with backend.engine.connect() as connection:
        connection.execute(BACKLOG, {"count": count // 100, "dataset": dataset})

    def listing(headers=None, **query):
        def read():
            assert (
                len(api.get("/v1/jobs", params=query | {"limit": PAGE}, headers=headers).json()["items"])
                == PAGE
            )

        return read

    def submit():
        headers = {"Idempotency-Key": str(uuid4())}
        api.post("/v1/jobs", json={"dataset": dataset}, headers=headers).raise_for_status()

    return {
        "List the newest": listing(),
        "List from a cursor near the oldest": listing(cursor=cursor_at(Position(*old))),
        "List a small tenant's": listing(bearer(backend, "small")),
        "Filter by a rare status": listing(status="cancelled"),
        "Filter by a rare reference": listing(reference="rare"),
        "Filter by a rare status and a common reference": listing(status="cancelled", reference="common"),
        "Filter by a common status and a rare reference": listing(status="succeeded", reference="rare"),
        "Poll a job": lambda: api.get(f"/v1/jobs/{old.id}").raise_for_status(),
        "Sweep": lambda: sweep(backend.engine, backend.dispatcher, backend.settings),
        "Submit with an idempotency key": submit,
        "Take the next job, and hand it back": lambda: claim(backend).hand_back(),
    }


def milliseconds(action):
    started = perf_counter()
    action()
    return (perf_counter() - started) * 1e3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, nargs="+", default=[1000, 1_000_000], help="each at least 1000")
    counts = parser.parse_args().jobs
    with ExitStack() as stack:
        database, folder = (Path(stack.enter_context(TemporaryDirectory())) for _ in range(2))
        postgres = stack.enter_context(running_postgres(database))
        broker = stack.enter_context(running_valkey(folder))
        services = [actions(stack, postgres, broker, count) for count in counts]
        rows = []
        for name in services[0]:
            # The sizes take turns, so that a busy moment slows them alike.
            rounds = [[milliseconds(service[name]) for service in services] for _ in range(REPEATS)]
            rows.append([name, *(f"{median(times):.1f}" for times in zip(*rounds, strict=True))])
        print_table("Median milliseconds", ["", *(f"{count:,} jobs" for count in counts)], rows)


if __name__ == "__main__":
    main()
