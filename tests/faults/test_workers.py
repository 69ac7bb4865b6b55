"""Workers are killed, frozen and told to stop in the middle of their jobs."""

import os
import signal

import pytest

from service.embedded.child import is_alive
from tests.support.rig import ENDLESS, lasting, lasting_study
from tests.support.servers import wait_until
from tests.support.small_market import MOMENTS


def members(rig, study):
    return rig.query("SELECT status, attempts FROM members WHERE job_id = %s ORDER BY position", study)


def test_a_frozen_process_loses_its_job_and_cannot_replace_the_result(rig):
    job_id = rig.searching(rig.submit(lasting(1)))
    with rig.frozen(rig.busy_child()):
        assert rig.ended(job_id) == ("succeeded", 2)
        result = rig.client.get(f"/v1/jobs/{job_id}/result").text
    wait_until(lambda: f"{job_id} was cancelled or given" in rig.worker.log.read_text())
    assert rig.client.get(f"/v1/jobs/{job_id}/result").text == result


@pytest.mark.parametrize("cancelled", [False, True])
def test_a_worker_frozen_with_a_study_locked_loses_the_lock(rig, cancelled):
    study, logged = rig.submit(lasting_study(4, 0.4)), len(rig.worker.log.read_text())
    wait_until(lambda: ("running", 1) in members(rig, study))
    with rig.postgres.connect("evofolio") as keeper:
        # The worker queues for the lock behind us, and is given it once frozen.
        keeper.execute("BEGIN")
        keeper.execute("SELECT FROM jobs WHERE id = %s FOR UPDATE", [study])
        blocked = "SELECT pid FROM pg_stat_activity WHERE %s = ANY(pg_blocking_pids(pid))"
        [(holder,), *_] = wait_until(lambda: rig.query(blocked, keeper.info.backend_pid))
        with rig.frozen():
            keeper.execute("COMMIT")
            if cancelled:
                assert rig.cancel(study)["status"] == "cancelled"
            wait_until(lambda: all(status != "running" for status, _ in members(rig, study)))
            wait_until(lambda: not rig.query("SELECT FROM pg_stat_activity WHERE pid = %s", holder))
    assert rig.ended(study) == ("cancelled" if cancelled else "succeeded", 1)
    assert "Traceback" not in rig.worker.log.read_text()[logged:]


def test_a_killed_worker_leaves_its_job_and_its_members_to_the_next(rig):
    job_id, study = rig.submit(lasting(1)), rig.submit(lasting_study(2, 0.7))
    wait_until(lambda: ("running", 1) in members(rig, study))
    pool = rig.pool()
    # Only the parent: its children must not stay behind.
    rig.worker.process.kill()
    wait_until(lambda: not any(map(is_alive, pool)))
    rig.worker.start()
    assert rig.ended(job_id) == ("succeeded", 2)
    assert rig.ended(study) == ("succeeded", 1)


class TestWithoutWaitingForTheLease:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def lease_that_outlasts_the_tests(cls, shared_rig):
        worker, usual = shared_rig.worker, shared_rig.worker.environment
        worker.kill()
        worker.environment = usual | {"EVOFOLIO_LEASE_SECONDS": str(ENDLESS), "EVOFOLIO_DRAIN_SECONDS": "2"}
        yield
        worker.kill()
        worker.environment = usual

    def test_a_job_that_kills_every_process_fails_and_the_worker_goes_on(self, rig):
        job_id = rig.submit(lasting(ENDLESS))
        for attempt in (1, 2, 3):
            rig.searching(job_id, attempt)
            rig.busy_child().kill()
        assert rig.ended(job_id) == ("failed", 3)
        assert rig.job(job_id)["error"]["code"] == "worker_lost"
        assert rig.ended(rig.submit({"dataset": MOMENTS})) == ("succeeded", 1)

    def test_a_job_and_a_member_run_again_when_the_whole_pool_dies(self, rig):
        job_id, study = rig.submit(lasting(1)), rig.submit(lasting_study(2, 0.7))
        wait_until(lambda: ("running", 1) in members(rig, study))
        for child in rig.pool():
            child.kill()
        assert rig.ended(job_id) == ("succeeded", 2)
        assert rig.ended(study) == ("succeeded", 1)

    def test_sigterm_drains_a_short_job_and_hands_back_a_long_one(self, rig):
        long, short = (rig.searching(rig.submit(lasting(seconds))) for seconds in (ENDLESS, 0.8))
        rig.worker.process.terminate()
        assert rig.worker.process.wait(60) == 0
        assert rig.ended(short) == ("succeeded", 1)
        assert (rig.job(long)["status"], rig.job(long)["attempts"]) == ("queued", 0)

        rig.worker.start()
        rig.searching(long, attempt=1)

    def test_sigterm_to_the_whole_group_hands_back_members(self, rig):
        study = rig.submit(lasting_study(2, ENDLESS))
        wait_until(lambda: members(rig, study) == [("running", 1)] * 2)
        os.killpg(rig.worker.process.pid, signal.SIGTERM)
        assert rig.worker.process.wait(60) == 0
        assert members(rig, study) == [("queued", 0)] * 2
