"""Two tenants' jobs under random kills, on servers of its own: `python -m benchmarks.soak`.

A kill resets a process's memory, so a second round without kills shows whether memory grows.
Exits with 1 if a job is lost, ends twice or gives wrong weights.
"""

import argparse
import random
import secrets
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import psutil

from benchmarks.measuring import print_table
from optimiser.warmup import warm_up
from tests.support.rig import lasting, lasting_study, running_rig
from tests.support.small_market import BEST_WEIGHTS, MOMENTS

CALLERS = 8
TENANTS = ("north", "south")
JOBS_BETWEEN_KILLS = (40, 160)
SAMPLES = 5


class Round:
    """Callers that each submit a job, wait for it and check it, retrying as a back-office would."""

    def __init__(self, rig, deadline):
        self.rig, self.deadline = rig, deadline
        self.outcomes = []
        self.keys = [rig.key(tenant) for tenant in TENANTS]

    def ask(self, method, path, **options):
        while time.monotonic() < self.deadline:
            with suppress(httpx.TransportError):
                answer = self.rig.client.request(method, path, **options)
                if answer.status_code != 503:
                    return answer.raise_for_status().json()
            time.sleep(0.1)
        raise TimeoutError

    def see_through(self, number):
        # Most have a known answer; the others last long enough for a kill to find them running.
        known = number % 10 != 0
        request = {"dataset": MOMENTS} if known else lasting(0.1) if number % 100 else lasting_study(4, 0.05)
        # Each tenant has its share of every kind.
        caller = self.keys[(number + number // 10 + number // 100) % len(self.keys)]
        wait, outcome = caller | {"Prefer": "wait=5"}, "not accepted in time"
        with suppress(TimeoutError, httpx.HTTPStatusError):
            key = caller | {"Idempotency-Key": secrets.token_hex(16)}
            job = self.ask("POST", "/v1/jobs", json=request, headers=key)
            outcome = "lost"
            while job["finished_at"] is None:
                job = self.ask("GET", f"/v1/jobs/{job['id']}", headers=wait)
            if known and job["status"] == "succeeded":
                weights = self.ask("GET", f"/v1/jobs/{job['id']}/result", headers=caller)["weights"]
                if any(abs(weights.get(asset, 0) - best) > 1e-6 for asset, best in BEST_WEIGHTS.items()):
                    job["status"] = "wrong"
            outcome = job["status"]
        self.outcomes.append(outcome)

    def run(self, jobs, marks, act):
        """Call `act` as the count of ended jobs passes each mark."""
        with ThreadPoolExecutor(CALLERS) as pool:
            calls = [pool.submit(self.see_through, number) for number in range(jobs)]
            for mark in marks:
                while len(self.outcomes) < mark and not all(call.done() for call in calls):
                    time.sleep(0.02)
                if time.monotonic() < self.deadline:
                    act()
            for call in calls:
                call.result()
        return Counter(self.outcomes)


def with_kills(rig, jobs, deadline, chance):
    victims = {
        "pool process": lambda: [child.kill() for child in rig.pool()[:1]],
        "worker": rig.worker.kill,
        "broker": rig.broker.kill,
        "API": rig.api.kill,
    }
    if rig.pooler:
        victims["PgBouncer"] = rig.pooler.kill
    kills, marks = Counter(), [chance.randint(*JOBS_BETWEEN_KILLS)]
    while marks[-1] < jobs:
        marks.append(marks[-1] + chance.randint(*JOBS_BETWEEN_KILLS))

    def kill():
        name = chance.choice(list(victims))
        victims[name]()
        kills[name] += 1
        rig.restore()

    return Round(rig, deadline).run(jobs, marks[:-1], kill), kills


def without_kills(rig, jobs, deadline):
    calm, rows = Round(rig, deadline), []

    def sample():
        parts = [psutil.Process(part.process.pid) for part in (rig.api, rig.worker, rig.broker)]
        sizes = [part.memory_info().rss for part in parts]
        sizes.append(max(child.memory_info().rss for child in rig.pool()))
        rows.append([len(calm.outcomes), *(f"{size / 2**20:.1f}" for size in sizes)])

    return calm.run(jobs, [jobs * step // SAMPLES for step in range(1, SAMPLES + 1)], sample), rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000, help="in each round")
    parser.add_argument("--seconds", type=float, default=900, help="after which an unfinished job is lost")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pgbouncer", action="store_true", help="reach Postgres through it, and kill it too")
    parser.add_argument("--max-running", default="", help="the processes that each tenant may occupy")
    options = parser.parse_args()
    warm_up(print)
    limit = {"EVOFOLIO_MAX_RUNNING_JOBS": options.max_running}
    with TemporaryDirectory() as folder, running_rig(Path(folder), options.pgbouncer, **limit) as rig:
        started = time.monotonic()
        deadline = started + options.seconds
        outcomes, kills = with_kills(rig, options.jobs, deadline, random.Random(options.seed))
        [(stored, repeated)] = rig.query("SELECT count(*), count(*) FILTER (WHERE attempts > 1) FROM jobs")
        figures = {f"Kills: {name}": count for name, count in sorted(kills.items())}
        figures |= {f"Jobs: {name}": count for name, count in ({"lost": 0, "wrong": 0} | outcomes).items()}
        by_tenant = rig.query("SELECT tenant, count(*) FROM jobs GROUP BY tenant ORDER BY tenant")
        figures |= {f"Stored for {tenant}": count for tenant, count in by_tenant}
        figures |= {"Stored": stored, "Run more than once": repeated, "Ended twice": len(rig.ended_twice())}
        print_table(f"With kills, in {time.monotonic() - started:.0f} s", ["", "Count"], figures.items())

        calm, memory = without_kills(rig, options.jobs, deadline)
        header = ["Jobs ended", "API", "Worker", "Broker", "Largest pool process"]
        print_table(f"Resident MiB without kills: {dict(calm)}", header, memory)
        # Random kills may use up a job's attempts, which is an ending too.
        broken = outcomes.keys() - {"succeeded", "failed"} or calm.keys() - {"succeeded"} or rig.ended_twice()
    raise SystemExit(bool(broken))


if __name__ == "__main__":
    main()
