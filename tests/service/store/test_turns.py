"""The order in which free workers take the tenants' work, and the limit on what each tenant runs at once."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic import ValidationError
from sqlalchemy import select

from optimiser import Dataset
from optimiser.spec import Failure, Job
from optimiser.studies.study import Finished
from service.api.datasets import store_dataset
from service.settings import Settings
from service.store import members
from service.store.tables import jobs
from service.store.turns import take_next
from tests.support.claiming import claim
from tests.support.small_market import MOMENTS

FAILED = Finished(status="failed", error=Failure(code="infeasible", detail="a stand-in"))


@pytest.fixture
def queue(backend):
    def add(tenant, count=1):
        scoped = backend.of(tenant)
        dataset = store_dataset(scoped, Dataset.from_json(MOMENTS), None)
        return [scoped.jobs.add(dataset.id, Job(), 60)["id"] for _ in range(count)]

    return add


@pytest.fixture
def spread(backend, queue):
    """Leaves a study with that many members queued. It must be the next to be claimed."""

    def add(tenant, count):
        [job_id], lease = queue(tenant), claim(backend)
        assert lease.job_id == job_id
        members.spread(lease, ["{}"] * count, 0, count, backend.settings)

    return add


def end(backend, work):
    if isinstance(work, members.Batch):
        work.finish([FAILED] * len(work.members))
    else:
        backend.of(work.tenant).jobs.cancel(work.job_id)
    return work


def test_one_worker_goes_round_the_tenants_and_through_each_ones_jobs_in_order(backend, queue, spread):
    spread("s", 9)
    first, second = queue("a", 5), queue("b", 2)
    taken = [end(backend, claim(backend)) for _ in range(10)]
    assert "".join(work.tenant for work in taken) == "absabsasas"
    assert [work.job_id for work in taken if work.tenant == "a"] == first[:4]
    assert [work.job_id for work in taken if work.tenant == "b"] == second


def test_a_tenant_with_long_jobs_does_not_come_to_hold_every_worker(backend, queue):
    queue("slow", 5)
    queue("quick", 5)
    assert claim(backend).tenant == "slow"
    assert [end(backend, claim(backend)).tenant for _ in range(5)] == ["quick"] * 5
    assert [claim(backend).tenant for _ in range(4)] == ["slow"] * 4


def test_racing_workers_keep_each_tenants_limit_over_jobs_and_members(backend, queue, spread):
    limits = {"max_running_jobs": 2, "max_running_jobs_by_tenant": {"large": 3, "small": 1}}
    spread("large", 20)
    for tenant, count in (("large", 1), ("small", 6), ("usual", 6)):
        queue(tenant, count)
    with ThreadPoolExecutor(10) as pool:
        taken = list(filter(None, pool.map(lambda _: claim(backend, members=4, **limits), range(20))))
    assert Counter(work.tenant for work in taken) == {"large": 3, "small": 1, "usual": 2}
    for work in taken:
        end(backend, work)
        assert claim(backend, **limits).tenant == work.tenant
        assert claim(backend, **limits) is None


def test_a_worker_learns_whether_to_wake_another(backend, queue, spread):
    def leaves_more():
        return take_next(backend.engine, backend.settings, lambda _: 1).leaves_more

    queue("a", 2)
    assert [leaves_more(), leaves_more()] == [True, False]
    queue("a")
    queue("b")
    assert [leaves_more(), leaves_more()] == [True, False]
    spread("a", 2)
    assert [leaves_more(), leaves_more()] == [True, False]


def test_a_locked_job_holds_up_no_other(backend, queue):
    locked, free = queue("a", 2)
    with backend.engine.execution_options(isolation_level="READ COMMITTED").begin() as other:
        other.execute(select(jobs.c.id).where(jobs.c.id == locked).with_for_update())
        assert claim(backend).job_id == free
        assert claim(backend) is None
    assert claim(backend).job_id == locked


def test_limits_by_tenant_are_read_from_their_variable(monkeypatch):
    def read(value):
        monkeypatch.setenv("EVOFOLIO_MAX_RUNNING_JOBS_BY_TENANT", value)
        return Settings(database_url="postgresql://", broker_url="redis://").max_running_jobs_by_tenant

    assert read("equities=8, Research.2=1") == {"equities": 8, "Research.2": 1}
    for bad in ("8", "a=0", "a=many", "a=1,a=2", "a=1;b=2", "=1"):
        with pytest.raises(ValidationError, match="max_running_jobs_by_tenant"):
            read(bad)
