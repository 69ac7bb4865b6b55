"""`evofolio backup` and `evofolio restore`."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.database import chosen_database, engine_of
from service.cli.failure import CommandError
from service.cli.servers import DataDir

_ARCHIVE_MARKER = b"PGDMP"


def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The new file to write.")],
    data_dir: DataDir = None,
) -> None:
    """Save every dataset, job, result and key to a file. The service may keep running.

    It reads EVOFOLIO_DATABASE_URL, or else the data folder of `serve`.
    """
    with chosen_database(data_dir) as url:
        from service.embedded.archives import dump

        if file.exists():
            raise CommandError("invalid_request", f"{file} exists already. Name a new file.")
        if "alembic_version" not in _tables(url):
            raise CommandError("invalid_setting", "This database has none of evofolio's tables.")
        try:
            dump(url, file)
        except OSError as error:
            raise CommandError("invalid_request", f"Cannot write {file}: {error.strerror}.") from error
        print(f"Saved {file} ({file.stat().st_size:,} bytes).")


def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="What `evofolio backup` wrote.")],
    data_dir: DataDir = None,
) -> None:
    """Load a backup into an empty database, and bring it up to date. Nothing is ever overwritten.

    It fills EVOFOLIO_DATABASE_URL, or else a new data folder for `serve`.
    """
    with chosen_database(data_dir, may_create=True) as url:
        from service.embedded.archives import load
        from service.store.fitness import check_fit
        from service.store.migrate import migrate

        with file.open("rb") as archive:
            if archive.read(len(_ARCHIVE_MARKER)) != _ARCHIVE_MARKER:
                raise CommandError("invalid_request", f"{file} is not a file that `evofolio backup` wrote.")
        if _tables(url):
            raise CommandError(
                "invalid_setting",
                "This database has tables already. Restore into a new --data-dir, or a newly created database.",
            )
        with engine_of(url) as engine:
            check_fit(engine)
        load(url, file)
        migrate(url)
        print(f"Restored {file}.")


def _tables(url: str) -> list[str]:
    from sqlalchemy import inspect

    with engine_of(url) as engine:
        return inspect(engine).get_table_names()
