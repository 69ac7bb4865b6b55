"""A grid from typed columns, laid out as pandas would write them to CSV."""

import ast
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.arrays import Vector
from optimiser.data.reading.grid import Grid
from optimiser.errors import JobError

Column = tuple[pa.Array | None, Vector | None]  # its text and its numbers; None where it has none


def grid_of_columns(
    name: str, headings: Sequence[str], columns: Sequence[Column], length: int, file_format: str
) -> Grid:
    if not columns or not length:
        raise JobError("invalid_data", "The file holds no rows of data.")
    header = _header(headings)
    depth, width = len(header), len(columns)
    numbers = np.full((depth + length, width), np.nan)
    pieces = [pa.array(["", *(cell for row in header for cell in row)], pa.large_string())]
    places = np.zeros(numbers.shape, np.int64)
    places[:depth] = np.arange(1, depth * width + 1).reshape(depth, width)
    taken = len(pieces[0])
    for position, (text, figures) in enumerate(columns):
        if figures is not None:
            numbers[depth:, position] = figures
        if text is not None:
            pieces.append(text.cast(pa.large_string()).fill_null(""))
            places[depth:, position] = np.arange(taken, taken + length)
            taken += length
    cells = pc.utf8_trim_whitespace(pa.concat_arrays(pieces)).take(places.ravel())
    return Grid(name, depth + length, width, cells, numbers, {"format": file_format})


def _header(headings: Sequence[str]) -> list[list[str]]:
    """pandas writes the levels of a heading as one string, such as `('Close', 'AAPL')`."""
    levels = [_levels(heading) for heading in headings]
    depth = max(map(len, levels))
    return [[each[level] if level < len(each) else "" for each in levels] for level in range(depth)]


def _levels(heading: str) -> list[str]:
    if heading.startswith(("('", '("')) and len(heading) < 500:
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            if isinstance(levels := ast.literal_eval(heading), tuple) and len(levels) <= 3:
                return [str(level) for level in levels]
    return [heading]
