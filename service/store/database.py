"""Connections to Postgres."""

import math
import re
import select
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from time import monotonic
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.errors import DiskFull, ReadOnlySqlTransaction
from sqlalchemy import Connection, Engine, ExceptionContext, create_engine, event, text
from sqlalchemy.exc import DBAPIError, InterfaceError, InvalidatePoolError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.pool import ConnectionPoolEntry

# Errors that say nothing about the request: the same call may work a moment later.
OUTAGES = (OperationalError, InterfaceError, PoolTimeoutError)

SERVER_PROCESS = "SELECT pg_backend_pid()"

_EXTENDING = ("mdextend", "mdzeroextend")
_ISOLATION = "READ COMMITTED"
_LONGEST_TRANSACTION_SECONDS = 60
_TRUSTED_IDLE_SECONDS = 1.0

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
    given = conninfo_to_dict(re.sub(r"^(\w+)\+\w+://", r"\1://", database_url))
    # Of several servers, libpq would settle for the first that answers, even a standby.
    choice = {"target_session_attrs": "read-write"} if "," in str(given.get("host")) else {}
    return _DEFAULTS | choice | given


def is_pooled(connection: psycopg.Connection) -> bool:
    """Whether a pooler such as PgBouncer stands between. One makes up the process id that it announces."""
    row = connection.execute(SERVER_PROCESS, prepare=False).fetchone()
    return row != (connection.info.backend_pid,)


def open_engine(database_url: str) -> Engine:
    """A pool that connects on first use. It must not cross a fork.

    Each statement commits by itself: nearly every change of state is one conditional statement,
    so BEGIN and COMMIT would only add round trips.
    """
    engine = create_engine(
        "postgresql+psycopg://",
        connect_args=connection_parameters(database_url) | {"autocommit": True},
        isolation_level="AUTOCOMMIT",
        # The connection used last needs no ping, and has its statements prepared.
        pool_use_lifo=True,
        pool_size=10,
        max_overflow=10,
        pool_timeout=10,
        hide_parameters=True,
    )
    event.listen(engine, "connect", _set_up_session, insert=True)
    event.listen(engine, "handle_error", _refusal_as_outage, retval=True)
    event.listen(engine, "checkin", _note_idle)
    event.listen(engine, "checkout", _ping_if_in_doubt)
    return engine


def _set_up_session(connection: psycopg.Connection, _entry: ConnectionPoolEntry) -> None:
    # Poolers keep track of these three. Any other setting would stay behind, for another client to find.
    # GMT is the one zone that needs no file on the server.
    settings = "SET DateStyle = 'ISO, MDY'; SET TimeZone = 'GMT'; SET standard_conforming_strings = on"
    if is_pooled(connection):
        # The next statement may reach a session that has not prepared it.
        connection.prepare_threshold = None
    else:
        settings += f"; SET default_transaction_isolation = '{_ISOLATION}'"
    connection.execute(settings, prepare=False)


def refusal_of_writes(error: BaseException) -> str | None:
    """Why a Postgres that can be reached takes no writes for now, if that is what the error says."""
    cause = getattr(error, "orig", error)
    if isinstance(cause, ReadOnlySqlTransaction):
        return "the database is read-only, as during a failover"
    # An exhausted quota has no code of its own.
    if isinstance(cause, psycopg.Error) and (
        isinstance(cause, DiskFull) or cause.diag.source_function in _EXTENDING
    ):
        return "the database's disk is full"
    return None


def _refusal_as_outage(context: ExceptionContext) -> OperationalError | None:
    cause = context.original_exception
    if isinstance(cause, ReadOnlySqlTransaction):
        # The server's name may lead to a new primary by now, and only a new connection would find it.
        context.is_disconnect = True
    return OperationalError(None, None, cause) if refusal_of_writes(cause) else None


def _note_idle(connection: psycopg.Connection | None, entry: ConnectionPoolEntry) -> None:
    if connection is not None:
        entry.info["idle_since"] = monotonic()


def _ping_if_in_doubt(connection: psycopg.Connection, entry: ConnectionPoolEntry, _proxy: object) -> None:
    """Have the pool replace a dead connection before a statement is sent, so that none is ever sent twice.

    A server that closes a connection makes its socket readable, which takes no round trip to see.
    Only a network drops one silently, so one that has lain idle is asked.
    """
    idle_since = entry.info.get("idle_since")
    if idle_since is None:
        return
    try:
        incoming = select.poll()
        incoming.register(connection.fileno(), select.POLLIN)
        if incoming.poll(0) or monotonic() - idle_since > _TRUSTED_IDLE_SECONDS:
            connection.execute("", prepare=False)
    except psycopg.Error as error:
        raise InvalidatePoolError from error


@contextmanager
def transaction(source: Engine | Connection, idle_seconds: float = 10) -> Iterator[Connection]:
    """For a change that takes several statements. Postgres ends it after a silence of `idle_seconds`.

    A frozen process must not keep its locks, or its study could be neither recovered nor cancelled.
    Given a connection that is in one already, it joins that.
    """
    limits = f"SET LOCAL idle_in_transaction_session_timeout = {math.ceil(1000 * idle_seconds)}"
    with source.connect() if isinstance(source, Engine) else nullcontext(source) as connection:
        if connection.get_execution_options().get("isolation_level") == _ISOLATION:
            yield connection
            return
        # Ends only SQLAlchemy's note of earlier statements, which have committed by themselves.
        connection.commit()
        connection.execution_options(isolation_level=_ISOLATION)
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
