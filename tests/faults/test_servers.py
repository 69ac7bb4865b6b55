"""The API, the broker and Postgres fail under running jobs."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest
from celery import Celery

from service.dispatch import QUEUE, WAKE_TASK
from tests.support.rig import ENDLESS, LEASE_SECONDS, lasting, lasting_study
from tests.support.servers import wait_until
from tests.support.small_market import BEST_WEIGHTS, MOMENTS

QUICK = {"dataset": MOMENTS}


def test_cancelling_frees_the_processes_from_their_kernels(rig):
    running, waiting = rig.fill_the_worker(), rig.submit(QUICK)
    assert rig.job(waiting)["status"] == "queued"
    assert {rig.cancel(job_id)["status"] for job_id in running} == {"cancelled"}
    assert rig.ended(waiting) == ("succeeded", 1)
    assert rig.client.get(f"/v1/jobs/{waiting}/result").json()["weights"] == pytest.approx(BEST_WEIGHTS)


def test_a_cancel_that_races_the_finish_tells_the_truth(rig):
    def race(delay):
        job_id = rig.submit(QUICK)
        time.sleep(delay)
        return job_id, rig.cancel(job_id)["status"]

    for job_id, status in map(race, [step**2 / 10_000 for step in range(25)]):
        result = rig.client.get(f"/v1/jobs/{job_id}/result")
        assert (status, result.status_code) in {("succeeded", 200), ("cancelled", 409)}
        assert rig.job(job_id)["status"] == status


@pytest.mark.parametrize("first", ["cancel", "finish"])
def test_of_a_cancel_and_a_finish_that_meet_at_the_row_only_the_first_counts(rig, first):
    def waiting(count):
        return len(rig.query("SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'")) >= count

    # A gate that holds the first ending with the row locked, and lets heartbeats pass.
    gate = """
    CREATE OR REPLACE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NEW; END';
    CREATE OR REPLACE TRIGGER gate BEFORE UPDATE OF status ON jobs FOR EACH ROW
        WHEN (NEW.status IN ('succeeded', 'cancelled')) EXECUTE FUNCTION gate();
    SELECT pg_advisory_lock(7)
    """
    with ThreadPoolExecutor(1) as pool, rig.postgres.connect("evofolio") as keeper:
        keeper.execute(gate)
        job_id = rig.submit(QUICK) if first == "finish" else rig.searching(rig.submit(lasting(1)))
        wait_until(lambda: waiting(first == "finish"))
        cancelling = pool.submit(rig.cancel, job_id)
        wait_until(lambda: waiting(2))
    status = {"cancel": "cancelled", "finish": "succeeded"}[first]
    assert cancelling.result()["status"] == status
    assert rig.ended(job_id) == (status, 1)


def test_spare_messages_run_no_work_twice_even_in_the_form_of_an_earlier_release(rig):
    single, study = rig.submit(lasting(0.3)), rig.submit(lasting_study(3, 0.1))
    with Celery(broker=rig.broker.url, set_as_current=False) as app:
        for turn in range(8):
            for arguments in ([single], [study], [study, turn]):
                app.send_task(WAKE_TASK, arguments, queue=QUEUE)
    assert rig.ended(single) == rig.ended(study) == rig.ended(rig.submit(QUICK)) == ("succeeded", 1)
    assert "Traceback" not in rig.worker.log.read_text()


def test_long_polls_hold_no_thread_and_no_connection(rig):
    job_id, count = rig.searching(rig.submit(lasting(ENDLESS))), 150
    address = rig.client.base_url
    key = rig.client.headers["Authorization"]
    request = f"GET /v1/jobs/{job_id} HTTP/1.0\r\nAuthorization: {key}\r\nPrefer: wait=60\r\n\r\n"
    with ExitStack() as stack:
        polls = [
            stack.enter_context(socket.create_connection((address.host, address.port), 60))
            for _ in range(count)
        ]
        for poll in polls:
            poll.sendall(request.encode())
        # There are more polls than the API has threads or connections, and it still has both to spare.
        assert rig.ended(rig.submit(QUICK)) == ("succeeded", 1)
        assert psutil.Process(rig.api.process.pid).num_threads() < count / 2
        assert len(rig.query("SELECT FROM pg_stat_activity WHERE datname = 'evofolio'")) < count / 4
        rig.cancel(job_id)
        bodies = [stack.enter_context(poll.makefile("rb")).read().partition(b"\r\n\r\n")[2] for poll in polls]
    assert {json.loads(body)["status"] for body in bodies} == {"cancelled"}


def test_jobs_outlive_the_broker_and_are_accepted_while_it_is_down(rig):
    running = rig.searching(rig.submit(lasting(1)))
    rig.broker.kill()
    assert rig.ended(running) == ("succeeded", 1)
    accepted = rig.submit(QUICK)
    rig.broker.start()
    assert rig.ended(accepted) == ("succeeded", 1)


def test_jobs_outlive_the_api(rig):
    job_id = rig.searching(rig.submit(lasting(1)))
    rig.api.kill()
    wait_until(lambda: rig.query("SELECT FROM jobs WHERE id = %s AND status = 'succeeded'", job_id))
    rig.api.start()
    assert rig.ended(job_id) == ("succeeded", 1)


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_postgres_away_for_longer_than_a_lease_costs_no_attempt(rig, how):
    long, short = (rig.searching(rig.submit(lasting(seconds))) for seconds in (ENDLESS, 1))
    processes = rig.api.process, rig.pool()
    getattr(rig.postgres, how)()
    wait_until(lambda: rig.client.get("/readyz").status_code == 503)
    for answer in (rig.client.get(f"/v1/jobs/{long}"), rig.client.post("/v1/jobs", json=QUICK)):
        assert (answer.status_code, answer.json()["code"]) == (503, "unavailable")
        assert int(answer.headers["Retry-After"]) > 0
    assert rig.client.get("/healthz").is_success
    time.sleep(LEASE_SECONDS + 1)

    rig.postgres.start()
    assert rig.ended(short) == rig.ended(rig.submit(QUICK)) == ("succeeded", 1)
    wait_until(lambda: rig.query("SELECT FROM jobs WHERE id = %s AND lease_expires_at > now()", long))
    assert rig.job(long)["attempts"] == 1
    assert (rig.api.process, rig.pool()) == processes


def test_a_failover_is_named_and_costs_neither_a_result_nor_an_attempt(rig):
    job_id = rig.searching(rig.submit(lasting(1)))
    rig.postgres.stop()
    (rig.postgres.cwd / "standby.signal").touch()
    rig.postgres.start()
    try:
        for answer in (rig.client.get("/readyz"), rig.client.post("/v1/jobs", json=QUICK)):
            assert (answer.status_code, answer.json()["code"]) == (503, "unavailable")
            assert "read-only" in answer.json()["detail"]
        wait_until(lambda: rig.query("SELECT FROM jobs WHERE id = %s AND lease_expires_at < now()", job_id))
        assert rig.job(job_id)["status"] == "running"
    finally:
        rig.query("SELECT pg_promote()")
    assert rig.ended(job_id) == rig.ended(rig.submit(QUICK)) == ("succeeded", 1)
    assert rig.client.get("/readyz").status_code == 200
