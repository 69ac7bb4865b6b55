"""JSON: a dataset in our own form, or a table in one of the shapes that pandas and web services write."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from optimiser.data.dataset import Dataset, FileKind
from optimiser.data.reading.dates import date_like
from optimiser.data.reading.formats.columns import Column, grid_of_columns
from optimiser.data.reading.grid import Cells, Grid
from optimiser.data.reading.quotas import check_cells, check_shape
from optimiser.errors import JobError

JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*+(?:\{|\[\s*+(?:[\[\]{"]|\Z|[\d.,\s]*+\]\s*\Z))')
JSON_LINES = re.compile(rb"\s*\{[^\n]*\}[ \r]*\n\s*\{")

Columns = list[tuple[str, Sequence[Any]]]

_SHAPES = (
    "JSON must be a dataset (an object with dates, assets and values), a list of records, "
    "or a table as pandas writes it."
)


def is_dataset_json(document: Any) -> bool:
    return isinstance(document, dict) and (
        not {"kind", "assets", "covariance"}.isdisjoint(document) or {"dates", "values"} <= document.keys()
    )


def read_json(name: str, content: bytes, kind: FileKind) -> Grid | Dataset:
    document = _parse(content)
    if is_dataset_json(document):
        dates, assets = (document.get(key) for key in ("dates", "assets"))
        check_shape(*(len(each) if isinstance(each, list) else 0 for each in (dates, assets)))
        return Dataset.from_json({"kind": kind} | document)
    columns = _columns(document)
    lengths = {len(cells) for _, cells in columns}
    if len(lengths) > 1:
        raise JobError(
            "invalid_data", f"The columns differ in length, from {min(lengths)} to {max(lengths)}."
        )
    columns = [(heading, cells) for heading, cells in columns if heading or not _counts_rows(cells)]
    try:
        typed = [_typed(heading, cells) for heading, cells in columns]
        return grid_of_columns(name, [each for each, _ in columns], typed, max(lengths, default=0), "json")
    except (OverflowError, UnicodeError):
        raise JobError("invalid_data", "The JSON holds a huge number, or text that is not Unicode.") from None


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """For `json.loads`, which would keep only the last of two members of one name."""
    parts = dict(pairs)
    if len(parts) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"{name[:200]!r} appears twice in one object")
    return parts


def nan_as_gap(constant: str) -> float | None:
    """For `json.loads`. JSON has no NaN, but Python writes one where a table has a gap."""
    return None if constant == "NaN" else float(constant)


def _parse(content: bytes) -> Any:
    if JSON_LINES.match(content):
        content = b"[%b]" % b",\n".join(line for line in content.splitlines() if line.strip())
    try:
        return json.loads(content, object_pairs_hook=without_repeats, parse_constant=nan_as_gap)
    except (ValueError, RecursionError) as error:
        raise JobError("invalid_data", f"The file is not valid JSON: {error}.") from None


def _all(kind: type, items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _columns(document: Any) -> Columns:
    if _all(dict, document):
        return _of_records(document)
    if _all(list, document):
        return _of_rows(document[0], document[1:])
    if not isinstance(document, dict):
        raise JobError("invalid_data", _SHAPES)
    if isinstance(document.get("columns"), list) and _all(list, document.get("data")):
        index = document.get("index")
        columns = _of_rows(document["columns"], document["data"])
        return [("", index), *columns] if isinstance(index, list) else columns
    parts = list(document.values())
    if _all(dict, parts):
        return _of_objects(document)
    listed = {key: part for key, part in document.items() if _all(dict, part)}
    if len(listed) == 1 and (len(document) > 1 or next(iter(listed)).islower()):
        # Records in an envelope, which may name their asset.
        named = {key: document[key] for key in ("symbol", "ticker") if isinstance(document.get(key), str)}
        columns = _of_records([named | record for record in listed.popitem()[1]])
        return [("" if heading == "index" else heading, cells) for heading, cells in columns]
    if listed and len(listed) == len(document):
        return _of_records([{"ticker": key} | record for key, each in listed.items() for record in each])
    if _all(list, parts):
        return list(document.items())
    if parts and _labels_rows(list(document)):
        return [("", list(document)), ("value", parts)]
    raise JobError("invalid_data", _SHAPES)


def _of_records(records: Sequence[dict[str, Any]]) -> Columns:
    headings = dict.fromkeys(key for record in records for key in record)
    check_cells(len(records), len(headings))
    return [(heading, [record.get(heading) for record in records]) for heading in headings]


def _of_rows(headings: list[Any], rows: list[list[Any]]) -> Columns:
    for number, row in enumerate(rows, 1):
        if len(row) != len(headings):
            raise JobError("invalid_data", f"Row {number} has {len(row)} cells for {len(headings)} headings.")
    names = [
        str(tuple(each) if isinstance(each, list) else "" if each is None else each) for each in headings
    ]
    return list(zip(names, zip(*rows, strict=True), strict=False))


def _of_objects(document: dict[str, dict[str, Any]]) -> Columns:
    """An object of objects, in which either the outer or the inner keys label the rows."""
    outer = list(document)
    inner = _of_records(list(document.values()))
    keys = [key for key, _ in inner]
    if (_labels_rows(outer), len(outer)) > (_labels_rows(keys), len(keys)):
        return [("", outer), *inner]
    by_outer = zip(*(cells for _, cells in inner), strict=True)
    return [("", keys), *zip(outer, by_outer, strict=False)]


def _labels_rows(keys: list[str]) -> bool:
    if _counts_rows(keys):
        return True
    text = pa.array([key.encode(errors="replace") for key in keys], pa.large_string())
    return bool(date_like(Cells(np.arange(len(keys)), np.arange(1), text, None)).all())


def _counts_rows(cells: Sequence[Any]) -> bool:
    return all(str(cell) == str(number) for number, cell in enumerate(cells))


def _typed(heading: str, cells: Sequence[Any]) -> Column:
    kinds = set(map(type, cells))
    if kinds & {list, dict}:
        raise JobError("invalid_data", f"{heading[:60]!r} holds lists or objects. {_SHAPES}")
    if kinds <= {int, float, type(None)}:
        return None, np.array(cells, np.float64)
    text = [str(cell) if isinstance(cell, str | bool) else "" for cell in cells]
    numbers = [cell if type(cell) in (int, float) else None for cell in cells]
    return pa.array(text, pa.large_string()), np.array(numbers, np.float64)
