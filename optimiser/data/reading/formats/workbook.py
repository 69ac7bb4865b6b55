"""The sheet of a workbook that holds the data, as a grid."""

import marshal
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.data.reading.containers import ZIP_MARKS, File
from optimiser.data.reading.dates import date_like
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.numbers import number_like
from optimiser.data.reading.quotas import MAX_CELLS
from optimiser.data.wording import listing
from optimiser.errors import JobError

_SCRIPT = Path(__file__).with_name("sheet_dump.py")
_STRAY_CELLS = "Clear any stray cells far from the table, or save the sheet as CSV."
# What the smallest workbook may take. Larger ones get more, in proportion to their unpacked bytes.
_BASE_CELLS, _BASE_MEMORY, _BASE_SECONDS = 2_000_000, 2**29, 20
_MEMORY_PER_BYTE, _BYTES_PER_SECOND = 30, 2**21
_CORNER = 200


def read_workbook(file: File, wanted: str | None, holds_a_table: Callable[[Grid], bool]) -> Grid:
    dump = _dump(file, wanted)
    if wanted and not dump["sheets"]:
        names = listing(map(repr, dump["names"]), len(dump["names"]))
        raise JobError("invalid_data", f"There is no sheet {wanted!r}. Set sheet to one of {names}.", "sheet")
    grids = [_grid(file, sheet, dump["names"]) for sheet in dump["sheets"] if sheet["rows"]]
    if not grids:
        detail = f"The sheet {wanted!r} is empty." if wanted else "Every visible sheet is empty."
        has_others = len(dump["names"]) > len(dump["sheets"])
        raise JobError("invalid_data", detail, "sheet" if has_others else None)
    tables = [grid for grid in grids if holds_a_table(grid)] if len(grids) > 1 else grids
    if len(tables) > 1:
        names = listing((repr(grid.read_as["sheet"]) for grid in tables), len(tables))
        raise JobError("invalid_data", f"Several sheets hold data: {names}. Set sheet to one.", "sheet")
    return tables[0] if tables else max(grids, key=lambda grid: grid.rows * grid.columns)


def _dump(file: File, wanted: str | None) -> dict[str, Any]:
    size = max(file.unpacked_bytes, len(file.content))
    bounds = (min(_BASE_CELLS + size, MAX_CELLS), _BASE_MEMORY + _MEMORY_PER_BYTE * size)
    try:
        run = subprocess.run(
            [sys.executable, "-P", _SCRIPT, wanted or "", *map(str, bounds)],
            input=file.content,
            capture_output=True,
            timeout=_BASE_SECONDS + size / _BYTES_PER_SECOND,
            env=os.environ | {"RUST_BACKTRACE": "0"},
        )
    except subprocess.TimeoutExpired:
        raise JobError("invalid_data", f"The workbook takes too long to read. {_STRAY_CELLS}") from None
    if b"ModuleNotFoundError" in run.stderr:
        raise ImportError(run.stderr.decode(errors="replace"))
    dump: dict[str, Any] = {} if run.returncode else marshal.loads(run.stdout)
    if not dump or dump.get("error", "").startswith(("Cell limit", "MemoryError")):
        detail = f"The workbook is damaged, or a sheet spans too many cells. {_STRAY_CELLS}"
        raise JobError("invalid_data", detail)
    if "error" in dump:
        detail = f"The file is damaged, protected by a password, or no workbook ({dump['error'][:200]!r})."
        raise JobError("invalid_data", detail)
    return dump


def _grid(file: File, sheet: dict[str, Any], names: list[str]) -> Grid:
    rows, columns = sheet["rows"], sheet["columns"]
    if "text" not in sheet:
        detail = f"The sheet {sheet['name']!r} spans too many cells: {rows:,} rows by {columns:,} columns."
        raise JobError("invalid_data", f"{detail} {_STRAY_CELLS}")
    text = pc.split_pattern(pa.array([sheet["text"]], pa.large_string()), "\0").flatten()
    numbers = np.frombuffer(sheet["numbers"]).reshape(rows, columns)
    read_as = {"format": _format(file.content), "sheet": sheet["name"]}
    if others := [name for name in names if name != sheet["name"]]:
        read_as["other_sheets"] = others
    return Grid(file.name, rows, columns, text, numbers, read_as)


def _format(content: bytes) -> str:
    if not content.startswith(ZIP_MARKS):
        return "xls"
    return "ods" if b"opendocument" in content[:200] else "xlsb" if b"xl/workbook.bin" in content else "xlsx"


def holds_a_series(grid: Grid) -> bool:
    """By its looks alone: a table with a fault in it must not give way to another sheet."""
    corner = grid.block(np.arange(min(grid.rows, _CORNER)), np.arange(min(grid.columns, _CORNER)))
    dates = date_like(corner).reshape(len(corner.rows), -1)
    figures = dates | number_like(corner).reshape(dates.shape)
    down = (dates & (figures.sum(axis=1, keepdims=True) > 1)).sum(axis=0).max()
    across = (dates & (figures.sum(axis=0, keepdims=True) > 1)).sum(axis=1).max()
    return bool(max(down, across) > 1)
