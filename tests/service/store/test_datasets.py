"""What a large dataset costs in memory, and that it comes out as it went in."""

import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from optimiser import Dataset
from optimiser.data.dataset import series_dataset
from service.api import admission
from service.api.backend import Backend
from service.api.datasets import store_dataset
from service.store.allowance import Allowance
from service.store.datasets import DatasetStore
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api


def market(dates, assets, **fields):
    prices = 100 + np.random.default_rng(0).random((dates, assets))
    prices[3, 0] = np.nan
    days = np.busday_offset("2010-01-04", np.arange(dates))
    return series_dataset("prices", days, [f"Ż{number}" for number in range(assets)], prices, **fields)


@contextmanager
def peak_of_allocations(peaks):
    tracemalloc.start()
    try:
        yield
        peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()


def test_each_kind_of_dataset_streams_out_as_its_json(api, backend):
    table = {
        "kind": "attributes",
        "assets": ["A", "B"],
        "columns": {"sector": ["Oil", None], "beta": [1.5, 1e-7]},
    }
    for dataset in (
        market(400, 100),
        market(10, 2, dividends=np.full((10, 2), 0.01) * (np.arange(10) == 5)[:, None]),
        Dataset.from_json(MOMENTS),
        Dataset.from_json(table),
    ):
        store_dataset(backend, dataset, None)
        assert api.get(f"/v1/datasets/{dataset.id}/values").text == dataset.to_json().model_dump_json()


def test_requests_of_one_moment_share_one_load_of_about_one_copy(backend):
    dataset, peaks = market(1500, 1000), []
    store_dataset(backend, dataset, None)
    keeping_nothing = DatasetStore(backend.engine, cache_bytes=0)
    with ThreadPoolExecutor(8) as pool, peak_of_allocations(peaks):
        loaded = list(pool.map(keeping_nothing.load, [dataset.id] * 8))
    assert len(set(map(id, loaded))) == 1
    assert loaded[0].to_bytes() == dataset.to_bytes()
    assert peaks[0] < 1.5 * dataset.values.nbytes


def test_values_are_sent_without_being_held_whole(api, backend):
    dataset, peaks = market(1000, 400), []
    store_dataset(backend, dataset, None)
    backend.datasets.load(dataset.id)
    with peak_of_allocations(peaks), api.stream("GET", f"/v1/datasets/{dataset.id}/values") as answer:
        sent = sum(map(len, answer.iter_raw()))
    assert peaks[0] < sent / 2


def test_submissions_wait_until_there_is_room_for_their_copies(api, backend, monkeypatch):
    dataset, inside, counts = market(600, 1000), [], []

    def check(_, job):
        inside.append(job)
        time.sleep(0.02)
        counts.append(len(inside))
        return inside.pop()

    store_dataset(backend, dataset, None)
    backend.datasets._allowance = Allowance(1)
    monkeypatch.setattr(admission, "check_submission", check)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: api.post("/v1/jobs/validate", json={"dataset": dataset.id}), range(4)))
    assert counts == [1] * 4


def test_the_estimate_counts_further_datasets(backend):
    columns = {f"column {number}": [0.5] * 3 for number in range(20_000)}
    table = Dataset("attributes", tuple(MOMENTS["assets"][:3]), columns=columns)
    store_dataset(backend, table, None)
    with threaded_api(Backend(backend.settings.model_copy(update={"max_job_memory_megabytes": 36}))) as api:
        assert api.post("/v1/jobs/validate", json={"dataset": MOMENTS}).status_code == 200
        answer = api.post("/v1/jobs/validate", json={"dataset": MOMENTS, "attributes": table.id})
    assert answer.json()["code"] == "limit_exceeded"
