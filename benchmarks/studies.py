"""How much faster a long study runs on two workers than on one: `python -m benchmarks.studies`."""

from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import httpx
from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_table
from optimiser import run_study
from optimiser.data.synthetic import sample_market
from optimiser.warmup import warm_up
from service.store.migrate import migrate
from tests.support.servers import new_database, running_postgres, running_service, running_valkey

MARKET = sample_market()


def comparison(runs, generations):
    variant = {"label": "swarm", "algorithm": {"name": "pso", "generations": generations}}
    return {"kind": "compare", "compare": {"variants": [variant], "runs": runs}}


STUDIES = {
    "200 long searches": comparison(200, 1000),
    "3,000 short searches": comparison(3000, 20),
    "A walk through 500 windows, in sequence": {
        "kind": "rolling",
        "rolling": {"length": 260, "step": 2},
        "objective": {"name": "max_utility", "risk_aversion": 10},
        "portfolio": {"weights": {MARKET.assets[0]: 1.0}, "cost_rate": 0.001},
    },
}


def timed(run):
    """The seconds that `run` takes over each study, after a small one that is not timed."""
    run(comparison(20, 20))
    seconds = []
    for fields in STUDIES.values():
        started = perf_counter()
        run(fields)
        seconds.append(perf_counter() - started)
    return seconds


@contextmanager
def client_of_workers(processes):
    with (
        TemporaryDirectory() as data,
        TemporaryDirectory() as parts,
        running_postgres(Path(data)) as postgres,
        running_valkey(Path(parts)) as broker,
        new_database(postgres) as url,
    ):
        migrate(url)
        with (
            running_service(Path(parts), url, broker.url, processes) as service,
            httpx.Client(base_url=service.url, timeout=120, trust_env=False) as client,
        ):
            yield client


def result_over_http(client, request):
    job = client.post("/v1/jobs", json=request).raise_for_status().json()
    while True:
        answer = client.get(f"/v1/jobs/{job['id']}/result", headers={"Prefer": "wait=60"})
        if answer.is_success or answer.json()["code"] != "job_not_finished":
            return answer.raise_for_status().content


def on_workers(processes):
    with client_of_workers(processes) as client:
        dataset = client.post("/v1/datasets", json=MARKET.to_json().model_dump(mode="json")).json()["id"]
        return timed(lambda fields: result_over_http(client, fields | {"dataset": dataset}))


def main():
    warm_up(print)
    with threadpool_limits(1):
        here = timed(lambda fields: run_study(MARKET, fields))
    rows = [
        [name, f"{alone:.1f}", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
        for name, alone, one, two in zip(STUDIES, here, on_workers(1), on_workers(2), strict=True)
    ]
    print_table("Seconds to a result", ["Study", "In process", "One worker", "Two", "Speed-up"], rows)


if __name__ == "__main__":
    main()
