"""From files to a dataset. What cannot be read with certainty is refused, with the cause."""

import re
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError

from optimiser.data.dataset import Dataset, FileKind, SeriesKind, series_dataset
from optimiser.data.reading import quotas
from optimiser.data.reading.containers import File, naming, unpack
from optimiser.data.reading.formats import read_attributes_file, read_file
from optimiser.data.reading.frames import Frame, as_parquet
from optimiser.data.reading.join import Part, join
from optimiser.data.reading.table import Table
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec.reading import ReadOptions
from optimiser.spec.result import Notice

__all__ = ["Source", "read_dataset"]

Source = str | PathLike[str] | tuple[str, bytes] | Frame

_SERIES_OVERRIDES = ("date_format", "price_column", "ticker_column", "date_column", "percent")


def read_dataset(*sources: Source, kind: FileKind = "prices", **overrides: Any) -> Dataset:
    """Read files, each a path or a `(filename, content)` pair, or pandas or polars frames. Join them on their dates.

    `kind` says what the files hold, unless dataset JSON says so itself. Attributes come in one file. The
    overrides are the fields of `ReadOptions`.
    Raises `JobError`: `invalid_data`, or `invalid_request` for a bad argument.
    """
    if kind not in get_args(FileKind):
        raise JobError(
            "invalid_request", f"kind must be prices, returns or attributes, not {kind!r}.", "kind"
        )
    options = _options(overrides)
    _refuse_unused(options, kind)
    given = _load(sources)
    allowance = quotas.Allowance(sum(len(file.content) for file in given))
    allowance.count_files(len(given))
    skipped: list[str] = []
    # Unlike a file of prices, a table of sectors need not hold a digit.
    files = (each for outer in given for each in unpack(outer, allowance, skipped, kind != "attributes"))
    if kind == "attributes":
        dataset = _read_attributes(files, options, allowance)
    else:
        dataset = _read_series(files, kind, options, allowance)
    if dataset is None:
        others = f" It holds only {listing(skipped, len(skipped))}." if skipped else ""
        raise JobError("invalid_data", f"There is no file of data in the upload.{others}")
    return _noting_skipped(dataset, sorted(skipped)) if skipped else dataset


def _read_attributes(
    files: Iterator[File], options: ReadOptions, allowance: quotas.Allowance
) -> Dataset | None:
    if (file := next(files, None)) is None:
        return None
    if other := next(files, None):
        detail = (
            f"A dataset of attributes is one table, and there are both {file.path} and {other.path}. "
            "Send each by itself: a job takes a list of them."
        )
        raise JobError("invalid_data", detail)
    with naming(file.path):
        return read_attributes_file(file, options, allowance)


def _read_series(
    files: Iterator[File], kind: SeriesKind, options: ReadOptions, allowance: quotas.Allowance
) -> Dataset | None:
    parts: list[tuple[str, Table | Dataset]] = []
    values = 0
    for file in files:
        with naming(file.path):
            part = read_file(file, kind, options, allowance)
        values += 0 if part.values is None else part.values.size
        quotas.check_count(values, quotas.MAX_VALUES, "values or more")
        parts.append((file.path, part))
    if not parts:
        return None
    path, whole = parts[0] if len(parts) == 1 else ("", join([_as_part(*each, kind) for each in parts], kind))
    with naming(path):
        return whole if isinstance(whole, Dataset) else _checked(whole, kind)


def _refuse_unused(options: ReadOptions, kind: FileKind) -> None:
    for name in _SERIES_OVERRIDES if kind == "attributes" else ("id_column",):
        if getattr(options, name) is not None:
            raise JobError("invalid_request", f"{name} does not apply where kind is {kind}.", name)


def _options(overrides: dict[str, Any]) -> ReadOptions:
    for name in ("sheet", "price_column", "ticker_column", "date_column", "id_column"):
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
        if isinstance(source, str | PathLike):
            source = _read_path(Path(source), room)
        path, content = source if isinstance(source, tuple) else as_parquet(source)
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
