"""A database and a broker with no worker behind them, so that a test decides how each job goes."""

from contextlib import closing

import pytest

from optimiser import Dataset
from optimiser.spec import Job
from service.api.backend import Backend
from service.api.datasets import store_dataset
from service.api.readers import Readers
from service.settings import Settings
from tests.support.servers import new_database
from tests.support.small_market import MOMENTS
from tests.support.threaded_api import threaded_api
from worker.context import Context


@pytest.fixture(scope="module")
def shared_database_url(postgres, migrated_template):
    """For tests that mind no rows left by others."""
    with new_database(postgres, migrated_template) as url:
        yield url


@pytest.fixture(scope="session")
def readers():
    """One set for all tests, since a process takes seconds to start and keeps nothing between uploads."""
    with closing(Readers()) as readers:
        yield readers


@pytest.fixture
def backend(database_url, valkey, readers):
    settings = Settings(database_url=database_url, broker_url=valkey.url, heartbeat_seconds=0.02)
    backend = Backend(settings)
    backend.readers.run = readers.run
    yield backend
    backend.close()


@pytest.fixture
def context(backend):
    """What a worker process has, for a test that runs the task itself."""
    context = Context(backend.settings)
    yield context
    context.close()


@pytest.fixture
def api(backend):
    with threaded_api(backend) as client:
        yield client


@pytest.fixture
def queue_job(backend):
    """Stores a job on the small market and gives its id. No message is sent."""
    dataset = store_dataset(backend, Dataset.from_json(MOMENTS), None)

    def queue(republish_seconds=60, **fields):
        return backend.jobs.add(dataset.id, Job(**fields), republish_seconds)["id"]

    return queue
