"""Whether a database can serve: at all, and at this moment."""

import math
from time import monotonic

from sqlalchemy import Engine, delete, false, func, insert, select

from service.store.database import transaction
from service.store.errors import UnfitDatabaseError
from service.store.tables import jobs, trial_writes

OLDEST_POSTGRES = 12
# The second stores whatever bytes it is given, and so our UTF-8.
_ENCODINGS = ("UTF8", "SQL_ASCII")
# Several pages, in rows too short for Postgres to compress.
_FILL = insert(trial_writes).from_select(
    ["filling"], select(func.repeat("x", 1000)).select_from(func.generate_series(1, 24))
)
_ROOM_TRUSTED_SECONDS = 1.0


def check_fit(engine: Engine) -> None:
    """Raises `UnfitDatabaseError` for what a connection cannot set for itself."""
    names = ("server_version_num", "server_encoding", "default_transaction_isolation")
    with engine.connect() as connection:
        version, encoding, isolation = connection.execute(select(*map(func.current_setting, names))).one()
    if int(version) // 10_000 < OLDEST_POSTGRES:
        raise UnfitDatabaseError(f"This Postgres is too old: evofolio needs {OLDEST_POSTGRES} or later.")
    if encoding not in _ENCODINGS:
        raise UnfitDatabaseError(
            f"The database's encoding is {encoding}, which cannot hold every name. Make another with "
            "CREATE DATABASE name TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'. "
            "If this one has data, move it there with `evofolio backup` and `evofolio restore`."
        )
    if isolation != "read committed":
        raise UnfitDatabaseError(
            f"The database's default isolation is {isolation}, which evofolio cannot change through a pooler. "
            "Run ALTER ROLE CURRENT_USER SET default_transaction_isolation = 'read committed', "
            "and have the pooler reconnect."
        )


class WriteCheck:
    """Raises the outage that storing a job would meet, and stores nothing."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._had_room_at = -math.inf

    def __call__(self) -> None:
        with transaction(self._engine) as connection:
            connection.execute(delete(jobs).where(false()))
            # Not every time, as anyone may ask for `/readyz`, and the rows take room until they are vacuumed.
            if monotonic() - self._had_room_at >= _ROOM_TRUSTED_SECONDS:
                connection.execute(_FILL)
                self._had_room_at = monotonic()
            connection.rollback()
