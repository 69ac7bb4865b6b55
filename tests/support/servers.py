"""Fixtures for real, throwaway servers. Each process has `start()`, `stop()`, `kill()` and `log`."""

import itertools
import os
import socket
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

from service.embedded.child import Child
from service.embedded.folders import socket_folder
from service.embedded.parts import api_child, local_url, worker_child
from service.embedded.postgres import Postgres
from service.embedded.valkey import Valkey

EVOFOLIO = Path(sys.executable).with_name("evofolio")

_database_numbers = itertools.count()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=60):
    """Poll `condition` until it gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.02)
    return outcome


def environment_with(**variables):
    """This process's environment, less any settings that would point a test at someone's real service."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("EVOFOLIO_") or name == "EVOFOLIO_CACHE_DIR"
    }
    return inherited | {name: str(value) for name, value in variables.items()}


@contextmanager
def running(child):
    try:
        child.start()
        yield child
    finally:
        child.stop()


@contextmanager
def running_postgres(folder):
    with socket_folder(folder) as sockets, running(Postgres(folder, sockets, durable=False)) as server:
        yield server


@contextmanager
def running_valkey(folder):
    with socket_folder(folder) as sockets, running(Valkey(folder, sockets)) as server:
        yield server


@contextmanager
def new_database(postgres, template="template0", options=""):
    """The URL of a database that is dropped afterwards. It is empty unless a template is named."""
    name = f"test_{next(_database_numbers)}"
    with postgres.connect() as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY {options}")
    yield postgres.url_of(name)
    postgres.start()
    with postgres.connect() as connection:
        connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@dataclass
class Service:
    url: str
    database_url: str
    broker_url: str
    api: Child
    worker: Child


@contextmanager
def running_service(folder, database_url, broker_url, processes=1, **variables):
    """An API and a worker as real processes. `variables` are added to their environment."""
    environment = environment_with(
        EVOFOLIO_DATABASE_URL=database_url, EVOFOLIO_BROKER_URL=broker_url, **variables
    )
    port = free_port()
    api = api_child(folder, environment, "127.0.0.1", port)
    worker = worker_child(folder, environment, processes)
    with ExitStack() as stack:
        for child in (worker, api):
            stack.callback(child.kill)
            child.start()
        yield Service(local_url("127.0.0.1", port), database_url, broker_url, api, worker)


@contextmanager
def separate_service(postgres, template, folder, **options):
    """A `running_service` with a database and a broker of its own."""
    with (
        new_database(postgres, template) as url,
        running_valkey(folder) as broker,
        running_service(folder, url, broker.url, **options) as service,
    ):
        yield service


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with running_postgres(tmp_path_factory.mktemp("postgres")) as server:
        yield server


@pytest.fixture(scope="session")
def valkey(tmp_path_factory):
    with running_valkey(tmp_path_factory.mktemp("valkey")) as server:
        yield server


@pytest.fixture(scope="session")
def migrated_template(postgres):
    """The name of a migrated database to copy, which is quicker than migrating each time."""
    from service.store.migrate import migrate

    with postgres.connect() as connection:
        connection.execute("CREATE DATABASE migrated")
    migrate(postgres.url_of("migrated"))
    return "migrated"


@pytest.fixture
def database_url(postgres, migrated_template):
    """A fresh, migrated database."""
    with new_database(postgres, migrated_template) as url:
        yield url


@pytest.fixture(scope="session")
def service(postgres, migrated_template, tmp_path_factory):
    """One API and worker for all tests. Its broker is its own, so it takes no message sent to `valkey`."""
    with separate_service(postgres, migrated_template, tmp_path_factory.mktemp("service")) as shared:
        yield shared


@pytest.fixture(scope="session")
def client(service):
    with httpx.Client(base_url=service.url, timeout=120, trust_env=False) as session:
        yield session
