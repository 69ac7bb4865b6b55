"""From files to a dataset. What cannot be read with certainty is refused, with the cause."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError

from optimiser.data.dataset import Dataset, SeriesKind, series_dataset
from optimiser.data.reading import quotas
from optimiser.data.reading.containers import File, naming, unpack
from optimiser.data.reading.formats import read_file
from optimiser.data.reading.join import Part, join
from optimiser.data.reading.table import Table
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec.reading import ReadOptions
from optimiser.spec.result import Notice

__all__ = ["Source", "read_dataset"]

Source = str | PathLike[str] | tuple[str, bytes]


def read_dataset(*sources: Source, kind: SeriesKind = "prices", **overrides: Any) -> Dataset:
    """Read files, each a path or a `(filename, content)` pair, and join them on their dates.

    `kind` says what the numbers are, unless dataset JSON says so itself. The overrides are the fields of
    `ReadOptions`. Raises `JobError`: `invalid_data`, or `invalid_request` for a bad argument.
    """
    if kind not in get_args(SeriesKind):
        raise JobError("invalid_request", f"kind must be prices or returns, not {kind!r}.", "kind")
    options = _options(overrides)
    given = _load(sources)
    allowance = quotas.Allowance(sum(len(file.content) for file in given))
    allowance.count_files(len(given))
    skipped: list[str] = []
    parts: list[tuple[str, Table | Dataset]] = []
    values = 0
    for file in (inner for outer in given for inner in unpack(outer, allowance, skipped)):
        with naming(file.path):
            part = read_file(file, kind, options, allowance)
        values += 0 if part.values is None else part.values.size
        quotas.check_count(values, quotas.MAX_VALUES, "values or more")
        parts.append((file.path, part))
    if not parts:
        others = f" It holds only {listing(skipped, len(skipped))}." if skipped else ""
        raise JobError("invalid_data", f"There is no file of data in the upload.{others}")
    path, whole = parts[0] if len(parts) == 1 else ("", join([_as_part(*each, kind) for each in parts], kind))
    with naming(path):
        dataset = whole if isinstance(whole, Dataset) else _checked(whole, kind)
    return _noting_skipped(dataset, sorted(skipped)) if skipped else dataset


def _options(overrides: dict[str, Any]) -> ReadOptions:
    for name in ("sheet", "price_column", "ticker_column", "date_column"):
        if type(overrides.get(name)) is int:
            overrides[name] = str(overrides[name])
    if (gaps := overrides.get("gap_values")) is not None:
        listed = gaps if isinstance(gaps, list | tuple | set) else [gaps]
        overrides["gap_values"] = [str(gap) if type(gap) in (int, float) else gap for gap in listed]
    try:
        return ReadOptions(**overrides)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        known = f"the overrides are {', '.join(ReadOptions.model_fields)}"
        cause = fault["msg"] if name in ReadOptions.model_fields else known
        raise JobError("invalid_request", f"{name}: {cause}.", name) from None


def _load(sources: tuple[Source, ...]) -> list[File]:
    files, room = [], quotas.MAX_BYTES
    for source in sources:
        path, content = source if isinstance(source, tuple) else _read_path(Path(source), room)
        if (room := room - len(content)) < 0:
            raise JobError("invalid_data", quotas.TOO_MANY_BYTES)
        # A name from the file system may hold bytes that are not text.
        path = path.encode(errors="replace").decode().replace("\0", "")
        files.append(File(path, re.split(r"[/\\]", path)[-1], content))
    return files


def _read_path(path: Path, room: int) -> tuple[str, bytes]:
    try:
        if (size := path.stat().st_size) > room:
            raise JobError("invalid_data", f"{path.name}: {quotas.TOO_MANY_BYTES}")
        with path.open("rb") as stream:
            # A pipe has no size.
            return path.name, stream.read() if size else stream.read(room + 1)
    except OSError as error:
        raise JobError("invalid_data", f"Cannot read {path}: {error.strerror}.") from error


def _as_part(path: str, part: Table | Dataset, kind: SeriesKind) -> Part:
    if isinstance(part, Table):
        return path, part
    if part.kind != kind or part.dates is None or part.values is None:
        raise JobError("invalid_data", f"{path}: It holds {part.kind}, so it cannot be joined to {kind}.")
    return path, Table(
        dates=part.dates,
        assets=part.assets,
        values=part.values,
        dividends=part.dividends,
        read_as=part.read_as,
        warnings=(),
    )


def _checked(table: Table, kind: SeriesKind) -> Dataset:
    quotas.check_shape(len(np.unique(table.dates)), len(table.assets))
    dataset = series_dataset(kind, table.dates, table.assets, table.values, table.dividends, table.read_as)
    return replace(dataset, warnings=(*table.warnings, *dataset.warnings))


def _noting_skipped(dataset: Dataset, paths: list[str]) -> Dataset:
    notice = Notice(code="skipped_files", message=f"Left out, as not data: {listing(paths, len(paths))}.")
    read_as = dataset.read_as | {"skipped_files": paths}
    return replace(dataset, read_as=read_as, warnings=(*dataset.warnings, notice))
