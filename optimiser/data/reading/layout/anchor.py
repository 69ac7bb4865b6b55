"""Where the dates are. All else in a table is found from them."""

from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Mask
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.layout.headings import Role, role_of
from optimiser.data.reading.layout.sheet import Sheet, refusal
from optimiser.spec.reading import ReadOptions

PROBED_CELLS = 20_000
PROBED_ROWS = (40, 1_000)  # the least and the most; a table must begin within them
MOST_CANDIDATES = 50
DATE_ROLES = frozenset({Role.DATE, Role.TIME, Role.CALENDAR})


class Anchor(NamedTuple):
    sheet: Sheet
    date_column: int
    first_row: int  # the first with a date and a number
    value_columns: Indices  # those with numbers in the first rows


class _Probe:
    """The first rows that hold anything. Positions are within the probe."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.columns = np.flatnonzero(sheet.filled.any(axis=0))
        self.rows = sheet.filled_rows[: int(np.clip(PROBED_CELLS // len(self.columns), *PROBED_ROWS))]
        self.filled = sheet.filled[np.ix_(self.rows, self.columns)]
        self.numbers = sheet.numbers(self.rows, self.columns)
        self.dates = sheet.dates(self.rows, self.columns)
        # 2024-01-31 can only be a date, whereas 202401 or 45322 may as well be a price.
        self.spelt = self.dates & ~self.numbers
        self.beside_number = self.numbers.sum(axis=1, keepdims=True) > self.numbers

    def texts(self, column: int) -> list[str]:
        return self.sheet.column(self.rows, self.columns[column])

    def heading_row(self, column: int) -> int | None:
        """Where a heading calls this a column of dates."""
        texts = self.texts(column)
        rows = np.flatnonzero(self.filled[:, column] & ~self.dates[:, column])
        return next((int(row) for row in rows if role_of(texts[row]) in DATE_ROLES), None)

    def anchor(self, column: int, dated: Mask) -> Anchor:
        data = np.flatnonzero(dated)
        heading = self.heading_row(column)
        if heading is not None and len(data) > 1 and data[0] < heading < data[1] and data[0] == 0:
            data = data[1:]  # a title that begins with a date
        values = self.numbers[data].any(axis=0) & (np.arange(len(self.columns)) != column)
        return Anchor(self.sheet, int(self.columns[column]), int(self.rows[data[0]]), self.columns[values])


def find_anchor(grid: Grid, options: ReadOptions) -> Anchor:
    sheet = Sheet(grid)
    if not sheet.filled.any():
        raise refusal("The file is empty.")
    probe = _Probe(sheet)
    column, evidence = _date_column(probe)
    if not evidence and _dates_run_across(probe, spelt_only=column == 0):
        turned = _Probe(Sheet(grid, across=True))
        if (top := _date_column(turned)[0]) is not None:
            return turned.anchor(top, (turned.dates & turned.beside_number)[:, top])
    if column is not None and (evidence or not options.date_format):
        return probe.anchor(column, (probe.dates & probe.beside_number)[:, column])
    return _unrecognised_dates(probe, options)


def _date_column(probe: _Probe) -> tuple[int | None, int]:
    """The likeliest column, and how many of its spelling and its heading speak for it."""
    dated = probe.dates & probe.beside_number
    counts = dated.sum(axis=0)
    spelt = 2 * (dated & probe.spelt).sum(axis=0) > counts
    candidates = np.flatnonzero((counts > 0) & (2 * counts >= counts.max()))
    candidates = candidates[np.argsort(~spelt[candidates], kind="stable")][:MOST_CANDIDATES]
    best, most = None, (-1, False)
    for column in sorted(candidates.tolist()):
        row = probe.heading_row(column)
        heading = None if row is None else probe.texts(column)[row]
        # Of Year and Date, both numbers, the second is meant.
        score = (int(spelt[column]) + (row is not None), spelt[column] or role_of(heading or "") is Role.DATE)
        if score > most:
            best, most = column, score
    return best, max(most[0], 0)


def _dates_run_across(probe: _Probe, spelt_only: bool) -> bool:
    dates = (probe.spelt if spelt_only else probe.dates).sum(axis=1)
    for row in np.flatnonzero((dates > 1) & (2 * dates > probe.filled.sum(axis=1)))[:1]:
        below = probe.numbers[row + 1 :][:, probe.dates[row]]
        return bool(below.any() and not probe.numbers[:row].sum(axis=1).max(initial=0) > dates[row] / 2)
    return False


def _unrecognised_dates(probe: _Probe, options: ReadOptions) -> Anchor:
    """Go by the heading or the override, and leave it to the reader of dates to say what is wrong."""
    columns = range(min(len(probe.columns), MOST_CANDIDATES))
    named = [(row, column) for column in columns if (row := probe.heading_row(column)) is not None]
    if named or options.date_format:
        row, column = named[0] if named else (-1, 0)
        has_digit = np.array([any(map(str.isdigit, text)) for text in probe.texts(column)])
        dated = has_digit & probe.beside_number[:, column] & (np.arange(len(probe.rows)) > row)
        if dated.any():
            return probe.anchor(column, dated)
    sheet = probe.sheet
    if len(probe.rows) == 1:
        raise refusal(f"There are no rows under the header, {sheet.excerpt(probe.rows[0])}.")
    seen = "; ".join(f"{sheet.row_name(row)} is {sheet.excerpt(row)}" for row in probe.rows[:2])
    if len(probe.columns) == 1:
        detail = f"There is only one column: {seen}. Dates and numbers are needed; if both are there, set separator."
        raise refusal(detail, "separator")
    if probe.spelt.any():
        raise refusal(f"No row has both a date and a number: {seen}.")
    detail = (
        f"No column of dates was found: {seen}. Add one, or set date_format if the first column holds dates."
    )
    raise refusal(detail, "date_format")
