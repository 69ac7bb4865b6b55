import json
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import func, select

from optimiser.spec import Failure, History, Progress
from service.store import leases
from service.store.tables import jobs
from tests.support.claiming import claim

EXPIRED = -1
NOTHING_YET = (Progress(), History())


def failure(detail):
    return Failure(code="infeasible", detail=detail)


def test_one_of_many_claims_wins(backend, queue_job):
    queue_job()
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: claim(backend), range(8)))
    assert [lease.attempt for lease in claims if lease] == [1]


def test_a_renewed_lease_does_not_expire(backend, queue_job):
    queue_job()
    lease = claim(backend)
    with backend.engine.connect() as connection:
        connection.execute(jobs.update().values(lease_expires_at=func.to_timestamp(0)))
    assert lease.renew(*NOTHING_YET)
    assert leases.requeue_expired(backend.engine, 3) == []
    assert leases.fail_expired(backend.engine, 1) == []


def test_a_worker_given_up_for_lost_can_change_nothing(backend, queue_job):
    job_id = queue_job()
    lost = claim(backend, EXPIRED)
    assert leases.requeue_expired(backend.engine, 3) == [job_id]
    assert not lost.renew(*NOTHING_YET)

    second = claim(backend)
    assert not lost.finish(failure("stale"), *NOTHING_YET)
    assert second.finish(failure("first"), *NOTHING_YET)
    assert not second.finish(failure("again"), *NOTHING_YET)
    assert json.loads(backend.jobs.get(job_id)["error"])["detail"] == "first"


def test_whichever_of_cancel_and_finish_comes_first_stands(backend, queue_job):
    cancelled, finished = (queue_job() and claim(backend) for _ in range(2))
    backend.jobs.cancel(cancelled.job_id)
    assert not cancelled.finish(failure("late"), *NOTHING_YET)
    assert backend.jobs.get(cancelled.job_id)["status"] == "cancelled"
    assert finished.finish(failure("in time"), *NOTHING_YET)
    assert backend.jobs.cancel(finished.job_id)["status"] == "failed"


def test_a_sweep_passes_over_locked_rows(backend, queue_job):
    locked, free = (queue_job() and claim(backend, EXPIRED).job_id for _ in range(2))
    with backend.engine.execution_options(isolation_level="READ COMMITTED").begin() as other:
        other.execute(select(jobs.c.id).where(jobs.c.id == locked).with_for_update())
        assert leases.requeue_expired(backend.engine, 3) == [free]
    assert leases.requeue_expired(backend.engine, 3) == [locked]
