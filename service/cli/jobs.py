"""The commands that find a portfolio."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from service.cli.attributes import attribute_files
from service.cli.display import print_result, showing_progress
from service.cli.display.csv_table import CsvOutput
from service.cli.failure import reporting_errors
from service.cli.files import reading_of
from service.cli.report_file import ReportFile
from service.cli.request import Json, build_request, with_request_flags
from service.cli.servers import ApiKey

Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE", help="CSV, Excel, Parquet, JSON, zip or gzip. Several are joined on dates."
    ),
]
JobFile = Annotated[
    Path | None, typer.Option("--job", help="A JSON file with the request, as the API takes it.")
]
Kind = Annotated[
    Literal["prices", "returns"] | None, typer.Option(help="What the files hold. Default: prices.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result, or the error, as JSON.")]
Csv = Annotated[
    str | None,
    typer.Option(
        metavar="TABLE",
        help="Print one table as CSV: orders, marked_orders, weights, limits, accounts, blocks or allocations.",
    ),
]
Report = Annotated[
    Path | None, typer.Option(metavar="OUT.html", help="Also write the result as one HTML page with charts.")
]


@with_request_flags
def solve(
    files: Files = None,
    job: JobFile = None,
    kind: Kind = None,
    as_json: AsJson = False,
    csv: Csv = None,
    report: Report = None,
    **flags: Any,
) -> None:
    """Find a portfolio, or run a study, in this process, with no server."""
    with reporting_errors(as_json):
        request = build_request(job, flags, files or [])
        page = ReportFile(report) if report else None
        print_outcome = _printer(as_json, csv, request)
        from service.cli.local import solve_here

        with showing_progress() as show:
            result = solve_here(
                files or [], reading_of(kind, flags), request, show, page, attribute_files(flags)
            )
        print_outcome(result)
    if page:
        page.announce()


@with_request_flags
def submit(
    files: Files = None,
    job: JobFile = None,
    kind: Kind = None,
    as_json: AsJson = False,
    csv: Csv = None,
    report: Report = None,
    url: Annotated[str, typer.Option(envvar="EVOFOLIO_URL", help="The service.")] = "http://127.0.0.1:8000",
    api_key: ApiKey = None,
    **flags: Any,
) -> None:
    """Upload the files to a running service, submit a job, and wait for its result. Ctrl-C cancels it."""
    with reporting_errors(as_json):
        request = build_request(job, flags, files or [])
        page = ReportFile(report) if report else None
        print_outcome = _printer(as_json, csv, request)
        from service.cli.remote import solve_remotely

        with showing_progress() as show:
            result = solve_remotely(
                url,
                api_key,
                files or [],
                reading_of(kind, flags),
                request,
                show,
                page,
                attribute_files(flags),
            )
        print_outcome(result)
    if page:
        page.announce()


def _printer(as_json: bool, csv: str | None, request: Json) -> Callable[[Json], None]:
    return (
        partial(print_result, as_json=as_json, request=request)
        if csv is None
        else CsvOutput(csv, as_json).print
    )


def sample(
    file: Annotated[
        Path | None, typer.Argument(help="A new file to write. Default: standard output.")
    ] = None,
) -> None:
    """Write the daily prices of a synthetic market as CSV, and beside the file its attributes and a book."""
    from service.cli.sample import sample_csv, write_sample

    with reporting_errors():
        if file is None:
            print(sample_csv(), end="")
        else:
            write_sample(file)
