"""Submit to result, beside a bare round trip that does nothing: `python -m benchmarks.service`."""

import argparse
import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import httpx
import numpy as np
import psutil

from benchmarks.measuring import print_table
from optimiser.data.synthetic import sample_market
from optimiser.warmup import warm_up
from service.embedded.child import Child
from service.embedded.folders import socket_folder
from service.embedded.postgres import Postgres
from service.embedded.valkey import Valkey
from service.store.migrate import migrate
from tests.support.servers import (
    EVOFOLIO,
    environment_with,
    free_port,
    new_database,
    running,
    running_service,
)

PROCESSES = 2
WARM_UP_TRIPS = 30
LOAD_ROUNDS = 4
# Assets, and the job on five years of their daily prices.
JOBS = {
    "10 assets, defaults": (10, {}),
    "20 assets, at most 5 held": (20, {"constraints": {"max_assets": 5}}),
    "30 assets, at most 8, each 5% to 25%": (
        30,
        {"constraints": {"max_assets": 8, "min_weight": 0.05, "max_weight": 0.25}},
    ),
}


@dataclass
class Target:
    port: int
    request: dict
    parts: tuple[Child, Child]

    def connect(self):
        # The plainest client, since whatever a client costs is added to both sides and flatters the ratio.
        return closing(HTTPConnection("127.0.0.1", self.port, timeout=90))

    def trip(self, connection):
        """Milliseconds to submit, wait and read the result."""
        started = perf_counter()
        headers = {"Content-Type": "application/json", "Prefer": "wait=60"}
        connection.request("POST", "/v1/jobs", json.dumps(self.request).encode(), headers)
        job = json.load(connection.getresponse())
        assert job["status"] == "succeeded", job
        connection.request("GET", f"/v1/jobs/{job['id']}/result")
        answer = connection.getresponse()
        json.load(answer)
        assert answer.status == 200
        return (perf_counter() - started) * 1e3

    def trips(self, seconds):
        deadline, times = perf_counter() + seconds, []
        with self.connect() as connection:
            while perf_counter() < deadline:
                times.append(self.trip(connection))
        return times

    def cpu_milliseconds(self):
        """What the API and the worker have each used so far."""
        parents = (psutil.Process(part.process.pid) for part in self.parts)
        families = ([parent, *parent.children()] for parent in parents)
        return np.array([1e3 * sum(sum(each.cpu_times()[:2]) for each in family) for family in families])


def start_bare(stack, folder, database_url, broker_url):
    port, environment = free_port(), environment_with(DATABASE_URL=database_url, BROKER_URL=broker_url)

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [sys.executable, "-m", "benchmarks.service_bare"]
    worker = Child("bare-worker", [*command, "worker", str(PROCESSES)], folder, environment)
    api = Child("bare-api", [*command, "api", str(port)], folder, environment, listens)
    for part in (worker, api):
        stack.enter_context(running(part))
    return Target(port, {"dataset": "none"}, (api, worker))


def start_other(stack, source, folder, database_url, broker_url):
    """The service of another checkout, such as the last release."""
    folder.mkdir()
    environment = environment_with(PYTHONPATH=source.resolve(), EVOFOLIO_DATABASE_URL=database_url)
    subprocess.run([EVOFOLIO, "migrate"], env=environment, check=True, stdout=subprocess.DEVNULL)
    return stack.enter_context(
        running_service(folder, database_url, broker_url, PROCESSES, PYTHONPATH=source.resolve())
    )


def start_targets(stack, durable, against):
    """The bare trip first, and then each job, all on one Postgres and one broker."""
    folder = Path(stack.enter_context(TemporaryDirectory()))
    sockets = stack.enter_context(socket_folder(folder))
    postgres = stack.enter_context(running(Postgres(folder, sockets, durable=durable)))
    broker = stack.enter_context(running(Valkey(folder, sockets)))
    migrate(postgres.url)
    services = {"": stack.enter_context(running_service(folder, postgres.url, broker.url, PROCESSES))}
    for number, source in enumerate(against, 1):
        urls = stack.enter_context(new_database(postgres)), f"{broker.url}?virtual_host={number}"
        services[f", in {source.name}"] = start_other(stack, source, folder / str(number), *urls)
    targets = {"Bare": start_bare(stack, folder, stack.enter_context(new_database(postgres)), broker.url)}
    market = sample_market().to_json().model_dump(mode="json", exclude_none=True)
    for name, (count, fields) in JOBS.items():
        part = {"assets": market["assets"][:count], "values": [row[:count] for row in market["values"]]}
        for label, service in services.items():
            stored = httpx.post(f"{service.url}/v1/datasets", json=market | part, trust_env=False, timeout=60)
            request = fields | {"dataset": stored.raise_for_status().json()["id"]}
            targets[name + label] = Target(stored.url.port, request, (service.api, service.worker))
    return targets


def one_caller(targets, trips):
    with ExitStack() as stack:
        callers = [(target, stack.enter_context(target.connect())) for target in targets.values()]
        # The targets take turns, so that a busy moment slows them alike. Each round has an order of its own,
        # as a service is still tidying up when the next trip begins.
        times, chance = np.empty((WARM_UP_TRIPS + trips, len(callers))), np.random.default_rng(0)
        for row in times:
            for position in chance.permutation(len(callers)):
                target, line = callers[position]
                row[position] = target.trip(line)
    medians = np.median(times[WARM_UP_TRIPS:], axis=0)
    rows = [[name, f"{ms:.2f}", f"{ms / medians[0]:.2f}"] for name, ms in zip(targets, medians, strict=True)]
    print_table(f"One caller, {trips} trips each", ["", "Median ms", "Ratio to bare"], rows)


def under_load(targets, callers, seconds):
    times, spent, cpu = {name: [] for name in targets}, dict.fromkeys(targets, 0), dict.fromkeys(targets, 0)
    with ThreadPoolExecutor(callers) as pool:
        for name, target in LOAD_ROUNDS * list(targets.items()):
            used, started = target.cpu_milliseconds(), perf_counter()
            for each in pool.map(target.trips, [seconds / LOAD_ROUNDS] * callers):
                times[name] += each
            spent[name] += perf_counter() - started
            cpu[name] += target.cpu_milliseconds() - used
    rows = []
    for name, each in times.items():
        figures = (*np.percentile(each, [50, 99]), *cpu[name] / len(each))
        rows.append([name, f"{len(each) / spent[name]:.0f}", *(f"{figure:.1f}" for figure in figures)])
    header = ["", "Jobs a second", "p50 ms", "p99 ms", "API CPU ms a job", "Worker CPU ms a job"]
    print_table(f"{callers} callers, {PROCESSES} worker processes, {seconds:g} s each", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=300)
    parser.add_argument("--callers", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=8, help="of load on each job")
    parser.add_argument("--no-fsync", action="store_true", help="leave out the disk, which slows both alike")
    parser.add_argument("--against", type=Path, nargs="+", default=[], help="other checkouts to time in turn")
    options = parser.parse_args()
    warm_up(print, ["memetic"])
    with ExitStack() as stack:
        targets = start_targets(stack, not options.no_fsync, options.against)
        for target in targets.values():
            target.trips(0.01)
        load = os.getloadavg()[0]
        one_caller(targets, options.trips)
        under_load(targets, options.callers, options.seconds)
    print(f"\n{os.cpu_count()} cores, with a load average of {load:.1f} beforehand.")


if __name__ == "__main__":
    main()
