"""The API's memory under simultaneous requests on one large dataset: `python -m benchmarks.api_memory`. Linux only."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import httpx

from benchmarks.measuring import megabytes, print_table
from benchmarks.memory import market
from service.api.backend import Backend
from service.api.datasets import store_dataset
from service.embedded.parts import api_child, local_url
from service.settings import Settings
from service.store.migrate import migrate
from tests.support.servers import environment_with, free_port, running, running_postgres

CALLERS = 8
ASSETS, DATES = 5000, 2520


def measure(folder, environment, method, path, body):
    """On an API that has just started, and so has not loaded the dataset."""
    port = free_port()

    def call(_):
        with httpx.stream(
            method, local_url("127.0.0.1", port) + path, json=body, timeout=600, trust_env=False
        ) as answer:
            return sum(map(len, answer.raise_for_status().iter_raw()))

    with (
        running(api_child(folder, environment, "127.0.0.1", port)) as api,
        ThreadPoolExecutor(CALLERS) as pool,
    ):
        idle, started = megabytes("VmRSS", api.process.pid), perf_counter()
        list(pool.map(call, range(CALLERS)))
        return idle, megabytes("VmHWM", api.process.pid), f"{perf_counter() - started:.1f}"


def main():
    dataset = market(ASSETS, DATES)
    requests = {
        "Submit a job on all assets": ("POST", "/v1/jobs", {"dataset": dataset.id}),
        "Submit a job on 20 assets": (
            "POST",
            "/v1/jobs",
            {"dataset": dataset.id, "universe": dataset.assets[:20]},
        ),
        "Read the values": ("GET", f"/v1/datasets/{dataset.id}/values", None),
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        urls = {
            "database_url": stack.enter_context(running_postgres(folder)).url,
            "broker_url": f"unix://{folder}/none",
        }
        migrate(urls["database_url"])
        with closing(Backend(Settings(**urls))) as backend:
            store_dataset(backend, dataset, None)
        environment = environment_with(**{f"EVOFOLIO_{name.upper()}": url for name, url in urls.items()})
        rows = [[name, *measure(folder, environment, *request)] for name, request in requests.items()]
    title = f"{CALLERS} at once, on {dataset.values.nbytes >> 20} MiB"
    print_table(title, ["Request", "Idle, MiB", "Peak, MiB", "Seconds"], rows)


if __name__ == "__main__":
    main()
