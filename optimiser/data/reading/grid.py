"""A file's cells, before anything is known of what they mean."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from optimiser.arrays import Indices, Matrix


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells. Row r is line r + 1 of a text file, or row r + 1 of a sheet, empty ones included.

    Formats with typed cells give a date as ISO text, and a number in `numbers` with no text.
    """

    source: str  # the file's name, without folders; empty if it has none
    rows: int
    columns: int
    text: pa.Array  # large strings, row after row, trimmed; "" where there is none
    numbers: Matrix | None = None  # (rows, columns), NaN where the cell is no number
    read_as: dict[str, Any] = field(default_factory=dict)  # format, encoding, separator, sheet and the like
    lengths: Indices | None = None  # of a text file: how many cells each line has

    def block(self, rows: Indices, columns: Indices) -> "Cells":
        places = (rows[:, None] * self.columns + columns).ravel()
        numbers = None if self.numbers is None else self.numbers[np.ix_(rows, columns)]
        return Cells(rows, columns, self.text.take(places), numbers)

    def row(self, row: int) -> list[str]:
        """As text, numbers included: a ticker such as 7203 may have been stored as one."""
        texts: list[str] = self.text.slice(row * self.columns, self.columns).to_pylist()
        if self.numbers is None:
            return texts
        return [
            text if np.isnan(number) else f"{number:.15g}"
            for text, number in zip(texts, self.numbers[row].tolist(), strict=True)
        ]


@dataclass(frozen=True)
class Cells:
    """Some rows and columns of a grid, which they remember for messages."""

    rows: Indices
    columns: Indices
    text: pa.Array  # row after row
    numbers: Matrix | None
