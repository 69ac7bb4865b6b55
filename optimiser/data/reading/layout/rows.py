"""Which rows are the header, which the data, and which neither.

A row with numbers is data unless it is plainly something else, so a mistyped date is refused and not dropped.
"""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices
from optimiser.data.reading.gaps import GAPS
from optimiser.data.reading.layout.anchor import DATE_ROLES, Anchor
from optimiser.data.reading.layout.headings import LONGEST_HEADING, Role, fold, is_summary, role_of
from optimiser.data.reading.layout.sheet import indices, refusal

MOST_HEADER_ROWS = 12
# Each row without a date is looked at singly, so their cost is bounded: by rows, and by cells.
MOST_UNDATED = 20_000
MOST_UNDATED_CELLS = 2_000_000

_PAGE = re.compile(r"\b(page|strona|sayfa|seite)\b", re.I)
_FRACTION = re.compile(r"-?\d+[.,]\d+")
_PROSE = re.compile(r"\D*:|\D{3,} \D{3,}")


class Rows(NamedTuple):
    above: Indices  # titles and header, top down
    body: Indices


def split_rows(anchor: Anchor) -> Rows:
    sheet = anchor.sheet
    start = _first_data_row(anchor)
    above, rest = sheet.filled_rows[:start], sheet.filled_rows[start:]
    return Rows(above, _Body(anchor, above, rest).rows())


def _first_data_row(anchor: Anchor) -> int:
    """Its position among the filled rows. Above the first sound row may be ones of gaps, or with a bad date."""
    sheet, date_column, first_row, values = anchor
    above = sheet.filled_rows[sheet.filled_rows < first_row]
    labels = sheet.column(above, date_column)
    dated = sheet.dates(above, indices(date_column))[:, 0]
    numbers = sheet.numbers(above, values).sum(axis=1)
    filled = sheet.filled[np.ix_(above, values)].sum(axis=1)
    for row in reversed(range(len(above))):
        if role_of(labels[row]) in DATE_ROLES | {Role.TICKER}:
            return row + 1
        if dated[row] or labels[row][:1].isdigit():
            if numbers[row] or filled[:row].any():
                continue
            return row + 1
        # Numbers with no date beside them are tickers such as 7203, if nothing higher up could be the header.
        has_header = row > 0 and 2 * filled[max(row - 3, 0) : row].max() > filled[row]
        has_fractions = any(map(_FRACTION.fullmatch, sheet.texts(above[row : row + 1], values)))
        if not (2 * numbers[row] > filled[row] and (has_header or has_fractions)):
            return row + 1
    return 0


class _Undated(NamedTuple):
    """A row under the header with no date in the column of dates."""

    position: int  # among the filled rows, from the first of data
    row: int
    label: str  # what stands in place of the date
    cells: tuple[str, ...]
    numbers: int  # how many, in the columns of values
    words: int
    after_blank: bool

    @property
    def is_prose(self) -> bool:
        return bool(_PROSE.match(self.label[:LONGEST_HEADING]))

    @property
    def is_title(self) -> bool:
        """One cell of words at the start of the row, as over a section of the table."""
        return bool(self.cells[0]) and not any(self.cells[1:]) and not self.numbers and not self.is_mistyped

    @property
    def is_mistyped(self) -> bool:
        return sum(map(str.isdigit, self.label[:LONGEST_HEADING])) >= 4 and not self.is_prose


class _Body:
    """The rows from the first of data onwards."""

    def __init__(self, anchor: Anchor, above: Indices, rest: Indices) -> None:
        self.sheet, self.date_column, _, self.values = anchor
        self.rest = rest
        top = [self.sheet.row(row) for row in above[-MOST_HEADER_ROWS:]]
        self.top = {tuple(cells) for cells in top}
        self.is_long = bool(top) and Role.TICKER in {
            role_of(text) for column, text in enumerate(top[-1]) if column != self.date_column
        }

    def rows(self) -> Indices:
        keep = np.ones(len(self.rest), bool)
        reasons: dict[str, list[int]] = {}
        for run in self._runs():
            start, is_last = run[0].position, run[-1].position == len(self.rest) - 1
            if not is_last and start > 0 and self._begins_table(run):
                keep[start:] = False
                self._leave_other_tables(start)
                break
            for line, reason in self._footer(run) if is_last else self._interruption(run):
                keep[line.position] = False
                reasons.setdefault(reason, []).append(line.row)
        for reason, rows in reasons.items():
            self.sheet.skip_rows(indices(*rows), reason)
        return self.rest[keep]

    def _runs(self) -> Iterator[list[_Undated]]:
        """Stretches of rows without a date."""
        sheet = self.sheet
        dated = sheet.dates(self.rest, indices(self.date_column))[:, 0]
        if not dated.any():  # a spelling that only date_format can explain
            labels = sheet.column(self.rest, self.date_column)
            dated = np.array([any(map(str.isdigit, label)) for label in labels])
        undated = np.flatnonzero(~dated)
        rows = self.rest[undated]
        if len(rows) > min(MOST_UNDATED, MOST_UNDATED_CELLS // sheet.filled.shape[1]):
            raise refusal(
                f"{len(rows):,} rows have no date, starting with {sheet.row_name(rows[0])}, "
                f"{sheet.excerpt(rows[0])}. Give each row its date, and remove whatever is not part of the table."
            )
        numbers = sheet.numbers(rows, self.values).sum(axis=1)
        words = sheet.content(rows, self.values).sum(axis=1) - numbers
        after_blank = np.diff(self.rest, prepend=self.rest[0] - 1)[undated] > 1
        for _, run in groupby(range(len(rows)), lambda at: undated[at] - at):
            yield [
                _Undated(
                    undated[at],
                    rows[at],
                    cells[self.date_column],
                    cells,
                    numbers[at],
                    words[at],
                    after_blank[at],
                )
                for at, cells in ((at, tuple(sheet.row(rows[at]))) for at in run)
            ]

    def _begins_table(self, run: list[_Undated]) -> bool:
        headers = [
            at for at, line in enumerate(run) if self._is_header(line, apart=at > 0 or line.after_blank)
        ]
        if not headers:
            return False
        opening = run[: headers[-1] + 1]
        new = [line for line in opening if line.cells not in self.top]
        if any(line.numbers and line.is_mistyped for line in new):
            return False  # the first table ends in a bad date, which must be refused
        if not all(_PAGE.search(" ".join(line.cells)) for line in new):
            return True
        # The same header again: a new page of the table, unless the dates start afresh.
        first, following = self.sheet.column(self.rest[[0, run[-1].position + 1]], self.date_column)
        return (len(opening) > 1 or run[0].after_blank) and not self.is_long and first == following

    def _is_header(self, line: _Undated, apart: bool) -> bool:
        if not line.numbers + line.words:
            return False
        if line.cells in self.top or role_of(line.label) in DATE_ROLES:
            return True
        if line.is_title and self.sheet.filled[self.rest[0]].sum() > 2:
            return False
        is_full = line.words == len(self.values) and not line.label.endswith(":") and ": " not in line.label
        return apart and line.words > line.numbers and not line.is_mistyped and (is_full or not line.is_prose)

    def _leave_other_tables(self, start: int) -> None:
        sheet, row = self.sheet, self.rest[start]
        sheet.skip_rows(self.rest[start:], "after the first table")
        sheet.warn(
            "several_tables",
            f"Only the first table was read, which ends at {sheet.row_name(self.rest[start - 1])}. Another follows "
            f"from {sheet.row_name(row)}, {sheet.excerpt(row)}; to read it, save it as a file of its own.",
        )

    def _interruption(self, run: list[_Undated]) -> Iterator[tuple[_Undated, str]]:
        """What may be skipped between rows of data."""
        for line in run:
            if line.cells in self.top:
                yield line, "the header again"
            elif not line.numbers and not line.is_mistyped and (line.is_prose or not line.words):
                yield line, "a note"
            elif line.is_title:
                yield line, "a title"

    def _footer(self, run: list[_Undated]) -> Iterator[tuple[_Undated, str]]:
        """What may be skipped after the last row with a date."""
        apart = begun = warned = False
        with_numbers = sum(line.numbers > 0 and not is_summary(line.label) for line in run)
        for line in run:
            apart = apart or begun or line.after_blank
            if line.numbers and not is_summary(line.label or next(filter(None, line.cells))):
                is_labelled = line.is_prose or (apart and fold(line.label).isalpha())
                # A terminal adds the latest quote so. More such rows would be data that has lost its dates.
                is_latest = line.label.lower() in GAPS and with_numbers == 1
                if line.is_mistyped or not (is_labelled or begun or is_latest):
                    continue
                if not warned:
                    self.sheet.warn(
                        "undated_rows",
                        f"Under the table, {self.sheet.row_name(line.row)}, {self.sheet.excerpt(line.row)}, has "
                        "numbers but no date, and was taken for a footer. If it is data, give it its date.",
                    )
                warned = True
            begun = True
            yield line, "a footer"
