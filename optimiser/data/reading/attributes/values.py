"""Each column as numbers or as text, and never as some of each."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow.compute as pc

from optimiser.data.dataset import Cell
from optimiser.data.reading.attributes.identifiers import names_codes
from optimiser.data.reading.attributes.lines import Line, gaps_in_text
from optimiser.data.reading.gaps import spreadsheet_errors, stated_numbers, written_as_gap
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.number_spellings import MARK_NAMES, bare, currencies, fits, matches, values_with
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec.reading import ReadOptions
from optimiser.spec.result import Notice

# As a number, it would lose its leading zeros or its last digits.
_CODE = r"^(0\d+|\d{17,})$"
_IN_PERCENT = re.compile(r"%|percent|\bpct\b", re.IGNORECASE)
_DOUBTS = {
    "mixed_columns": (
        "These columns mix numbers with other cells, and were kept as text: {}. To use one as numbers, "
        "correct the cell, or set gap_values if it means a gap."
    ),
    "percent_headings": (
        "The headings {} speak of percent, but their cells have no percent sign. They were not divided by 100."
    ),
    "mixed_currencies": "The numbers under {} carry different currencies. None was converted.",
    "error_cells": "Errors of a spreadsheet were read as gaps: {}.",
}


class _Column:
    def __init__(
        self, grid: Grid, rows: list[Line], position: int, heading: str, options: ReadOptions
    ) -> None:
        cells = grid.block(np.array([line.number - 1 for line in rows]), np.array([position]))
        self.heading, self._rows, self._position = heading, rows, position
        self._stated_gaps = options.gap_values or []
        self._text, self._digits = cells.text, bare(cells.text)
        self._typed = np.full(len(rows), np.nan) if cells.numbers is None else cells.numbers.ravel()
        self._is_typed = ~np.isnan(self._typed)
        self._written = ~written_as_gap(cells.text, options.gap_values)
        self._fits = {mark: fits(self._digits, mark) & self._written for mark in MARK_NAMES}
        self._is_percent = matches(cells.text, "%") & self._written
        self._is_number = self._fits["."] | self._fits[","] | self._is_typed
        self._has_codes = names_codes(heading) or (matches(cells.text, _CODE) & self._written).any()
        self._misfit = self._find_misfit()
        self.is_numbers = self._is_number.any() and not self._has_codes and self._misfit is None
        # The decimal marks with which every cell is a number.
        self.marks = [mark for mark, fit in self._fits.items() if (fit == self._written).all()]

    def _find_misfit(self) -> int | None:
        """A cell that keeps the others from being numbers."""
        words = self._written & ~self._is_number
        point, comma = self._fits["."] & ~self._fits[","], self._fits[","] & ~self._fits["."]
        # Beside 5%, a bare 3 may mean 3% or 300%.
        is_nonzero = matches(self._digits, "[1-9]") | (np.nan_to_num(self._typed) != 0)
        unsigned = self._is_number & is_nonzero & ~self._is_percent & self._is_percent.any()
        rarer_mark = min(point, comma, key=np.count_nonzero)
        return next((int(odd.argmax()) for odd in (words, rarer_mark, unsigned) if odd.any()), None)

    def place(self, row: int) -> str:
        line = self._rows[row]
        return f"{self.heading!r} ({line.cells[self._position][:40]!r} in row {line.number})"

    def decimal_mark(self, stated: str | None, usual: str | None, separator: str | None) -> str:
        if stated and stated not in self.marks:
            row = int((self._written & ~self._fits[stated]).argmax())
            detail = f"{self.place(row)} is not a number with a decimal {MARK_NAMES[stated]}. Check decimal."
            raise JobError("invalid_data", detail, "decimal")
        if mark := stated or (self.marks[0] if len(self.marks) == 1 else usual):
            return mark
        doubtful = matches(self._digits, "," if separator == "," else "[.,]") & self._written
        if doubtful.any():
            detail = (
                f"The mark in {self.place(int(doubtful.argmax()))} may be a decimal mark or a thousands mark, "
                "and no other number settles it. Set decimal to '.' or ','."
            )
            raise JobError("invalid_data", detail, "decimal")
        return "."

    def numbers(self, mark: str) -> list[Cell]:
        values = values_with(pc.if_else(self._written, self._digits, None), mark)
        values = np.where(self._is_typed, self._typed, values)
        for row in np.flatnonzero(np.isinf(values))[:1].tolist():
            raise JobError("invalid_data", f"{self.place(row)} is not a finite number. Leave a gap empty.")
        is_gap = np.isnan(values) | np.isin(values, stated_numbers(self._stated_gaps, mark))
        # Moving the point gives the number that the fraction would be read as; dividing may not.
        return [
            None if gap else float(Decimal(repr(value)).scaleb(-2)) if percent else value
            for value, gap, percent in zip(values.tolist(), is_gap, self._is_percent, strict=True)
        ]

    def texts(self) -> list[Cell]:
        is_gap = gaps_in_text(self._text) & ~self._is_typed
        stated = {part.strip().lower() for value in self._stated_gaps for part in (value, *value.split(","))}
        cells = (line.cells[self._position] for line in self._rows)
        return [
            None if gap or cell.lower() in stated else cell for cell, gap in zip(cells, is_gap, strict=True)
        ]

    def doubts(self) -> dict[str, str]:
        """By the code of a warning, what it is to say of this column."""
        found = {}
        if self._misfit is not None and self._is_number.any() and not self._has_codes:
            found["mixed_columns"] = self.place(self._misfit)
        if self.is_numbers and _IN_PERCENT.search(self.heading) and not self._is_percent.any():
            found["percent_headings"] = repr(self.heading)
        if self.is_numbers and len(currencies(self._text.filter(self._written))) > 1:
            found["mixed_currencies"] = repr(self.heading)
        if (errors := spreadsheet_errors(self._text)).size:
            found["error_cells"] = self.place(int(errors[0]))
        return found


def read_columns(
    grid: Grid, rows: list[Line], headings: dict[int, str], options: ReadOptions, notices: list[Notice]
) -> tuple[dict[str, list[Cell]], dict[str, Any]]:
    """The columns by heading, and the choices made in reading them."""
    columns = [_Column(grid, rows, position, heading, options) for position, heading in headings.items()]
    proven = {column.marks[0] for column in columns if column.is_numbers and len(column.marks) == 1}
    usual = next(iter(proven)) if len(proven) == 1 else None
    # Where columns disagree, the separator is no longer a sign of either mark.
    separator = None if proven else grid.read_as.get("separator")
    values = {
        column.heading: column.numbers(column.decimal_mark(options.decimal, usual, separator))
        if column.is_numbers
        else column.texts()
        for column in columns
    }
    doubts = [column.doubts() for column in columns]
    for code, message in _DOUBTS.items():
        if places := [each[code] for each in doubts if code in each]:
            notices.append(Notice(code=code, message=message.format(listing(places, len(places)))))
    read_as = {"decimal": options.decimal or " and ".join(sorted(proven)) or "."}
    return values, read_as | ({"gap_values": ", ".join(options.gap_values)} if options.gap_values else {})
