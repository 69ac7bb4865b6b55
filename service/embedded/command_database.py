"""The embedded database for the length of one command, whether or not `serve` is running."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psycopg

from service.embedded import StartError
from service.embedded.child import end_leftover
from service.embedded.folders import FolderInUseError, locked, socket_folder
from service.embedded.postgres import Postgres, url_at
from service.store.database import connection_parameters

_PATIENCE_SECONDS = 60.0
_RETRY_SECONDS = 0.1


@contextmanager
def embedded_database(data_folder: Path) -> Iterator[str]:
    """The URL of the Postgres that `serve` runs, or else of one that is started now and stopped afterwards."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with ExitStack() as stack:
        # A `serve` that holds the folder may be starting or stopping; either will soon be over.
        while (url := _own(data_folder, stack) or _served(data_folder)) is None:
            if time.monotonic() > deadline:
                raise StartError(f"evofolio serve is using {data_folder}, but its Postgres does not answer.")
            time.sleep(_RETRY_SECONDS)
        yield url


def _own(data_folder: Path, stack: ExitStack) -> str | None:
    try:
        stack.enter_context(locked(data_folder, briefly=True))
    except FolderInUseError:
        return None
    end_leftover(data_folder / "postgres.pid")
    server = Postgres(data_folder, stack.enter_context(socket_folder(data_folder)))
    stack.callback(server.stop)
    server.start()
    return server.url


def _served(data_folder: Path) -> str | None:
    sockets = (data_folder / "sockets").resolve()
    if (data_folder / "api.pid").exists() and sockets.exists() and not (sockets / "postgres").exists():
        raise StartError(
            f"The evofolio serve in {data_folder} uses another database. Set EVOFOLIO_DATABASE_URL as it has."
        )
    url = url_at(sockets / "postgres")
    with suppress(psycopg.OperationalError), psycopg.connect(**connection_parameters(url)):
        return url
    return None
