"""The commands that run the service: all of it, or one part."""

import os
import shlex
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from service.cli.failure import CommandError, reporting_errors
from service.cores import usable_cores
from service.processes import loading_for_good

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")]
DataDir = Annotated[
    Path | None,
    typer.Option(
        envvar="EVOFOLIO_DATA_DIR",
        file_okay=False,
        help="Holds the datasets and jobs. Default: your data folder; for root, /var/lib/evofolio.",
    ),
]
ApiKey = Annotated[
    str | None,
    typer.Option(envvar="EVOFOLIO_API_KEY", help="The key to submit with, if the service needs one."),
]
_PROCESSES_HELP = "How many jobs to solve at once. Default: one for each core, within any CPU quota."


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    workers: Annotated[int | None, typer.Option(min=1, help=_PROCESSES_HELP)] = None,
    sample: Annotated[
        bool, typer.Option("--sample", help="Once up, submit a job on a synthetic market.")
    ] = False,
    api_key: ApiKey = None,
) -> None:
    """Run everything on this machine: Postgres, Valkey, migrations, the API and workers.

    EVOFOLIO_DATABASE_URL and EVOFOLIO_BROKER_URL replace the embedded servers.
    """
    with starting():
        from service.embedded.folders import default_data_folder
        from service.embedded.parts import local_url
        from service.embedded.supervisor import supervise
        from service.logs import configure_logging
        from service.settings import Settings

        # A person reads this log. The parts inherit the choice.
        for variable, default in (("EVOFOLIO_LOG_FORMAT", "text"), ("EVOFOLIO_LOG_ACTIVITY", "false")):
            os.environ[variable] = os.environ.get(variable) or default
        configure_logging(Settings(database_url="postgresql://", broker_url="rediss://"))
        folder, url = (data_dir or default_data_folder()).resolve(), local_url(host, port)

        def greet() -> None:
            try:
                if sample:
                    from service.cli.sample import submit_sample

                    submit_sample(url, api_key)
            except CommandError as error:
                outcome = "was skipped" if error.code == "key_required" else "failed"
                print(f"The sample job {outcome}: {error}", file=sys.stderr)
            lines = [
                f"\nevofolio is serving at {url}",
                f"  Console        {url}/ui",
                f"  API reference  {url}/docs",
                f"  Jobs           {url}/v1/jobs",
                f"  Data folder    {folder}",
                f"  Make a key     evofolio keys create --data-dir {shlex.quote(str(folder))}",
                "Ctrl-C stops it.",
            ]
            print("\n".join(lines), flush=True)

        # In a thread, so that the parts are watched while the sample job waits for the first compilation.
        supervise(
            folder, host, port, workers or usable_cores(), threading.Thread(target=greet, daemon=True).start
        )


def api(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Run the HTTP API. Needs EVOFOLIO_DATABASE_URL and EVOFOLIO_BROKER_URL."""
    with starting():
        with loading_for_good():
            from service.api.run import run_api
        from service.embedded.parts import check_address
        from service.settings import Settings

        settings = Settings()
        check_address(host, port)
        run_api(settings, host, port)


def worker(
    processes: Annotated[
        int | None, typer.Option("--processes", "--workers", min=1, help=_PROCESSES_HELP)
    ] = None,
) -> None:
    """Solve queued jobs. Needs EVOFOLIO_DATABASE_URL and EVOFOLIO_BROKER_URL."""
    with starting():
        from service.embedded.parts import worker_command
        from service.settings import Settings

        Settings()  # Refuses a bad setting here, with a plain message.
        command = worker_command(processes or usable_cores())
        os.execv(command[0], command)


def migrate() -> None:
    """Create or upgrade the tables in the database that EVOFOLIO_DATABASE_URL names."""
    with starting():
        from service.settings import DatabaseSettings
        from service.store import migrate as schema

        schema.migrate(DatabaseSettings().database_url)
        print("The database is up to date.")


@contextmanager
def starting() -> Iterator[None]:
    """Report a bad setting or an absent server as the user's to mend, not as a fault."""
    import psycopg
    from pydantic import ValidationError
    from sqlalchemy.exc import DBAPIError

    from service.embedded import StartError
    from service.store.errors import UnfitDatabaseError

    with reporting_errors():
        try:
            yield
        except ValidationError as error:
            lines = [_describe_setting(each["loc"], each["type"], each["msg"]) for each in error.errors()]
            raise CommandError("invalid_setting", "\n".join(lines)) from error
        except UnfitDatabaseError as error:
            raise CommandError("invalid_setting", str(error)) from error
        except StartError as error:
            raise CommandError("unavailable", str(error)) from error
        except DBAPIError as error:
            raise CommandError(
                "unavailable", f"Cannot use the database: {str(error.orig).strip()}"
            ) from error
        except psycopg.ProgrammingError as error:
            # libpq's own message may quote the password.
            raise CommandError("invalid_setting", "EVOFOLIO_DATABASE_URL is not a valid URL.") from error


def _describe_setting(location: tuple[int | str, ...], fault: str, message: str) -> str:
    message = message.removeprefix("Value error, ")
    if not location:
        return message
    variable = f"EVOFOLIO_{str(location[0]).upper()}"
    if fault == "missing":
        return f"{variable} is not set. Set it, or use `evofolio serve`, which brings its own servers."
    return f"{variable}: {message}"
