"""What one cell could mean as a date. Which meaning holds is for the whole column to decide."""

import re
from calendar import monthrange
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from optimiser.data.reading.month_names import MONTHS, folded

ORDERS = ("dmy", "mdy", "ymd")
YEAR_MONTH = "ym"  # six digits, as YYYYMM
EXCEL = "excel"
UNIX = "unix"

YEARS = range(1700, 2200)
FIRST_SHORT_YEAR = 1950  # two digits mean one of the hundred years from this one
LIKELY_SERIALS = (10_000, 73_051)  # 1927 to 2099
LONGEST_DATE = 80

_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonnabend sonntag "
    "poniedzialek wtorek sroda czwartek piatek sobota niedziela pn pt sb ndz "
    "pazartesi sali carsamba persembe cuma cumartesi pzt cmt cts"
)
_FILLERS = "st nd rd th of the at r roku den um uhr de del er г года z utc gmt"  # noqa: RUF001

_IGNORED = {name[:length] for name in _WEEKDAYS.split() for length in range(2, len(name) + 1)}
_IGNORED.update(_FILLERS.split())

_CLOCK = re.compile(
    r"(?:(?<=\d)[t_]|[ ,]+|^)(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=\d{8}[t ])\d{6}|(?<=\d{4} )\d\d\.\d\d\.\d\d)"
    r"(?: ?([ap])\.?m\b\.?)?(?: ?(?:z|utc|gmt|uhr|[a-z]{1,3}t)\b)?(?: ?[+-]\d\d?(?::?\d\d)?)?"
    r"(?: ?[(\[].*[)\]]| [a-z]+/[a-z_]+)?"
)
_OFFSET_ALONE = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[+-]\d\d:\d\d$")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_PUNCTUATION = re.compile(r"[\s./,'\u2019()_\u2010-\u2015-]*")
_QUARTER = re.compile(r"(\d{4})[ -]?q([1-4])|q([1-4])[ /-]?(\d{4})")
_EASTERN_UNITS = re.compile(folded("年|月|日|년|월|일"))  # year, month and day, each after its number


class Spelling(NamedTuple):
    """A cell's possible dates, each under the order of day, month and year that gives it."""

    readings: dict[str, date]
    pattern: str  # as for strptime; {0}, {1} and {2} stand for parts that depend on the order
    clock: str = ""

    def pattern_in(self, order: str) -> str:
        if order == YEAR_MONTH and "{" in self.pattern:
            return "%Y%m"
        year = "%Y" if "{long}" in self.pattern else "%y"
        return self.pattern.format(*(year if part == "y" else f"%{part}" for part in order), long="")


UNREADABLE = Spelling({}, "")


def spelling_of(text: str) -> Spelling:
    return _spelling_of(text) if len(text) <= LONGEST_DATE else UNREADABLE


# A zip of one file for each ticker repeats the same dates thousands of times.
@lru_cache(maxsize=2**15)
def _spelling_of(text: str) -> Spelling:
    text, clock = _without_clock(_EASTERN_UNITS.sub("/", folded(text)))
    if re.fullmatch(r"[0-9]+|[0-9]{5,}[.,][0-9]+", text):
        spelling = _bare_number(text.replace(",", "."))
    elif quarter := _QUARTER.fullmatch(text):
        year, number = quarter[1] or quarter[4], quarter[2] or quarter[3]
        spelling = _certain(_date(year, 3 * int(number)), "quarter")
    else:
        spelling = _in_parts(re.sub(r"^(\d{4}) ?m(\d\d?)$", r"\1-\2", text))
    return spelling._replace(clock=clock) if clock else spelling


def spelling_by_pattern(text: str, pattern: str) -> Spelling:
    """Read as the strptime pattern says; a time that the pattern leaves out is passed over."""
    day_text, clock = _without_clock(text.lower())
    for candidate in (text, day_text):
        with suppress(ValueError, re.error):
            moment = datetime.strptime(candidate, pattern)
            year = f"{moment.year % 100:02}" if "%y" in pattern else f"{moment.year:04}"
            has_day = "%d" in pattern or "%j" in pattern
            month = moment.month if has_day or re.search("%[mbB]", pattern) else 12
            day = _date(year, month, moment.day if has_day else None)
            return _certain(day, pattern.replace("{", "{{").replace("}", "}}"), clock)
    return UNREADABLE


def excel_serial(text: str) -> Spelling:
    # Excel counts a 29 February 1900, so its days before the 61st do not follow from this origin.
    parts = re.fullmatch(r"([0-9]{2,5})(?:[.,]([0-9]+))?", text)
    if not parts or int(parts[1]) < 61:
        return UNREADABLE
    days, seconds = divmod(round(float(f"{parts[1]}.{parts[2] or 0}") * 86_400), 86_400)
    return _certain(date(1899, 12, 30) + timedelta(days), EXCEL, str(seconds or ""))


def _without_clock(text: str) -> tuple[str, str]:
    if not (found := _CLOCK.search(text)):
        return _OFFSET_ALONE.sub("", text), ""
    return f"{text[: found.start()]} {text[found.end() :].strip()}".strip(), found[1] + (found[2] or "")


def _date(year: str, month: int, day: int | None = None) -> date | None:
    """None if there is no such date. A month without a day is dated by its last."""
    number = FIRST_SHORT_YEAR + (int(year) - FIRST_SHORT_YEAR) % 100 if len(year) == 2 else int(year)
    if len(year) not in (2, 4) or number not in YEARS or not 1 <= month <= 12:
        return None
    last = monthrange(number, month)[1]
    day = last if day is None else day
    return date(number, month, day) if 1 <= day <= last else None


def _certain(day: date | None, pattern: str, clock: str = "") -> Spelling:
    return Spelling(dict.fromkeys((*ORDERS, YEAR_MONTH), day), pattern, clock) if day else UNREADABLE


def _in_any_order(parts: list[str], pattern: str) -> Spelling:
    readings = {}
    for order in ORDERS:
        year, month, day = (parts[order.index(part)] for part in "ymd")
        if len(month) <= 2 and len(day) <= 2 and (found := _date(year, int(month), int(day))):
            readings[order] = found
    return Spelling(readings, pattern + ("{long}" if len(parts[2]) == 4 else ""))


def _bare_number(text: str) -> Spelling:
    digits, _, fraction = text.partition(".")
    if LIKELY_SERIALS[0] <= int(digits) < LIKELY_SERIALS[1] and len(digits) == 5:
        return excel_serial(text)
    if len(digits) in (9, 10):
        return _unix_time(int(digits))
    if fraction.strip("0"):
        return UNREADABLE
    if len(digits) == 4:
        return _certain(_date(digits, 12), "%Y")
    if len(digits) in (8, 12, 14) and (day := _date(digits[:4], int(digits[4:6]), int(digits[6:8]))):
        return _certain(day, "%Y%m%d", digits[8:])
    if len(digits) in (6, 8):
        spelling = _in_any_order([digits[:2], digits[2:4], digits[4:]], "{0}{1}{2}")
        if len(digits) == 6 and (month := _date(digits[:4], int(digits[4:]))):
            spelling.readings[YEAR_MONTH] = month
        return spelling
    if len(digits) in (12, 13, 15, 16, 18, 19):  # milliseconds, microseconds and nanoseconds
        return _unix_time(int(digits) // 1000 ** (len(digits) // 3 - 3))
    return UNREADABLE


def _unix_time(seconds: int) -> Spelling:
    days, clock = divmod(seconds, 86_400)
    day = date(1970, 1, 1) + timedelta(days)
    return _certain(day if day.year < 2100 else None, UNIX, str(clock or ""))


def _in_parts(text: str) -> Spelling:
    if not _PUNCTUATION.fullmatch(_TOKEN.sub("", text)):
        return UNREADABLE
    tokens = list(_TOKEN.finditer(text))
    numbers = [token for token in tokens if token[0].isascii() and token[0].isdigit()]
    words = [token for token in tokens if token not in numbers]
    if any(word[0] not in MONTHS and word[0] not in _IGNORED for word in words):
        return UNREADABLE
    months = [word for word in words if word[0] in MONTHS]
    if len(months) + len(numbers) > 3:  # "paz" is both October in Polish and Sunday in Turkish
        months = [word for word in months if word[0] not in _IGNORED]
    parts = sorted(numbers + months, key=lambda token: token.start())
    if len(months) > 1 or len(parts) not in (2, 3):
        return UNREADABLE
    texts = [part[0] for part in parts]
    gaps = [re.sub(r"[^\W_]", "", text[a.end() : b.start()]) for a, b in pairwise(parts)]

    def pattern(codes: list[str]) -> str:
        return "".join(code + gap for code, gap in zip(codes, [*gaps, ""], strict=True))

    if len(parts) == 3 and not months and len(texts[0]) != 4:
        return _in_any_order(texts, pattern(["{0}", "{1}", "{2}"]))
    roles = _roles(texts, parts.index(months[0]) if months else None)
    if roles is None or (gaps == ["."] and roles == "ym" and len(texts[1]) == 1):  # 2020.1 may be October
        return UNREADABLE
    year, month, day = (dict(zip(roles, texts, strict=True)).get(role, "") for role in "ymd")
    codes = {"y": "%Y" if len(year) == 4 else "%y", "m": "%b" if months else "%m", "d": "%d"}
    found = _date(year, MONTHS.get(month) or int(month), int(day) if day else None)
    return _certain(found, pattern([codes[role] for role in roles]))


def _roles(parts: list[str], named_month: int | None) -> str | None:
    """Which part is which, where a month's name or a year of four digits shows it."""
    year_first = len(parts[0]) == 4 and named_month != 0
    if len(parts) == 3:
        return {None: "ymd", 0: "mdy", 1: "ymd" if year_first else "dmy"}.get(named_month)
    if year_first:
        return "ym"
    return "my" if named_month == 0 or (named_month is None and len(parts[1]) == 4) else None
