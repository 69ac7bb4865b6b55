"""Setting aside the columns that hold no data, and refusing those that cannot be placed."""

import re
from dataclasses import dataclass

import numpy as np

from optimiser.arrays import Indices
from optimiser.data.reading.dates import is_date
from optimiser.data.reading.layout.header import Column, Header
from optimiser.data.reading.layout.headings import YEARS, Role, fold, matching
from optimiser.data.reading.layout.sheet import Sheet, indices, quoted, refusal
from optimiser.data.wording import listing

SAMPLED_ROWS = 48

_COUNT = re.compile(r"[0-9]{1,9}\.?")
_CLOCK = re.compile(
    r"\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M|Z|[+-][\d:]+)?|(1899|1900|1970)-\d\d-\d\d[ T].+", re.I
)


@dataclass(frozen=True)
class Body:
    """The rows of data, and the columns that may matter."""

    sheet: Sheet
    rows: Indices
    sample: Indices  # a few of the rows, from first to last
    header: Header
    numeric: list[Column]
    textual: list[Column]

    @property
    def date(self) -> Column:
        return self.header.date

    def title(self, column: Column) -> str:
        """As an override would give it."""
        return quoted(column.label) if column.label else self.sheet.column_name(column.position)

    def name(self, column: Column) -> str:
        return self.sheet.column_name(column.position, column.label)

    def sampled(self, column: Column) -> list[str]:
        texts = list(filter(None, self.sheet.column(self.sample, column.position)))
        return texts or list(filter(None, self.sheet.column(self.rows, column.position)))[:SAMPLED_ROWS]

    def whole_numbers(self, column: Column) -> bool:
        texts = self.sampled(column)
        return bool(texts) and all(text.isdecimal() for text in texts)

    def holds_dates(self, column: Column) -> bool:
        texts = self.sampled(column)
        return 2 * sum(map(is_date, texts)) > max(len(texts), len(self.sample) // 2)

    def named(self, columns: list[Column], wanted: str, override: str) -> list[Column]:
        """Those of the columns that an override gives, by heading or else by number."""
        found = [columns[at] for at in matching([column.heading for column in columns], wanted)]
        found = found or [column for column in columns if str(column.position + 1) == wanted]
        if not found:
            raise refusal(
                f"{override} is {quoted(wanted)}, but the columns are {self.titles(columns)}.", override
            )
        return found

    def titles(self, columns: list[Column]) -> str:
        return listing(map(self.title, columns), len(columns))


def positions(columns: list[Column]) -> Indices:
    return indices(*(column.position for column in columns))


def sort_columns(sheet: Sheet, header: Header, rows: Indices, ticker_column: str | None) -> Body:
    sample = rows[np.unique(np.linspace(0, len(rows) - 1, SAMPLED_ROWS).astype(int))]
    body = Body(sheet, rows, sample, header, [], [])
    places = positions(header.columns)
    numbers = sheet.numbers(sample, places).sum(axis=0)
    words = sheet.content(sample, places).sum(axis=0) - numbers
    is_unknown = np.array([bool(column.heading) and column.role is None for column in header.columns], bool)
    # One remark among several may be a number.
    is_text = np.where(numbers == 0, words > 0, (numbers == 1) & (words > 2) & is_unknown)
    # Remarks may be so few that the sample has none.
    unseen = np.flatnonzero(numbers + words == 0)
    unseen = unseen[~sheet.numbers(rows, places[unseen]).any(axis=0)]
    is_text[unseen] = sheet.content(rows, places[unseen]).any(axis=0)
    has_dates = sheet.dates(sample, places).sum(axis=0) > 0
    unnamed = []
    for column, text, dates in zip(header.columns, is_text, has_dates, strict=True):
        is_stated = ticker_column and matching([column.heading], ticker_column)
        if not is_stated and (reason := _reason_to_skip(body, column, text, dates)):
            sheet.skip_column(column.position, column.label, reason)
        elif not column.heading:
            unnamed.append(column)
        else:
            (body.textual if text else body.numeric).append(column)
    _place_unnamed(body, header, unnamed)
    return body


def _reason_to_skip(body: Body, column: Column, is_text: bool, has_dates: bool) -> str | None:
    role, sheet = column.role, body.sheet
    if sheet.across and not sheet.filled[body.rows, column.position].any():
        return "a title or a note"
    # TIME, DAY and DATA are also tickers.
    is_word = not (column.meaning.could_be_ticker and column.heading.isupper()) or body.date.heading.isupper()
    if is_text and all(map(_CLOCK.fullmatch, body.sampled(column))):
        return "the time of day"
    if (
        role is Role.TIME
        and is_word
        and all((text.isdecimal() and len(text) > 3) or text == "0" for text in body.sampled(column))
    ):
        return "the time of day"
    if role is Role.CALENDAR and (is_text or (is_word and body.whole_numbers(column))):
        if fold(body.date.heading) in YEARS and fold(column.heading) not in YEARS:
            raise refusal(
                f"The date is split between {body.name(body.date)} and {body.name(column)}. Join them."
            )
        return "a part of the date"
    if has_dates and (is_text or role is Role.DATE):
        if sheet.column(body.rows, column.position) == sheet.column(body.rows, body.date.position):
            return "the dates again"
        if column.heading == body.date.heading or (column.asset and role is Role.DATE):
            raise refusal(
                f"There are different dates in {body.name(body.date)} and {body.name(column)}, as of tables side by "
                "side. Give all the assets one column of dates, or send a file for each."
            )
    return "a row counter" if not is_text and _is_counter(body, column) else None


def _is_counter(body: Body, column: Column) -> bool:
    leads = column.position < body.date.position
    is_named = column.role is Role.COUNTER or not column.heading
    is_key = fold(column.heading) in ("id", "index")
    if not (leads or is_named or is_key) or not all(map(_COUNT.fullmatch, body.sampled(column))):
        return False
    texts = body.sheet.column(body.rows, column.position)
    if not all(map(_COUNT.fullmatch, texts)):
        return False
    counts = np.array([int(text.removesuffix(".")) for text in texts])
    # A counter keeps its name, but not its steps, when rows are filtered or sorted.
    is_distinct = len(set(texts)) == len(texts)
    if leads and is_named and (column.heading or is_distinct or counts.min() <= 1):
        return True
    if set(np.diff(counts).tolist()) not in ({1}, {-1}) or len(counts) < 3:
        return False
    return (leads and is_key) or (counts.min() <= 1 and bool(column.heading))


def _place_unnamed(body: Body, header: Header, unnamed: list[Column]) -> None:
    sheet, places = body.sheet, positions(unnamed)
    numbers = sheet.numbers(body.rows, places)
    content = sheet.content(body.rows, places)
    for column, numeric, filled in zip(unnamed, numbers.T, content.T, strict=True):
        if numeric.any():
            if header.rows:
                raise refusal(_why_unnamed(body, header, column, body.rows[numeric.argmax()]))
            body.numeric.append(column)
        elif filled.all():
            body.textual.append(column)
        else:
            sheet.skip_column(column.position, "", "notes with no heading" if filled.any() else "empty")


def _why_unnamed(body: Body, header: Header, column: Column, row: int) -> str:
    sheet = body.sheet
    value = quoted(sheet.column(indices(row), column.position)[0])
    place = sheet.column_name(column.position)
    if any(other.heading and other.position > column.position for other in header.columns):
        return f"{place.capitalize()} has no name in the header, yet holds {value} in {sheet.row_name(row)}. Name it."
    return (
        f"{sheet.row_name(row).capitalize()} is longer than the header: {place} holds {value} but has no name. "
        "Name it; or, if commas inside numbers have split them, put the numbers in quotes or separate the cells "
        "with semicolons."
    )
