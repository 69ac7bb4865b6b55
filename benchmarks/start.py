"""Seconds from `evofolio serve` to the first result, cold and warm: `python -m benchmarks.start`."""

import argparse
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import httpx
import psutil

from benchmarks.measuring import print_table
from tests.support.rig import market
from tests.support.servers import environment_with, free_port, wait_until

PATIENCE_SECONDS = 600


def solve(client, **fields):
    request = {"dataset": market(), "constraints": {"max_assets": 8}, **fields}
    path = client.post("/v1/jobs", json=request).raise_for_status().headers["Location"]
    wait_until(
        lambda: client.get(path, headers={"Prefer": "wait=60"}).json()["finished_at"], PATIENCE_SECONDS
    )
    client.get(f"{path}/result").raise_for_status()
    # A job that compiles must keep its lease meanwhile.
    assert client.get(path).json()["attempts"] == 1


def start(data, variables):
    """Seconds to the API's first answer and to the first result, CPU seconds by then, and a pso job's wait."""
    port = free_port()
    command = [sys.executable, "-m", "service.cli", "serve", "--port", str(port), "--data-dir", data]
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False) as client:

        def answers():
            assert serve.poll() is None, "evofolio serve has stopped"
            with suppress(httpx.TransportError):
                return client.get("/healthz").is_success

        started = perf_counter()
        serve = psutil.Popen(command, env=environment_with(**variables), stdout=subprocess.DEVNULL)
        try:
            wait_until(answers, PATIENCE_SECONDS)
            listening = perf_counter()
            solve(client)
            solved = perf_counter()
            cpu = sum(sum(each.cpu_times()[:4]) for each in (serve, *serve.children(recursive=True)))
            solve(client, constraints={}, algorithm={"name": "pso", "generations": 1})
            return listening - started, solved - started, cpu, perf_counter() - solved
        finally:
            serve.terminate()
            serve.wait()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warm-starts", type=int, default=5)
    parser.add_argument("--keep-cache", action="store_true", help="use your own cache, so nothing is cold")
    options, load = parser.parse_args(), os.getloadavg()[0]
    with TemporaryDirectory() as folder:
        variables = {} if options.keep_cache else {"EVOFOLIO_CACHE_DIR": Path(folder, "cache")}
        first, *later = (start(Path(folder, "data"), variables) for _ in range(1 + options.warm_starts))
    starts = {
        f"New database, {'your own' if options.keep_cache else 'cold'} cache": first,
        f"Warm, median of {len(later)}": map(median, zip(*later, strict=True)),
    }
    rows = [[name, *(f"{figure:.1f}" for figure in figures)] for name, figures in starts.items()]
    print_table("Seconds", ["", "API answers", "First result", "CPU by then", "Then a first pso job"], rows)
    print(f"\n{os.cpu_count()} cores, with a load average of {load:.1f} beforehand.")


if __name__ == "__main__":
    main()
