"""Connections to Postgres."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, Engine, create_engine, text
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

# Errors that say nothing about the request: the same call may work a moment later.
OUTAGES = (OperationalError, InterfaceError, PoolTimeoutError)

_LONGEST_TRANSACTION_SECONDS = 60

_DEFAULTS = {
    "application_name": "evofolio",
    "client_encoding": "utf8",
    "connect_timeout": 5,
    # Without these, a server that vanishes holds its caller for a quarter of an hour or more.
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}


def connection_parameters(database_url: str) -> dict[str, Any]:
    """Arguments for psycopg, from any URL that libpq reads. A SQLAlchemy driver suffix is ignored."""
    return _DEFAULTS | conninfo_to_dict(re.sub(r"^(\w+)\+\w+://", r"\1://", database_url))


def open_engine(database_url: str) -> Engine:
    """A pool that connects on first use. It must not cross a fork.

    Each statement commits by itself: nearly every change of state is one conditional statement,
    so BEGIN and COMMIT would only add round trips.
    """
    return create_engine(
        "postgresql+psycopg://",
        connect_args=connection_parameters(database_url),
        isolation_level="AUTOCOMMIT",
        pool_pre_ping=True,
        pool_size=10,
        max_overflow=10,
        pool_timeout=10,
        hide_parameters=True,
    )


@contextmanager
def transaction(engine: Engine, idle_seconds: float = 10) -> Iterator[Connection]:
    """For a change that takes several statements. Postgres ends it after a silence of `idle_seconds`.

    A frozen process must not keep its locks, or its study could be neither recovered nor cancelled.
    """
    limits = f"SET LOCAL idle_in_transaction_session_timeout = {math.ceil(1000 * idle_seconds)}"
    with engine.connect() as connection:
        connection.execution_options(isolation_level="READ COMMITTED")
        if (connection.dialect.server_version_info or ()) >= (17,):
            # One that froze halfway through sending or reading a statement does not count as idle.
            limits += f"; SET LOCAL transaction_timeout = '{_LONGEST_TRANSACTION_SECONDS}s'"
        try:
            with connection.begin():
                connection.execute(text(limits))
                yield connection
        except DBAPIError as error:
            # The driver reports these timeouts as internal errors, though trying again is all they need.
            if error.connection_invalidated and error.orig and not isinstance(error, OUTAGES):
                raise OperationalError(error.statement, None, error.orig) from error
            raise
