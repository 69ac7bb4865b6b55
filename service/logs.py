"""One log format for the API and the workers: JSON lines, or plain text."""

import json
import logging
import re
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from service.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
JOB_ID = re.compile(r"\bjob_[0-9a-f]{24}\b")

_activity = logging.getLogger("service.activity")
_CREDENTIALS = re.compile(r"(?<=://)[^/\s]+(?=@)|(?<=password=)[^\s&]+|(?<=Bearer )\S+")
_QUOTING_PACKAGES = ("psycopg", "sqlalchemy")


def configure_logging(settings: Settings) -> None:
    """Log evofolio's own news and the libraries' warnings to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if settings.log_format == "json" else TextFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    for package in ("service", "worker"):
        logging.getLogger(package).setLevel(logging.INFO)
    _activity.setLevel(logging.INFO if settings.log_activity else logging.WARNING)


def log_activity(message: str, **fields: str | float | None) -> None:
    """The routine line about one request or one job. Pass nothing that a caller wrote."""
    _activity.info(message, extra={"fields": fields})


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(_entry(record))


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = _entry(record)
        line = "{} {} {}: {}".format(*map(entry.pop, ("time", "level", "logger", "message")))
        exception = entry.pop("exception", None)
        del entry["pid"]
        line += "".join(f" {name}={value}" for name, value in entry.items())
        return f"{line}\n{exception}" if exception else line


def _entry(record: logging.LogRecord) -> dict[str, Any]:
    message = _CREDENTIALS.sub("***", record.getMessage())
    # Read from the message, so that a line names its job from any thread, and from any library.
    job = JOB_ID.search(message)
    error = record.exc_info[1] if record.exc_info else None
    entry = {
        "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
        "level": record.levelname,
        "logger": record.name,
        "pid": record.process,
        "message": message,
        "request_id": request_id.get(),
        "job_id": job[0] if job else None,
        **getattr(record, "fields", {}),
        "exception": _CREDENTIALS.sub("***", _trace(error)) if error else None,
    }
    return {name: value for name, value in entry.items() if value is not None}


def _trace(error: BaseException) -> str:
    """A traceback, less the message of each kind of error that quotes the values that it met."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    parts = []
    for each in chain:
        kind = type(each)
        quotes = isinstance(each, ValueError | LookupError) or kind.__module__.startswith(_QUOTING_PACKAGES)
        frames = "".join(traceback.format_tb(each.__traceback__))
        parts.append(f"{frames}{kind.__name__}" + ("" if quotes else f": {each}"))
    return "Traceback (most recent call last):\n" + "\nwhich led to:\n".join(reversed(parts))
