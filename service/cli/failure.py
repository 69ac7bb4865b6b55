"""Errors that a user can act on: a plain message and an exit code, never a traceback."""

import json
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

import typer

from optimiser.errors import CancelledError, JobError
from service.cli.files import with_flag_hint


class ExitCode(IntEnum):
    NO_PORTFOLIO = 1
    BAD_INPUT = 2
    UNAVAILABLE = 3
    CANCELLED = 130
    OUTPUT_CLOSED = 141


_EXIT_CODES = {
    **dict.fromkeys(
        ("infeasible", "unbounded", "no_positive_return", "no_solution_found", "out_of_time"),
        ExitCode.NO_PORTFOLIO,
    ),
    **dict.fromkeys(("unavailable", "worker_lost", "internal"), ExitCode.UNAVAILABLE),
    "cancelled": ExitCode.CANCELLED,
}


class CommandError(Exception):
    """`code` is one of the API's error codes, or of the command line's own in docs/codes.md."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code, self.detail = code, detail


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\N{NO-BREAK SPACE}" else ascii(c)[1:-1] for c in text)


@contextmanager
def reporting_errors(as_json: bool = False) -> Iterator[None]:
    try:
        yield
        sys.stdout.flush()
    except CommandError as error:
        raise _report(error.code, error.detail, as_json) from None
    except JobError as error:
        raise _report(error.code, with_flag_hint(error.detail, error.field), as_json) from None
    except (CancelledError, KeyboardInterrupt):
        raise _report("cancelled", "Cancelled.", as_json) from None
    except BrokenPipeError:
        # The reader has had enough, as `head` has. Typer would exit with 1, which means no portfolio.
        # Python flushes once more as it exits, and must not find the pipe then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(ExitCode.OUTPUT_CLOSED) from None
    except Exception:
        # Left to Python, this would exit with 1, which tells a script that no portfolio exists.
        traceback.print_exc()
        raise _report("internal", "A fault in evofolio: see the traceback above.", as_json) from None


def _report(code: str, detail: str, as_json: bool) -> typer.Exit:
    if as_json:
        print(json.dumps({"error": {"code": code, "detail": detail}}, indent=2))
    lines = "\n".join(printable(line) for line in detail.split("\n"))
    print(lines if code == "cancelled" else f"Error ({code}): {lines}", file=sys.stderr)
    return typer.Exit(_EXIT_CODES.get(code, ExitCode.BAD_INPUT))
