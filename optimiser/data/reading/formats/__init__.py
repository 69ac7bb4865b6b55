"""One file as a table. Its content tells its format, since names and content types mislead."""

import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TypeVar

from optimiser.data.dataset import Dataset, FileKind, SeriesKind
from optimiser.data.reading.attributes import read_attributes
from optimiser.data.reading.attributes.header import holds_attributes
from optimiser.data.reading.containers import ZIP_MARKS, File
from optimiser.data.reading.formats.delimited import read_delimited
from optimiser.data.reading.formats.encodings import decode
from optimiser.data.reading.formats.json_tables import JSON_START, read_json
from optimiser.data.reading.formats.parquet import read_parquet
from optimiser.data.reading.formats.separators import find_separator_of_words
from optimiser.data.reading.formats.workbook import holds_a_series, read_workbook
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.layout import read_table
from optimiser.data.reading.quotas import Allowance
from optimiser.data.reading.table import Table
from optimiser.errors import JobError
from optimiser.spec.reading import ReadOptions
from optimiser.spec.result import Notice

Read = TypeVar("Read", bound=Table | Dataset)

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_PARQUET_MARK = re.compile(rb"PAR1[\x00-\x08\x15]")
_FOREIGN = {
    "a PDF": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an archive other than zip or gzip": rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd|.{257}ustar",
    "a web page or XML": rb"(\xef\xbb\xbf)?\s{0,200}<(?i:!doctype|html|\?xml|table|head|meta)[\s>]",
}


def read_file(file: File, kind: SeriesKind, options: ReadOptions, allowance: Allowance) -> Table | Dataset:
    """A dataset if the file is dataset JSON, which needs no interpreting."""
    return _read(file, kind, options, allowance, lambda grid: read_table(grid, kind, options))


def read_attributes_file(file: File, options: ReadOptions, allowance: Allowance) -> Dataset:
    dataset = _read(file, "attributes", options, allowance, lambda grid: read_attributes(grid, options))
    if dataset.kind != "attributes":
        raise JobError("invalid_data", f"It holds {dataset.kind}, and not attributes.", "kind")
    return dataset


def _read(
    file: File, kind: FileKind, options: ReadOptions, allowance: Allowance, interpret: Callable[[Grid], Read]
) -> Read | Dataset:
    notices: list[Notice] = []
    text = None
    found: Grid | Dataset
    is_series = kind != "attributes"
    if file.content.startswith((*ZIP_MARKS, _XLS_MARK)):
        found = read_workbook(file, options.sheet, holds_a_series if is_series else holds_attributes)
    elif _PARQUET_MARK.match(file.content):
        found = read_parquet(file, allowance)
    else:
        _refuse_foreign(file.content)
        text = decode(file.content, options.encoding)
        if JSON_START.match(text.utf8):
            found = read_json(file.name, text.utf8, kind)
        elif is_series:
            found = read_delimited(file.name, text.utf8, options.separator, notices)
        else:
            # Which short lines matter is known only once the assets are.
            found = read_delimited(file.name, text.utf8, options.separator, [], find_separator_of_words)
    packing = {"container": "/".join(file.containers)} if file.containers else {}
    if isinstance(found, Dataset):
        doubts = text.doubts(_words(found)) if text else ()
        return replace(found, read_as=found.read_as | packing, warnings=(*doubts, *found.warnings))
    with text.explaining_garbled_words() if text else nullcontext():
        table = interpret(found)
    read_as = found.read_as | packing | ({"encoding": text.encoding} if text else {}) | table.read_as
    notices += text.doubts(_words(table)) if text else ()
    return replace(table, read_as=read_as, warnings=(*notices, *table.warnings))


def _words(read: Table | Dataset) -> Sequence[str]:
    """All that was kept as text, and so rests on the encoding."""
    if isinstance(read, Table) or read.columns is None:
        return read.assets
    texts = (cell for cells in read.columns.values() for cell in cells if isinstance(cell, str))
    return list(dict.fromkeys([*read.assets, *read.columns, *texts]))


def _refuse_foreign(content: bytes) -> None:
    for noun, mark in _FOREIGN.items():
        if re.match(mark, content, re.DOTALL):
            detail = f"The file is {noun}. Send CSV, Excel, Parquet or JSON, plain or in a zip or gzip."
            raise JobError("invalid_data", detail)
