"""CSV and its kin as a grid. Arrow's own reader wants rows of one length, which titles and footers are not."""

import csv
import re
from collections.abc import Callable, Iterator
from io import BytesIO
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.arrays import Indices
from optimiser.data.reading.formats.separators import find_separator, named_separator
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.quotas import MAX_CELLS, check_cells, check_count
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.spec.result import Notice

_SEP_LINE = re.compile(rb'"?sep=([^\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_BATCH_CELLS = 2**18
_LINES = pa.large_list(pa.large_string())
# A cell that is all date or number. Enough to tell a row of data from a title or a header.
_FIGURE = r"^[-+$]?\d[-+\d.,/:TZeE%]*$"
_DATED = r"\d[-./]\w{1,3}[-./]\d|^(\d{5,8}|\d{4}-\d\d|\d\d?\pL{3}\d+)$"
_MOST_SPARSE = 50
_ANY_SPARSITY_UP_TO_CELLS = 2_000_000


def read_delimited(
    name: str,
    content: bytes,
    override: str | None,
    notices: list[Notice],
    find: Callable[[bytes], str] = find_separator,
) -> Grid:
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    separator = override and named_separator(override)
    if declared := _SEP_LINE.match(content):
        content, separator = content[declared.end() :], separator or declared[1].decode()
    content = content.rstrip(b"\n")
    separator = separator or find(content)
    if separator != " " or len(content) > 2 * MAX_CELLS:
        runs = content.count(separator.encode()) - (content.count(b"  ") * 2 if separator == " " else 0)
        check_count(content.count(b"\n") + runs, MAX_CELLS, "cells")
    lines = _spaced_lines(content) if separator == " " else _lines(content, separator)
    lengths = _lengths(lines)
    cells = pc.utf8_trim_whitespace(lines.flatten())
    del lines
    notices += _short_rows(cells, lengths)
    rows, columns = len(lengths), max(int(lengths.max()), 1)
    check_cells(rows, columns)
    if rows * columns > max(_MOST_SPARSE * len(cells), _ANY_SPARSITY_UP_TO_CELLS):
        detail = f"Line {lengths.argmax() + 1:,} has {columns:,} cells, far more than the others."
        raise JobError("invalid_data", detail)
    read_as = {"format": "csv", "separator": separator}
    return Grid(name, rows, columns, _padded(cells, lengths, columns), read_as=read_as, lengths=lengths)


def _lengths(lines: pa.Array) -> Indices:
    lengths: Indices = np.diff(lines.offsets.to_numpy())
    return lengths


def _lines(content: bytes, separator: str, *, padded: bool = True) -> pa.Array:
    """The cells of each line. Those after the last quote are split by Arrow, which is much quicker."""
    batches: list[pa.Array] = []
    if (quote := content.rfind(b'"')) >= 0:
        end = content.find(b"\n", quote) + 1 or len(content)
        batches += _quoted_lines(content[:end], separator, padded)
        content = content[end:]
    if content or not batches:
        lines = pc.split_pattern(pa.array([content], pa.large_binary()).view(pa.large_string()), "\n")
        batches.append(pc.split_pattern(lines.flatten(), separator).cast(_LINES))
    return batches[0] if len(batches) == 1 else pa.concat_arrays(batches)


def _quoted_lines(content: bytes, separator: str, padded: bool) -> Iterator[pa.Array]:
    # The last, empty line comes out as a row of its own only if every quote was closed.
    text = chain((line.decode() for line in BytesIO(content)), ["\n"])
    reader = csv.reader(text, delimiter=separator, skipinitialspace=padded)
    has_formulas = b'="' in content
    batch: list[list[str]] = []
    size = line = 0
    try:
        for row in reader:
            if size > _BATCH_CELLS:
                yield pa.array(batch, _LINES)
                batch, size = [], 0
            if extra := reader.line_num - line - 1:
                row = _unbroken(row, separator, line + 1)
                batch += [[]] * extra
            # Excel's way to keep leading zeros: ="0700".
            batch.append([re.sub(r'^="(.*)"$', r"\1", cell) for cell in row] if has_formulas else row)
            size, line = size + len(row) + 1, reader.line_num
    except csv.Error:
        raise _open_quote(line + 1) from None
    if batch.pop():
        raise _open_quote(line - extra)
    yield pa.array(batch, _LINES)


def _unbroken(row: list[str], separator: str, line: int) -> list[str]:
    """A heading may be wrapped, but a cell that holds rows of data comes from a stray quote."""
    swallowed = re.compile(rf"\n[^\n]{{0,60}}\d{re.escape(separator)} *[-$]?\d")
    if any(swallowed.search(cell) for cell in row):
        raise _open_quote(line)
    return [" ".join(cell.split()) for cell in row]


def _open_quote(line: int) -> JobError:
    return JobError("invalid_data", f"Line {line:,} opens a quote that is not closed, or has a huge cell.")


def _spaced_lines(content: bytes) -> pa.Array:
    """Two spaces are an empty cell if every row then has one length. Otherwise they only line up columns."""
    lines = _lines(content, " ", padded=False)
    data = _data_rows(lines)
    if not data.size:
        return lines
    lengths = _lengths(lines)
    heads = content.split(b"\n", data[0])[:-1]
    table = np.append(data, max(data[0] - 1, 0))
    if np.ptp(lengths[table]) == 0 and not (heads and b"  " in heads[-1]):
        return lines
    lines = _lines(re.sub(rb"(?m)^ | $", b"", re.sub(rb"  +", b" ", content)), " ")
    lengths = _lengths(lines)
    width = int(lengths[data].max())
    above = [row for row in range(data[0] - 1, max(data[0] - 3, -1), -1) if lengths[row] > 1][:1]
    for row in (*data[lengths[data] != width][:1], *(row for row in above if lengths[row] != width)):
        if row < data[0] and lengths[row] == width - 1 and heads[row].startswith((b" ", b'"')):
            # pandas and R print no heading over the dates.
            header = pa.array([["", *lines[row].as_py()]], _LINES)
            return pa.concat_arrays([lines[:row], header, lines[row + 1 :]])
        detail = (
            f"Line {row + 1:,} has {counted(int(lengths[row]), 'cell')} where others have {width:,}. With "
            "spaces between cells, write each gap as NaN and quote each name with a space."
        )
        raise JobError("invalid_data", detail)
    return lines


def _data_rows(lines: pa.Array) -> Indices:
    """The lines with a date that are mostly figures, or that start with one."""
    cells, owners = lines.flatten(), pc.list_parent_indices(lines).to_numpy()

    def count(pattern: str) -> Indices:
        found = pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
        return np.bincount(owners[found], minlength=len(lines))

    words = count(r"^\pL") - count(r"(?i)^(nan?|null|n/a)$")
    return np.flatnonzero((count(_DATED) > 0) & (count(_FIGURE) > words))


def _short_rows(cells: pa.Array, lengths: Indices) -> list[Notice]:
    widths, counts = np.unique(lengths, return_counts=True)
    short = np.flatnonzero((lengths > 1) & (lengths < widths[(counts * widths).argmax()]))
    firsts = cells.take((np.cumsum(lengths) - lengths)[short])
    dated = pc.and_(pc.match_substring_regex(firsts, _DATED), pc.match_substring_regex(firsts, r"^\d"))
    short = short[dated.to_numpy(zero_copy_only=False)]
    if not short.size:
        return []
    message = (
        f"Lines with fewer cells than the rest were taken to end in gaps: "
        f"{listing(map(str, short + 1), short.size)}. Check that the file is not cut short."
    )
    return [Notice(code="short_rows", message=message)]


def _padded(cells: pa.Array, lengths: Indices, columns: int) -> pa.Array:
    """Empty cells take no bytes, so only the offsets change."""
    if len(cells) == len(lengths) * columns:
        return cells
    sizes = np.zeros(len(lengths) * columns + 1, np.int64)
    sizes[1:][(np.arange(columns) < lengths[:, None]).ravel()] = pc.binary_length(cells).to_numpy()
    offsets = pa.py_buffer(np.cumsum(sizes, out=sizes))
    return pa.LargeStringArray.from_buffers(len(sizes) - 1, offsets, cells.buffers()[2] or pa.py_buffer(b""))
