"""A backlog, a second tenant, and a broker that loses messages or hangs."""

import time

import psutil
import redis

from tests.support.rig import ENDLESS, HASTY, lasting, lasting_study
from tests.support.servers import wait_until
from tests.support.small_market import MOMENTS

QUICK = {"dataset": MOMENTS}


def messages(rig):
    with redis.Redis(unix_socket_path=str(rig.broker.socket)) as broker:
        return sum(map(broker.llen, broker.keys("evofolio*")))


def test_a_backlog_holds_up_neither_a_job_nor_a_study_of_another_tenant(rig):
    other, running = rig.key("other"), rig.fill_the_worker()
    backlog = [rig.submit(lasting(ENDLESS)) for _ in range(3)]
    theirs = [rig.submit(QUICK, other), rig.submit(lasting_study(2, 0.01), other)]
    rig.cancel(running[0])
    wait_until(lambda: rig.job(backlog[0])["status"] == "running")
    assert rig.query("SELECT status FROM jobs WHERE id = ANY(%s)", theirs) == [("succeeded",)] * 2


def test_a_backlog_takes_one_message_however_long_it_waits(rig):
    running = rig.fill_the_worker()
    backlog = [rig.submit(QUICK) for _ in range(20)]
    time.sleep(2 * HASTY["EVOFOLIO_REPUBLISH_SECONDS"])
    # The API and each process of the worker may find the broker empty at the same instant.
    assert 1 <= wait_until(lambda: messages(rig)) <= 3
    rig.cancel(running[0])
    assert {rig.ended(job_id) for job_id in backlog} == {("succeeded", 1)}


def test_a_lost_message_is_replaced(rig):
    with rig.frozen(), redis.Redis(unix_socket_path=str(rig.broker.socket)) as broker:
        waiting = rig.submit(QUICK)
        for _ in range(2):
            wait_until(lambda: messages(rig))
            broker.flushall()
    assert rig.ended(waiting) == ("succeeded", 1)


def test_a_submission_is_answered_before_a_frozen_broker_times_out(rig):
    logged = len(rig.api.log.read_text())
    with rig.frozen(psutil.Process(rig.broker.process.pid)):
        accepted = [rig.submit(QUICK) for _ in range(3)]
        assert "until the broker is back" not in rig.api.log.read_text()[logged:]
    assert {rig.ended(job_id) for job_id in accepted} == {("succeeded", 1)}
