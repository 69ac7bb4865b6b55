"""A grid turned so that its dates run down, with a note of all that was left unread."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pyarrow.compute as pc

from optimiser.arrays import Indices, Mask, Matrix
from optimiser.data.reading.dates import date_like
from optimiser.data.reading.grid import Cells, Grid
from optimiser.data.reading.numbers import gap_like, number_like
from optimiser.errors import JobError
from optimiser.spec.result import Notice

Flags: TypeAlias = np.ndarray[tuple[int, int], np.dtype[np.bool_]]

MOST_TOLD = 50


def refusal(detail: str, override: str | None = None) -> JobError:
    return JobError("invalid_data", detail, override)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def indices(*positions: int) -> Indices:
    return np.array(positions, np.int64)


@dataclass
class Sheet:
    """Rows and columns are the grid's own, or the other way round if the dates run `across` it."""

    grid: Grid
    across: bool = False
    gap_values: list[str] | None = None
    skipped_rows: dict[int, str] = field(default_factory=dict)
    skipped_columns: dict[int, str] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    @cached_property
    def filled(self) -> Flags:
        grid = self.grid
        filled: Flags = np.asarray(pc.binary_length(grid.text)).reshape(grid.rows, grid.columns) > 0
        if grid.numbers is not None:
            filled |= ~np.isnan(grid.numbers)
        return filled.T if self.across else filled

    def cells(self, rows: Indices, columns: Indices) -> Cells:
        """As they stand in the grid, so that messages point to the right place."""
        return self.grid.block(columns, rows) if self.across else self.grid.block(rows, columns)

    def dates(self, rows: Indices, columns: Indices) -> Flags:
        return self._upright(date_like, rows, columns)

    def numbers(self, rows: Indices, columns: Indices) -> Flags:
        return self._upright(
            lambda cells: number_like(cells) & ~gap_like(cells, self.gap_values), rows, columns
        )

    def content(self, rows: Indices, columns: Indices) -> Flags:
        """Neither empty nor a mark for a gap."""
        return ~self._upright(lambda cells: gap_like(cells, self.gap_values), rows, columns)

    def texts(self, rows: Indices, columns: Indices) -> list[str]:
        """One row or one column as text, numbers included."""
        cells = self.cells(rows, columns)
        return Grid("", 1, len(cells.text), cells.text, _flat(cells.numbers)).row(0)

    def row(self, row: int) -> list[str]:
        return self.texts(indices(row), np.arange(self.filled.shape[1]))

    def column(self, rows: Indices, column: int) -> list[str]:
        return self.texts(rows, indices(column))

    def row_name(self, row: int) -> str:
        return f"{'column' if self.across else 'line'} {row + 1}"

    def column_name(self, column: int, heading: str = "") -> str:
        place = f"{'line' if self.across else 'column'} {column + 1}"
        return f"{place} ({quoted(heading)})" if heading else place

    def excerpt(self, row: int) -> str:
        return quoted(", ".join(self.texts(indices(row), np.flatnonzero(self.filled[row])[:12])))

    def skip_rows(self, rows: Indices, reason: str) -> None:
        """Rows with nothing between them but empty ones are told as one stretch."""
        if not rows.size:
            return
        order = np.searchsorted(self.filled_rows, rows)
        for stretch in np.split(rows, np.flatnonzero(np.diff(order) > 1) + 1):
            end = f" to {stretch[-1] + 1}" if len(stretch) > 1 else ""
            start = f", {self.excerpt(stretch[0])}" if len(self.skipped_rows) < MOST_TOLD else ""
            self.skipped_rows[stretch[0]] = f"{self.row_name(stretch[0])}{end}: {reason}{start}"

    def skip_column(self, column: int, heading: str, reason: str) -> None:
        self.skipped_columns[column] = f"{self.column_name(column, heading)}: {reason}"

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))

    def skipped(self) -> dict[str, list[str]]:
        lists = [[told[at] for at in sorted(told)] for told in (self.skipped_rows, self.skipped_columns)]
        keys = ["skipped_lines", "skipped_columns"][:: -1 if self.across else 1]
        return {
            key: told
            if len(told) <= MOST_TOLD
            else [*told[:MOST_TOLD], f"and {len(told) - MOST_TOLD:,} more"]
            for key, told in zip(keys, lists, strict=True)
            if told
        }

    @cached_property
    def filled_rows(self) -> Indices:
        return np.flatnonzero(self.filled.any(axis=1))

    def _upright(self, test: Callable[[Cells], Mask], rows: Indices, columns: Indices) -> Flags:
        if not (rows.size and columns.size):
            return np.zeros((len(rows), len(columns)), bool)
        cells = self.cells(rows, columns)
        flags = test(cells).reshape(len(cells.rows), len(cells.columns))
        return flags.T if self.across else flags


def _flat(numbers: Matrix | None) -> Matrix | None:
    return None if numbers is None else numbers.reshape(1, -1)
