"""A column of dates. The order of day, month and year is decided once, from all of it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.arrays import Indices, Mask
from optimiser.data.calendar import infer_frequency
from optimiser.data.estimates import Dates
from optimiser.data.reading.date_spellings import (
    EXCEL,
    FIRST_SHORT_YEAR,
    LONGEST_DATE,
    ORDERS,
    UNIX,
    YEAR_MONTH,
    Spelling,
    excel_serial,
    spelling_by_pattern,
    spelling_of,
)
from optimiser.data.reading.grid import Cells
from optimiser.data.reading.month_names import MONTH_START
from optimiser.errors import JobError
from optimiser.spec.reading import ReadOptions
from optimiser.spec.result import Notice

MOST_DISTINCT_STAMPS = 200_000
JUDGED_CELLS = 200
INTRADAY_ADVICE = "Intraday data cannot be used: keep each day's last row."

# Counted repeats and Unicode classes would push the pattern off RE2's fast engine, at fifty times the cost.
_LETTER = r"[a-z\x{c0}-\x{17f}\x{430}-\x{44f}]"
_YEAR = r"(?:1[7-9]|2[01])\d\d"
_MONTH = r"(?:0[1-9]|1[0-2])"
_MARK = r"(?:[./_\x{2010}-\x{2015}-] ?|[ \x{a0}])"
_MONTH_NAME = rf"(?:{MONTH_START}){_LETTER}*"
_WEEKDAY = rf"(?:{_LETTER}+\.?,? +(?:den )?)?"
_BREAK = r"(?:[ ,./'-]*| del? )"
_TAIL = r"(?:[^\d].*)?"
_DATE_LIKE = "(?i)^'?(?:{})$".format(
    "|".join(
        [
            rf"{_WEEKDAY}(?:\d{{4}}|\d\d?){_MARK}(?:\d\d?|[ivx]{{1,4}}){_MARK}(?:\d{{4}}|\d\d?){_TAIL}",
            rf"{_WEEKDAY}\d{{1,4}}(?:st|nd|rd|th|er)?(?: of)?{_BREAK}{_MONTH_NAME}{_BREAK}\d{{1,4}}{_TAIL}",
            rf"{_WEEKDAY}{_MONTH_NAME}{_BREAK}\d\d?(?:st|nd|rd|th)?[ ,./'-]+\d{{2,4}}{_TAIL}",
            rf"{_MONTH_NAME}{_BREAK}(?:\d\d|{_YEAR})|\d{{1,4}}{_BREAK}{_MONTH_NAME}",
            rf"{_YEAR}(?:[/-]\d\d?| ?m\d\d?|[ -]?q[1-4])?|(?:\d\d?[/-]|{_MONTH}\.|q[1-4][ /-]?){_YEAR}",
            rf"{_YEAR}[年년] ?\d\d?[月월](?: ?\d\d?[日일]{_TAIL})?",
            r"[1-6]\d{4}(?:[.,]\d+)?|(?:\d{6}|\d{8,10})(?:\.0+)?|\d{12,19}|\d{8}[t ]\d.*",
            rf"[0-3]?\d[.,]{_MONTH}{_YEAR}|#{{4,}}",  # destroyed by a spreadsheet
        ]
    )
)
_DESTROYED = re.compile(rf"[0-3]?\d[.,]{_MONTH}[12]\d{{0,3}}|\d[.,]\d+[eE]\+0?7|#{{4,}}")
_CODES = {"YYYY": "%Y", "YY": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "DD": "%d", "D": "%d"}


class ParsedDates(NamedTuple):
    dates: Dates
    read_as: dict[str, Any]
    warnings: tuple[Notice, ...]


class _Column(NamedTuple):
    """The distinct cells, in the order in which they first appear."""

    texts: list[str]
    spellings: list[Spelling]
    place: Callable[[int], str]

    def dates(self, order: str) -> Dates:
        return np.array([spelling.readings[order] for spelling in self.spellings], "datetime64[D]")

    def first_unfit(self, order: str) -> int | None:
        return next(
            (at for at, spelling in enumerate(self.spellings) if order not in spelling.readings), None
        )


def date_like(cells: Cells) -> Mask:
    """Whether each cell could be a date in some spelling. Generous: many whole numbers could."""
    like: Mask = pc.match_substring_regex(cells.text, _DATE_LIKE).to_numpy(zero_copy_only=False)
    if cells.numbers is None:
        return like
    numbers = cells.numbers.ravel()
    whole = (numbers == np.floor(numbers)) & ((numbers >= 1e5) | ((numbers >= 1700) & (numbers < 2200)))
    plausible: Mask = whole | ((numbers >= 1e4) & (numbers < 7e4))
    return like | plausible


def is_date(text: str) -> bool:
    """Whether it reads as a date, or was one until a spreadsheet mangled it."""
    return bool(spelling_of(text).readings or _DESTROYED.fullmatch(text))


def could_follow_a_pattern(texts: Sequence[str]) -> bool:
    """Whether some date_format might read them all: they differ in their digits alone, and have enough."""
    shapes = {len(text) if text.isdecimal() else re.sub(r"\d+", "0", text) for text in texts}
    return len(shapes) == 1 and all(sum(map(str.isdigit, text)) >= 4 for text in texts)


def parse_dates(cells: Cells, options: ReadOptions) -> ParsedDates:
    """Every cell must be a date. Times and offsets are dropped, which keeps the local date."""
    texts, codes = _distinct(cells)
    if not texts:
        return ParsedDates(np.array([], "datetime64[D]"), {}, ())

    def place(distinct: int) -> str:
        row = cells.rows[int(np.argmax(codes == distinct)) // len(cells.columns)]
        return f"{texts[distinct][:LONGEST_DATE]!r} in row {row + 1}"

    read, order = _reader(options.date_format)
    column = _Column(texts, [], place)
    for text in texts:
        column.spellings.append(read(text))
        if not column.spellings[-1].readings:
            raise _not_a_date(column, options.date_format)
    if order is None:
        order = _order(column)
    elif (unfit := column.first_unfit(order)) is not None:
        raise _refusal(f"{place(unfit)} does not fit the date_format {options.date_format!r}.")
    dates = column.dates(order)
    patterns = [spelling.pattern_in(order) for spelling in column.spellings]
    if len(texts) == len(codes):  # otherwise rows share a time, and may be those of different assets
        _refuse_intraday(column, dates)
    _refuse_half_swapped(column, dates, patterns)
    _refuse_lost_century(dates, patterns)
    if options.date_format is None:
        _refuse_lookalikes(column, dates, patterns)
    read_as = {"date_format": " or ".join(pattern for pattern, _ in Counter(patterns).most_common(5))}
    return ParsedDates(dates[codes], read_as, _time_zone_warnings(column, dates, patterns))


def _refusal(detail: str) -> JobError:
    return JobError("invalid_data", detail, "date_format")


def _beyond_overrides(detail: str) -> JobError:
    return JobError("invalid_data", detail)


def _distinct(cells: Cells) -> tuple[list[str], Indices]:
    text = cells.text
    if cells.numbers is not None:
        numbers = cells.numbers.ravel()
        whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 9e18)
        integers = pa.array(np.where(whole, numbers, 0).astype(np.int64)).cast(text.type)
        written = pc.if_else(whole, integers, pa.array(numbers).cast(text.type))
        text = pc.if_else(np.isnan(numbers), text, written)
    encoded = pc.dictionary_encode(text)
    if len(encoded.dictionary) > MOST_DISTINCT_STAMPS:
        detail = f"There are over {MOST_DISTINCT_STAMPS:,} different dates and times. {INTRADAY_ADVICE}"
        raise JobError("invalid_data", detail)
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _reader(date_format: str | None) -> tuple[Callable[[str], Spelling], str | None]:
    """How to read one cell, and the order if the override gives it."""
    if date_format is None or date_format.lower() == UNIX:
        return spelling_of, None
    if date_format.lower() in ORDERS:
        return spelling_of, date_format.lower()
    if date_format.lower() == EXCEL:
        return lambda text: _either(excel_serial(text), text), None
    pattern = date_format
    if "%" not in pattern:
        day_part = re.sub(r"[ T]*H.*", "", pattern.upper())
        pattern = re.sub("|".join(_CODES), lambda code: _CODES[code[0]], day_part)
    order = "".join(re.findall("%([dmy])", re.sub("%[bB]", "%m", pattern.replace("%M", "")).lower()))
    if "y" not in order:
        raise _refusal(
            f"The date_format {date_format!r} has no year. Give a pattern such as %d/%m/%Y or DD/MM/YYYY, "
            "an order (dmy, mdy or ymd), or excel."
        )
    if order not in ORDERS:
        return lambda text: spelling_by_pattern(text, pattern), ORDERS[0]
    return lambda text: _either(spelling_by_pattern(text, pattern), text), order


def _either(spelling: Spelling, text: str) -> Spelling:
    return spelling if spelling.readings else spelling_of(text)


def _not_a_date(column: _Column, date_format: str | None) -> JobError:
    position = len(column.spellings) - 1
    place = column.place(position)
    if _DESTROYED.fullmatch(column.texts[position]):
        return _beyond_overrides(
            f"{place} is not a date: a spreadsheet such as Excel has mangled the dates, as when it takes "
            "19.02.2001 for the number 19.022001. Export the file again, without saving it from the spreadsheet.",
        )
    if date_format is not None:
        return _refusal(f"{place} is not a date in the date_format {date_format!r}.")
    # Where most cells are dates already, the fault is in this one and not in the spelling.
    first = column.texts[:JUDGED_CELLS]
    if 2 * sum(map(is_date, first)) < len(first) and could_follow_a_pattern(first):
        return _refusal(f"{place} is not a date. Give its spelling as date_format, such as %d/%m/%Y.")
    return _beyond_overrides(f"{place} is not a date. Write it like 2024-01-31, or remove its row.")


def _order(column: _Column) -> str:
    if column.first_unfit(YEAR_MONTH) is None:
        return YEAR_MONTH
    unfit = {order: column.first_unfit(order) for order in ORDERS}
    fits = {order: column.dates(order) for order in ORDERS if unfit[order] is None}
    if not fits:
        day_first, month_first = (column.place(unfit[order] or 0) for order in ORDERS[:2])
        raise _beyond_overrides(
            f"No one order of day and month fits all the dates: {day_first} cannot be day first, and "
            f"{month_first} cannot be month first. Write them all alike."
        )
    fits = _with_likely_year(fits)
    (order, dates), *others = fits.items()
    for other, other_dates in others:
        for position in np.flatnonzero(dates != other_dates)[:1].tolist():
            raise _refusal(
                f"The dates are ambiguous: {column.place(position)} may be {dates[position]} or "
                f"{other_dates[position]}, and every date fits both orders of day, month and year. "
                f"Set date_format to {order} or {other}."
            )
    return order


def _with_likely_year(fits: dict[str, Dates]) -> dict[str, Dates]:
    """Nearly any two-digit year could be a day, but the wrong choice scatters the dates over decades."""
    year_last = {order: dates for order, dates in fits.items() if order != "ymd"}
    if "ymd" not in fits or not year_last:
        return fits

    def is_tidier(dates: Dates, other: Dates) -> bool:
        return bool(_travel(dates) * 3 < _travel(other))

    if any(is_tidier(dates, fits["ymd"]) for dates in year_last.values()):
        return year_last
    return (
        {"ymd": fits["ymd"]} if all(is_tidier(fits["ymd"], dates) for dates in year_last.values()) else fits
    )


def _travel(dates: Dates) -> int:
    """The days covered in going from row to row: least when the rows are in order."""
    return int(np.abs(np.diff(dates).astype(np.int64)).sum())


def _refuse_intraday(column: _Column, dates: Dates) -> None:
    stamps = set(zip(dates.tolist(), (spelling.clock for spelling in column.spellings), strict=True))
    day, times = Counter(day for day, _ in stamps).most_common(1)[0]
    if times > 3:
        first = column.place(int(np.argmax(dates == day)))
        detail = (
            f"The date {day} has rows at {times:,} times of day, starting with {first}. {INTRADAY_ADVICE}"
        )
        raise JobError("invalid_data", detail)


def _refuse_half_swapped(column: _Column, dates: Dates, patterns: list[str]) -> None:
    """A spreadsheet in the wrong locale swaps day and month where it can, and leaves the rest as text."""
    kinds = Counter(patterns)
    if len(kinds) == 1:
        return
    for pattern, _ in kinds.most_common(5):
        rows = [row for row, other in enumerate(patterns) if other == pattern]
        days = dates[rows].tolist()
        if "%b" in pattern or any(day.day > 12 for day in days):
            continue
        swapped = dates.copy()
        swapped[rows] = [day.replace(month=day.day, day=day.month) for day in days]
        if _travel(swapped) <= np.ptp(swapped).astype(np.int64) < _travel(dates):
            raise _beyond_overrides(
                f"The dates are spelt in several ways, and those like {column.place(int(np.argmax(swapped != dates)))} "
                "are in order only with day and month swapped, as when a spreadsheet has converted some of them. "
                "Export the file again, with all dates alike."
            )


def _refuse_lost_century(dates: Dates, patterns: list[str]) -> None:
    span = np.ptp(dates).astype(np.int64)
    if span > 95 * 365 and any("%y" in pattern for pattern in patterns):
        raise _beyond_overrides(
            f"Years of two digits are read as {FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}, and these dates "
            "seem to run past one end. Write the years in full."
        )


def _refuse_lookalikes(column: _Column, dates: Dates, patterns: list[str]) -> None:
    """Prices can pass for serial numbers, and Jan-02 for a month of 2002, but not for a whole column."""
    if len(dates) < 3:
        return
    if set(patterns) <= {EXCEL, UNIX, "%Y"}:
        in_order = _travel(dates) <= np.ptp(dates).astype(np.int64)
        clocks = {spelling.clock for spelling in column.spellings}
        if not in_order and (len(clocks) > len(dates) / 2 or infer_frequency(np.unique(dates)) is None):
            raise _refusal(
                f"The column with {column.place(0)} holds numbers in no order, which do not look like dates. "
                "If they are, set date_format to excel, unix or %Y."
            )
    elif re.fullmatch(r"%b\W*%y", patterns[0]) and _travel(dates) > 300 * (len(dates) - 1):
        raise _refusal(
            f"{column.place(0)} may be a month and a year, or a day without its year. "
            f"Add the years, or set date_format to {patterns[0]}."
        )


def _time_zone_warnings(column: _Column, dates: Dates, patterns: list[str]) -> tuple[Notice, ...]:
    weekdays = set(((dates.view(np.int64) + 3) % 7 + 1).tolist())  # from 1 for Monday
    if UNIX not in patterns or not column.spellings[0].clock or 7 not in weekdays or 6 in weekdays:
        return ()
    message = (
        "Unix times were dated in UTC, which puts some on Sundays. If the market is east of Greenwich, "
        "every date may be a day early; write local dates instead."
    )
    return (Notice(code="utc_dates", message=message),)
