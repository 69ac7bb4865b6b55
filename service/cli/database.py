"""The database on which an operator's command works."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from service.cli.display import announce
from service.cli.failure import CommandError
from service.cli.servers import starting

if TYPE_CHECKING:
    from sqlalchemy import Engine


@contextmanager
def chosen_database(data_dir: Path | None, may_create: bool = False) -> Iterator[str]:
    """The URL in EVOFOLIO_DATABASE_URL, or else of the embedded database, which is started if need be."""
    with starting():
        from service.embedded.command_database import embedded_database
        from service.embedded.folders import default_data_folder
        from service.settings import DatabaseSettings

        if os.environ.get("EVOFOLIO_DATABASE_URL"):
            if data_dir:
                announce(f"Using EVOFOLIO_DATABASE_URL, not the database in {data_dir}")
            yield DatabaseSettings().database_url
            return
        folder = (data_dir or default_data_folder()).resolve()
        if not (may_create or os.access(folder / "postgres", os.F_OK)):
            detail = f"Found no database in {folder}. Give --data-dir, or set EVOFOLIO_DATABASE_URL."
            raise CommandError("invalid_setting", detail)
        announce(f"Using the database in {folder}")
        with embedded_database(folder) as url:
            yield url


@contextmanager
def engine_of(url: str) -> Iterator["Engine"]:
    from service.store.database import open_engine

    engine = open_engine(url)
    try:
        yield engine
    finally:
        engine.dispose()
