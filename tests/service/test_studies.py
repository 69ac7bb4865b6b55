"""A study's turns, taken one at a time by the test, so that it can lose any worker."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import func, select

from optimiser import run_study
from optimiser.spec import Failure, Job
from optimiser.studies.study import Finished
from service.api.datasets import store_dataset
from service.store import members as store
from service.store import turns
from service.store.errors import NotFoundError
from service.store.tables import jobs, members
from service.sweeper import sweep
from tests.support.claiming import claim
from tests.support.servers import wait_until
from tests.support.studies import ACCOUNTS, FACTS, MANDATE, MARKET, STUDIES, comparison, untimed
from worker import studies, task

FAILED = Finished(status="failed", error=Failure(code="infeasible", detail="a stand-in"))


class Bench:
    """One worker's steps and the sweeper's."""

    def __init__(self, backend, context):
        self.backend, self.context = backend, context
        store_dataset(backend, MARKET, None)

    def submit(self, fields):
        return self.backend.jobs.add(MARKET.id, Job(**fields), 60)["id"]

    def step(self):
        """Take one turn, and give its job's id."""
        return task.run_next(self.context)

    def drain(self):
        return list(iter(self.step, None))

    def claim(self, most):
        return claim(self.backend, members=most)

    def recover(self):
        """Sweep as if a day had passed."""
        with self.backend.engine.connect() as connection:
            for column in (jobs.c.republish_at, jobs.c.lease_expires_at, members.c.lease_expires_at):
                connection.execute(column.table.update().values({column: column - timedelta(days=1)}))
        sweep(self.backend.engine, self.backend.dispatcher, self.backend.settings)

    def read(self, query):
        with self.backend.engine.connect() as connection:
            return list(connection.scalars(query))

    def result(self, job_id):
        row = self.backend.jobs.document(job_id, "result")
        assert row["status"] == "succeeded", row["error"]
        return untimed(json.loads(row["result"]))


@pytest.fixture
def bench(backend, context):
    return Bench(backend, context)


def in_process(fields):
    return untimed(run_study(MARKET, fields).model_dump(mode="json"))


def test_a_single_job_goes_first_and_studies_alternate(bench, monkeypatch):
    monkeypatch.setattr(studies, "BATCH_SECONDS", 1e-9)
    first, second = bench.submit(comparison(5000)), bench.submit(comparison(50))
    assert [bench.step() for _ in range(6)] == [first, second] * 3
    single = bench.submit({"objective": {"name": "min_risk"}})
    assert [bench.step() for _ in range(3)] == [single, first, second]
    progress = json.loads(bench.backend.jobs.get(first)["progress"])
    assert (progress["members_done"], progress["members_total"], progress["fraction"]) == (3, 5000, 0.0006)
    assert len(bench.backend.jobs.page(None, 50).items) == 3
    (changes,) = bench.read(select(members.c.changes).limit(1))
    assert set(json.loads(changes)) == {"kind", "compare", "algorithm"}


@pytest.mark.parametrize("kind", ["rolling", "frontier"])
def test_members_store_no_columns_of_the_attributes(bench, kind):
    fields = MANDATE | {"kind": kind, kind: STUDIES[kind][kind], "attributes": FACTS}
    job_id = bench.submit(fields)
    bench.step()
    stored = bench.read(select(members.c.changes))
    assert len(stored) == 2
    assert not any(figure in changes for changes in stored for figure in ("0.654321", "0.00123456"))
    bench.drain()
    assert bench.result(job_id) == in_process(fields)


def test_a_drifted_book_is_not_refused_for_its_sum(bench):
    limits = {"constraints": {"min_weight": 0.1, "required": list(MARKET.assets[:12])}, "universe": None}
    fields = STUDIES["walk"] | limits | {"rolling": {"length": 250, "step": 400}}
    fields["constraints"] |= {"max_invested": 1}
    job_id = bench.submit(fields | {"relax": ["constraints.max_invested"]})
    bench.drain()
    books = [window["portfolio"]["before"]["weights"] for window in bench.result(job_id)["windows"][1:]]
    assert min(sum(book.values()) for book in books) > 1.05


def test_accounts_are_stored_apart_and_solved_as_in_one_process(bench):
    weighty = {"id": "levered", "portfolio": {"weights": "beta", "lot_size": 1, "cash": None}}
    books = [*ACCOUNTS["accounts"]["books"], {"id": "overrides nothing"}, weighty]
    shared = {"attributes": FACTS, "portfolio": ACCOUNTS["portfolio"] | {"cash": 1e4}}
    fields = ACCOUNTS | shared | {"accounts": {"books": books}}
    job_id = bench.submit(fields)
    bench.step()
    stored = bench.read(select(members.c.changes))
    assert len(stored) == len(books) - 1
    assert not any(text in changes for changes in stored for text in ("0.654321", "0.00123456", "books"))
    bench.drain()
    result = bench.result(job_id)
    assert result == in_process(fields)
    assert result["accounts"][-2]["portfolio"]["trades"]["cost"] > 0
    assert result["accounts"][-1]["error"]["field"] == "portfolio.weights"


def test_a_studys_time_limit_counts_from_its_start_whichever_worker_has_its_turn(bench, monkeypatch):
    monkeypatch.setattr(studies, "BATCH_SECONDS", 1e-9)
    job_id = bench.submit(comparison(4) | {"study_time_limit": 3600})
    bench.step(), bench.step()
    with bench.backend.engine.connect() as connection:
        connection.execute(jobs.update().values(started_at=jobs.c.started_at - timedelta(hours=1)))
    bench.drain()
    result = bench.result(job_id)
    assert [value is None for value in result["variants"][0]["values"]] == [False, True, True, True]
    assert result["warnings"][0]["code"] == "study_timed_out"


def test_a_study_that_has_waited_goes_before_later_jobs(bench, monkeypatch):
    monkeypatch.setattr(studies, "BATCH_SECONDS", 1e-9)
    study = bench.submit(comparison(20))
    bench.step()
    bench.recover()
    single = bench.submit({"objective": {"name": "min_risk"}})
    assert [bench.step() for _ in range(3)] == [study, single, study]


def test_a_chain_of_windows_takes_no_trip_to_the_queue_for_each(bench, monkeypatch):
    monkeypatch.setattr(studies, "BATCH_SECONDS", 1000)
    job_id = bench.submit(STUDIES["walk"])
    taken, result = len(bench.drain()), bench.result(job_id)
    assert taken <= 4 < 20 <= len(result["windows"])
    assert result == in_process(STUDIES["walk"])
    assert bench.read(select(members.c.position)) == []


@pytest.mark.parametrize("name", ["spread", "take_turn", "run_batch", "finish", "combine", "wake"])
def test_a_crash_at_any_step_is_recovered(bench, monkeypatch, name):
    def crash(*_, **__):
        raise SystemExit

    job_id = bench.submit(STUDIES["frontier"])
    if name == "combine":
        bench.step()
    owner, attribute = {
        "take_turn": (turns, name),
        "finish": (store.Batch, name),
        "combine": (task, "advance"),
        "wake": (bench.context.dispatcher, name),
    }.get(name, (task, name))
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(owner, attribute, crash)
        bench.drain()
    bench.recover()
    bench.drain()
    assert bench.result(job_id) == in_process(STUDIES["frontier"])


def test_a_member_that_loses_three_workers_fails_alone(bench):
    job_id = bench.submit(comparison(4))
    bench.step()
    for positions in ([0, 1, 2], [0], [0]):
        lost = bench.claim(3)
        assert [member.position for member in lost.members] == positions
        bench.recover()
        assert not lost.renew()
        assert not lost.finish([FAILED])
    bench.drain()
    result = bench.result(job_id)
    assert result["variants"][0]["values"] == [None, *in_process(comparison(4))["variants"][0]["values"][1:]]
    assert "worker_lost" in result["warnings"][0]["message"]


def test_members_that_a_batch_did_not_reach_lose_no_attempt(bench):
    bench.submit(comparison(4))
    bench.step()
    assert bench.claim(3).finish([FAILED])
    assert bench.read(select(members.c.status).order_by(members.c.position)) == ["ended", *["queued"] * 3]
    assert bench.read(select(members.c.attempts).order_by(members.c.position)) == [1, 0, 0, 0]


def test_outcomes_are_read_only_as_far_as_the_first_gap(bench):
    job_id = bench.submit(comparison(3))
    bench.step()
    first = bench.claim(1)
    second = bench.claim(1)
    second.finish([FAILED])
    assert bench.context.done(job_id) == []
    first.finish([FAILED])
    assert bench.context.done(job_id) == [FAILED, FAILED]


@pytest.mark.parametrize("stop", ["cancel", "delete"])
def test_stopping_a_study_stops_and_removes_its_members(bench, monkeypatch, stop):
    def until_cancelled(dataset, member, cache, clock, orders):
        wait_until(clock.check, seconds=20)

    monkeypatch.setattr(studies, "solve_member", until_cancelled)
    job_id = bench.submit(comparison(10))
    bench.step()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(bench.drain)
        wait_until(lambda: bench.read(select(members.c.position).where(members.c.status == "running")))
        getattr(bench.backend.jobs, stop)(job_id)
        running.result(timeout=10)
    assert bench.read(select(func.count()).select_from(members)) == [0]


def test_a_cached_dataset_is_not_found_once_deleted(bench):
    datasets = bench.backend.datasets
    assert datasets.load(MARKET.id) is datasets.load(MARKET.id)
    datasets.delete(MARKET.id)
    with pytest.raises(NotFoundError):
        datasets.load(MARKET.id)
