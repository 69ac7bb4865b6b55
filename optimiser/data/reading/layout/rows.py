"""Which rows are the header, which the data, and which neither.

A row with numbers is data unless it is plainly something else, so a mistyped date is refused and not dropped.
"""

import re
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Mask
from optimiser.data.reading.layout.anchor import DATE_ROLES, Anchor
from optimiser.data.reading.layout.headings import Role, fold, is_summary, role_of
from optimiser.data.reading.layout.sheet import indices, refusal

MOST_HEADER_ROWS = 12
# Each row without a date is looked at singly, so their cost is bounded: by rows, and by cells.
MOST_UNDATED = 20_000
MOST_UNDATED_CELLS = 2_000_000

_PAGE = re.compile(r"\b(page|strona|sayfa|seite)\b", re.I)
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
        if not (2 * numbers[row] > filled[row] and has_header):
            return row + 1
    return 0


class _Body:
    """The rows from the first of data onwards. Positions count filled rows from there."""

    def __init__(self, anchor: Anchor, above: Indices, rest: Indices) -> None:
        self.sheet, self.date_column, _, self.values = anchor
        self.rest = rest
        top = [self.sheet.row(row) for row in above[-MOST_HEADER_ROWS:]]
        self.top = {tuple(cells) for cells in top}
        self.is_long = bool(top) and Role.TICKER in {
            role_of(text) for column, text in enumerate(top[-1]) if column != self.date_column
        }
        self.labels = self.sheet.column(rest, self.date_column)
        self.dated = self.sheet.dates(rest, indices(self.date_column))[:, 0]
        if not self.dated.any():
            self.dated = np.array([any(map(str.isdigit, label)) for label in self.labels])
        self.after_blank = np.diff(rest, prepend=rest[0] - 1) > 1

    def rows(self) -> Indices:
        undated = np.flatnonzero(~self.dated)
        keep = np.ones(len(self.rest), bool)
        reasons: dict[str, list[int]] = {}
        budget = min(MOST_UNDATED, MOST_UNDATED_CELLS // self.sheet.filled.shape[1])
        for run in np.split(undated, np.flatnonzero(np.diff(undated) > 1) + 1) if undated.size else ():
            if (budget := budget - len(run)) < 0:
                row = self.rest[run[0]]
                raise refusal(
                    f"Too many rows have no date, such as {self.sheet.row_name(row)}, {self.sheet.excerpt(row)}. "
                    "Give each row its date, and remove whatever is not part of the table."
                )
            is_last = run[-1] == len(self.rest) - 1
            if not is_last and run[0] > 0 and self._begins_table(run):
                keep[run[0] :] = False
                self._leave_other_tables(run[0])
                break
            for position, reason in self._footer(run) if is_last else self._interruption(run):
                keep[position] = False
                reasons.setdefault(reason, []).append(position)
        for reason, positions in reasons.items():
            self.sheet.skip_rows(self.rest[positions], reason)
        return self.rest[keep]

    def _begins_table(self, run: Indices) -> bool:
        rows = self.rest[run]
        numbers = self.sheet.numbers(rows, self.values)
        words = (self.sheet.content(rows, self.values) & ~numbers).sum(axis=1)
        cells = [tuple(self.sheet.row(row)) for row in rows]
        repeated = np.array([row in self.top for row in cells])
        named = np.array([role_of(self.labels[position]) in DATE_ROLES for position in run])
        apart = np.logical_or.accumulate(self.after_blank[run]) | (np.arange(len(run)) > 0)
        headers = named | (apart & (words > numbers.sum(axis=1)) & ~self._mistyped(run))
        headers |= repeated & self.sheet.filled[np.ix_(rows, self.values)].any(axis=1)
        if not headers.any():
            return False
        last = np.flatnonzero(headers)[-1]
        if (numbers.any(axis=1) & ~repeated & self._mistyped(run))[:last].any():
            return False  # the first table ends in a bad date, which must be refused
        if any(not repeated[row] and not _PAGE.search(" ".join(cells[row])) for row in range(last + 1)):
            return True
        # The same header again: a new page of the table, unless the dates start afresh.
        return bool(apart[last]) and not self.is_long and self.labels[run[-1] + 1] == self.labels[0]

    def _mistyped(self, run: Indices) -> Mask:
        """Whether what stands in place of each date was surely meant for one."""
        labels = (self.labels[position] for position in run)
        return np.array([sum(map(str.isdigit, label)) >= 4 and not _PROSE.match(label) for label in labels])

    def _leave_other_tables(self, start: int) -> None:
        sheet, row = self.sheet, self.rest[start]
        sheet.skip_rows(self.rest[start:], "after the first table")
        sheet.warn(
            "several_tables",
            f"Only the first table was read, which ends at {sheet.row_name(self.rest[start - 1])}. Another follows "
            f"from {sheet.row_name(row)}, {sheet.excerpt(row)}; to read it, save it as a file of its own.",
        )

    def _interruption(self, run: Indices) -> list[tuple[int, str]]:
        """What may be skipped between rows of data."""
        rows = self.rest[run]
        is_note = ~self.sheet.content(rows, self.values).any(axis=1) & ~self._mistyped(run)
        return [
            (int(position), "a note" if note else "the header again")
            for position, row, note in zip(run, rows, is_note, strict=True)
            if note or tuple(self.sheet.row(row)) in self.top
        ]

    def _footer(self, run: Indices) -> list[tuple[int, str]]:
        """What may be skipped after the last row with a date."""
        sheet, rows = self.sheet, self.rest[run]
        has_numbers = sheet.numbers(rows, self.values).sum(axis=1) > 0
        skipped: list[tuple[int, str]] = []
        doubtful = []
        apart = False
        for position, row, numeric, mistyped in zip(run, rows, has_numbers, self._mistyped(run), strict=True):
            label = self.labels[position]
            apart = apart or bool(self.after_blank[position]) or bool(skipped)
            if numeric and not is_summary(
                label or sheet.texts(indices(row), np.flatnonzero(sheet.filled[row])[:1])[0]
            ):
                if mistyped or not (_PROSE.match(label) or (apart and (fold(label).isalpha() or skipped))):
                    continue
                doubtful.append(row)
            skipped.append((int(position), "a footer"))
        for row in doubtful[:1]:
            sheet.warn(
                "undated_rows",
                f"Under the table, {sheet.row_name(row)}, {sheet.excerpt(row)}, has numbers but no date, and was "
                "taken for a footer. If it is data, give it its date.",
            )
        return skipped
