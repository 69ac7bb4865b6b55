"""Where the dates are. All else in a table is found from them."""

import re
from itertools import chain
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Mask
from optimiser.data.reading.dates import could_follow_a_pattern, is_date
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.layout.headings import Role, matching, role_of
from optimiser.data.reading.layout.sheet import Sheet, quoted, refusal
from optimiser.spec.reading import ReadOptions

PROBED_CELLS = 20_000
PROBED_ROWS = (40, 1_000)  # the least and the most; a table must begin within them
MOST_CANDIDATES = 50
MOST_TITLES = 5
JUDGED_DATES = 40
DATE_ROLES = frozenset({Role.DATE, Role.TIME, Role.CALENDAR})

_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)|^\d\d?\D\d\d?\D\d\d$")
_TWO_FIGURES = re.compile(r"\d{4}.*[^\d./:-].*\d|\d.*[^\d./:-].*\d{4}")
_SQUARE = (
    "This is a square table of assets by assets, such as a covariance matrix, and has no dates. Send expected "
    'returns and their covariance as moments JSON: {"kind": "moments", "assets": ["A", "B"], '
    '"mean": [0.05, 0.08], "covariance": [[0.04, 0.01], [0.01, 0.09]], "periods_per_year": 1}.'
)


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

    def dated_texts(self, column: int) -> list[str]:
        dated = (self.dates & self.beside_number)[:, column]
        return self.sheet.column(self.rows[dated], self.columns[column])

    def reads_as_dates(self, column: int) -> bool:
        """Codes such as 500002 look like dates only until they are read."""
        texts = self.dated_texts(column)[:JUDGED_DATES]
        return 2 * sum(map(is_date, texts)) > len(texts)

    def has_full_dates(self, column: int) -> bool:
        """Of eight digits, which a code or a price seldom passes for."""
        texts = self.dated_texts(column)
        return len(texts) > 1 and all(len(text) == 8 for text in texts) and self.reads_as_dates(column)

    def with_digits(self, column: int, under: int = -1) -> Mask:
        """The rows that could hold a date in a spelling that we do not know."""
        has_digit = np.array([any(map(str.isdigit, text)) for text in self.texts(column)])
        rows: Mask = has_digit & self.beside_number[:, column] & (np.arange(len(self.rows)) > under)
        return rows

    def anchor(self, column: int, dated: Mask) -> Anchor:
        data = np.flatnonzero(dated)
        heading = self.heading_row(column)
        if heading is not None and len(data) > 1 and data[0] < heading < data[1] and data[0] == 0:
            data = data[1:]  # a title that begins with a date
        values = self.numbers[data].any(axis=0) & (np.arange(len(self.columns)) != column)
        return Anchor(self.sheet, int(self.columns[column]), int(self.rows[data[0]]), self.columns[values])


def find_anchor(grid: Grid, options: ReadOptions) -> Anchor:
    sheet = Sheet(grid, gap_values=options.gap_values)
    if not sheet.filled.any():
        raise refusal("The file is empty.")
    probe = _Probe(sheet)
    if options.date_column:
        return _stated_anchor(probe, options.date_column)
    column, evidence = _date_column(probe)
    if not evidence and _is_square(probe):
        raise refusal(_SQUARE)
    is_plausible = column is not None and (column == 0 or probe.has_full_dates(column))
    if not evidence and _dates_run_across(probe, spelt_only=is_plausible):
        turned = _Probe(Sheet(grid, across=True, gap_values=options.gap_values))
        if (top := _date_column(turned)[0]) is not None and (column is None or turned.reads_as_dates(top)):
            return turned.anchor(top, (turned.dates & turned.beside_number)[:, top])
    is_likely = probe.has_full_dates if options.date_format else probe.reads_as_dates
    if column is not None and (evidence or is_likely(column)):
        return probe.anchor(column, (probe.dates & probe.beside_number)[:, column])
    return _unrecognised_dates(probe, options)


def _stated_anchor(probe: _Probe, wanted: str) -> Anchor:
    found = (
        (column, row)
        for row in range(min(len(probe.rows), PROBED_ROWS[0]))
        for column in matching(probe.sheet.texts(probe.rows[row : row + 1], probe.columns), wanted)
    )
    numbered = [(at, -1) for at, position in enumerate(probe.columns) if str(position + 1) == wanted]
    column, row = numbered[0] if numbered else next(found, (None, -1))
    if column is None:
        detail = f"date_column is {quoted(wanted)}, but no column has that heading or number: {_seen(probe)}."
        raise refusal(detail, "date_column")
    rows = probe.with_digits(column, under=row)
    if not rows.any():
        raise refusal(
            f"date_column is {quoted(wanted)}, but that column has no dates beside numbers.", "date_column"
        )
    dated = rows & probe.dates[:, column]
    return probe.anchor(column, dated if dated.any() else rows)


def _date_column(probe: _Probe) -> tuple[int | None, int]:
    """The likeliest column, and how many of its spelling and its heading speak for it."""
    dated = probe.dates & probe.beside_number
    counts = dated.sum(axis=0)
    spelt = 2 * (dated & probe.spelt).sum(axis=0) > counts
    candidates = np.flatnonzero((counts > 0) & (2 * counts >= counts.max()))
    candidates = candidates[np.argsort(~spelt[candidates], kind="stable")][:MOST_CANDIDATES]
    scores = {}
    for column in sorted(candidates.tolist()):
        row = probe.heading_row(column)
        heading = None if row is None else probe.texts(column)[row]
        # Of Year and Date, both numbers, the second is meant.
        is_whole_date = spelt[column] or role_of(heading or "") is Role.DATE
        scores[column] = (int(spelt[column]) + (row is not None), bool(is_whole_date))
    if not scores:
        return None, 0
    most = max(scores.values())
    tied = [column for column, score in scores.items() if score == most]
    # A code may stand before the dates, and look like them.
    full = filter(probe.has_full_dates, tied if len(tied) > 1 and not most[0] else [])
    readable = filter(probe.reads_as_dates, tied[:2] if len(tied) > 1 else [])
    return next(chain(full, readable, tied)), most[0]


def _is_square(probe: _Probe) -> bool:
    """Whether the same names head the columns and begin the rows; or, with none, the numbers are symmetric."""
    labels = probe.texts(0)
    for row in range(min(len(labels) - 2, MOST_TITLES)):
        names = [name for name in probe.sheet.row(probe.rows[row]) if name]
        under = labels[row + 1 : row + 4]
        if len(set(under)) == len(under) and any(names[at : at + len(under)] == under for at in range(4)):
            return True
    rows = probe.rows[probe.numbers.all(axis=1)][:MOST_TITLES]
    if not 1 < len(rows) <= len(probe.columns):
        return False
    corner = [probe.sheet.texts(rows[at : at + 1], probe.columns[: len(rows)]) for at in range(len(rows))]
    return corner == [list(column) for column in zip(*corner, strict=True)]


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
        if (dated := probe.with_digits(column, under=row)).any():
            return probe.anchor(column, dated)
    sheet, seen = probe.sheet, _seen(probe)
    if len(probe.rows) == 1:
        raise refusal(f"There are no rows under the header, {sheet.excerpt(probe.rows[0])}.")
    if len(probe.columns) == 1:
        detail = f"There is only one column: {seen}. Dates and numbers are needed"
        if "separator" in sheet.grid.read_as and any(map(_TWO_FIGURES.search, probe.texts(0))):
            raise refusal(f"{detail}; if both are there, set separator.", "separator")
        raise refusal(f"{detail}.")
    if probe.spelt.any() and not (probe.spelt & probe.beside_number).any():
        raise refusal(f"No row has both a date and a number: {seen}.")
    detail = f"No column of dates was found: {seen}."
    for column in columns:
        rows = probe.with_digits(column) & ~probe.numbers[:, column]
        texts = sheet.column(probe.rows[rows], probe.columns[column])
        if (
            2 * len(texts) >= len(probe.rows)
            and could_follow_a_pattern(texts)
            and all(map(_YEAR.search, texts))
        ):
            place = f"If {quoted(texts[0])} is a date, give its spelling as date_format"
            others = f", and set date_column to {probe.columns[column] + 1}" if column else ""
            raise refusal(f"{detail} {place}{others}.", "date_format")
    raise refusal(f"{detail} Each row needs its date, written like 2024-01-31.")


def _seen(probe: _Probe) -> str:
    return "; ".join(f"{probe.sheet.row_name(row)} is {probe.sheet.excerpt(row)}" for row in probe.rows[:2])
