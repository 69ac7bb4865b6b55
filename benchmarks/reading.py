"""Time and memory to upload the S&P 500 file, and ten times as much: `python -m benchmarks.reading`."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import httpx
import psutil

from benchmarks.measuring import print_table
from service.store.migrate import migrate
from tests.support.public_data import DATA
from tests.support.servers import new_database, running_postgres, running_service, running_valkey

POLL_SECONDS = 0.01


def widened(content, times):
    """The same dates, with each asset repeated under new names."""
    header, *rows = (line.split(",", 1) for line in content.decode().splitlines())
    names = [f"{name}_{copy}" for copy in range(times) for name in header[1].split(",")]
    lines = [[header[0], *names], *([day, *[prices] * times] for day, prices in rows)]
    return "\n".join(map(",".join, lines)).encode()


def measure(service, client, content):
    """Upload, and meanwhile watch the memory of the API with its readers, and how quickly it answers."""
    api = psutil.Process(service.api.process.pid)
    processes = [api, *api.children()]

    def upload():
        started = perf_counter()
        answer = client.post("/v1/datasets", content=content).raise_for_status()
        return perf_counter() - started, len(answer.json()["assets"])

    memory, delays = [], []
    with ThreadPoolExecutor(1) as thread:
        uploading = thread.submit(upload)
        while not memory or not wait([uploading], POLL_SECONDS).done:
            memory.append(sum(process.memory_info().rss for process in processes))
            started = perf_counter()
            client.get("/healthz").raise_for_status()
            delays.append(perf_counter() - started)
    seconds, assets = uploading.result()
    figures = (len(content) / 1e6, (max(memory) - memory[0]) / 1e6, max(delays) * 1e3)
    megabytes, extra, slowest = (f"{figure:,.0f}" for figure in figures)
    return [f"{assets:,}", megabytes, f"{seconds:.2f}", extra, slowest]


def main():
    content = (DATA / "us/sp500_2015_2020.csv").read_bytes()
    with ExitStack() as stack:
        database, folder = (Path(stack.enter_context(TemporaryDirectory())) for _ in range(2))
        url = stack.enter_context(new_database(stack.enter_context(running_postgres(database))))
        migrate(url)
        broker = stack.enter_context(running_valkey(folder))
        service = stack.enter_context(running_service(folder, url, broker.url))
        service.worker.kill()
        client = stack.enter_context(httpx.Client(base_url=service.url, timeout=300, trust_env=False))
        client.post("/v1/datasets", content=b"date,A\n2024-01-02,1").raise_for_status()
        rows = [measure(service, client, widened(content, times)) for times in (1, 10)]
    print_table("Uploads", ["Assets", "MB", "Seconds", "Extra memory, MB", "Slowest /healthz, ms"], rows)


if __name__ == "__main__":
    main()
