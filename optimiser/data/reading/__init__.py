"""From files to a dataset. What cannot be read with certainty is refused, with the cause."""

import codecs
import json
from os import PathLike
from pathlib import Path
from typing import get_args

from optimiser.data.dataset import Dataset, SeriesKind
from optimiser.data.reading.wide_csv import read_wide_csv
from optimiser.errors import JobError

__all__ = ["Source", "read_dataset"]

Source = str | PathLike[str] | tuple[str, bytes]


def read_dataset(*sources: Source, kind: SeriesKind = "prices") -> Dataset:
    """Read a wide CSV or dataset JSON, from a path or a `(filename, content)` pair.

    `kind` says what the numbers are, unless JSON says so itself. Raises `JobError` (`invalid_data`).
    """
    if kind not in get_args(SeriesKind):
        raise JobError("invalid_request", f"kind must be prices or returns, not {kind!r}.", "kind")
    if len(sources) != 1:
        raise JobError("invalid_data", f"Give one file that holds all the assets, not {len(sources)}.")
    name, content = _load(sources[0])
    try:
        text = _decode(content)
        return _read_json(text, kind) if text.startswith(("{", "[")) else read_wide_csv(text, kind)
    except JobError as error:
        raise JobError(error.code, f"{name}: {error.detail}" if name else error.detail, error.field) from None


def _load(source: Source) -> tuple[str, bytes]:
    if isinstance(source, tuple):
        return source
    path = Path(source)
    try:
        return path.name, path.read_bytes()
    except OSError as error:
        raise JobError("invalid_data", f"Cannot read {path}: {error.strerror}.") from error


def _decode(content: bytes) -> str:
    advice = "Save it as CSV in UTF-8."
    if b"\0" in content:
        raise JobError("invalid_data", f"The file is binary or UTF-16. {advice}")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        text = content.decode().strip()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise JobError("invalid_data", f"Line {line} is not UTF-8 text. {advice}") from None
    if not text:
        raise JobError("invalid_data", "The file is empty.")
    return text


def _read_json(text: str, kind: SeriesKind) -> Dataset:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise JobError("invalid_data", f"The file is not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise JobError("invalid_data", "Dataset JSON is an object with dates, assets and values, not a list.")
    return Dataset.from_json({"kind": kind} | document)
