import pytest

from optimiser.warmup import warm_up
from tests.support.rig import running_rig


@pytest.fixture(scope="session")
def shared_rig(tmp_path_factory):
    # So that no test waits for a worker to compile.
    warm_up(print)
    with running_rig(tmp_path_factory.mktemp("rig")) as rig:
        yield rig


@pytest.fixture
def rig(shared_rig):
    """The service with every part up. Whatever the test does, no job may end twice."""
    shared_rig.restore()
    yield shared_rig
    shared_rig.postgres.start()
    shared_rig.api.start()
    shared_rig.query(
        "UPDATE jobs SET status = 'cancelled', lease_expires_at = NULL, finished_at = now()"
        " WHERE finished_at IS NULL RETURNING id"
    )
    assert not shared_rig.ended_twice()
