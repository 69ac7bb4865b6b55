"""The rows of a grid that hold anything, as text."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from optimiser.arrays import Mask
from optimiser.data.reading import quotas
from optimiser.data.reading.gaps import written_as_gap
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.number_spellings import matches
from optimiser.data.reading.numbers import number_like
from optimiser.data.wording import listing
from optimiser.spec.result import Notice

_MOST_SHOWN = 60


@dataclass(frozen=True)
class Line:
    number: int  # from 1, as an editor shows it
    cells: list[str]
    filled: frozenset[int]  # the positions of the cells that are no gaps
    figures: frozenset[int]  # and of those that look like numbers
    follows_blank: bool

    def __str__(self) -> str:
        text = " | ".join(self.cells[position] for position in sorted(self.filled))
        return f"row {self.number} ({text[:_MOST_SHOWN]})"


def lines_of(grid: Grid) -> list[Line]:
    quotas.check_count(grid.rows * grid.columns, quotas.MAX_ATTRIBUTE_CELLS, "cells")
    quotas.check_count(grid.rows, quotas.MAX_ATTRIBUTE_ROWS, "rows")
    cells = grid.block(np.arange(grid.rows), np.arange(grid.columns))
    figures = number_like(cells).reshape(grid.rows, grid.columns)
    filled = figures | ~gaps_in_text(cells.text).reshape(figures.shape)
    used = np.asarray(filled.any(axis=1))
    return [
        Line(row + 1, grid.row(row), _positions(filled[row]), _positions(figures[row]), not used[row - 1])
        for row in np.flatnonzero(used).tolist()
    ]


def gaps_in_text(text: pa.Array) -> Mask:
    """Fewer than among numbers: NA is a bank and a country, NAN a fund, and None a rating."""
    return written_as_gap(text) & (~matches(text, r"^\pL+$") | matches(text, "^(NaN|nan|null|NULL)$"))


def about_lines(code: str, cause: str, lines: list[Line]) -> Notice:
    return Notice(code=code, message=f"{cause}: {listing(map(str, lines), len(lines))}.")


def _positions(mask: Mask) -> frozenset[int]:
    return frozenset(np.flatnonzero(mask).tolist())
