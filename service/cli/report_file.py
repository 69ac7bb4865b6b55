"""`--report`: the file that a job's HTML page goes to."""

from collections.abc import Callable
from pathlib import Path

from service.cli.display import announce
from service.cli.failure import CommandError, reporting_errors


class ReportFile:
    """Checked before the work begins. A later fault is held back, so that it cannot cost the result."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._fault: Exception | None = None
        try:
            existed = path.exists()
            # In `--report a.csv b.csv`, the user has forgotten the report's name.
            if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
                detail = f"--report would overwrite {path}, which is not an .html file. Name another."
                raise CommandError("invalid_request", detail)
            path.open("a").close()
            if not existed:
                path.resolve().unlink()
        except OSError as error:
            raise self._unwritable(error) from error

    def write(self, make_page: Callable[[], str]) -> None:
        try:
            self._path.write_bytes(make_page().encode())
        except OSError as error:
            self._fault = self._unwritable(error)
        except Exception as error:
            self._fault = error

    def announce(self) -> None:
        """Say how it went, on standard error alone: the result is already on standard output."""
        with reporting_errors():
            if self._fault:
                raise self._fault
        announce(f"Wrote the report to {self._path}")

    def _unwritable(self, error: OSError) -> CommandError:
        return CommandError("invalid_request", f"Cannot write the report to {self._path}: {error.strerror}.")
