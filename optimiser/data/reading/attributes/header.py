"""Where the table lies, among the titles above it and any other tables."""

import re
from itertools import pairwise
from typing import NamedTuple

from optimiser.data.reading.attributes.identifiers import is_code, names_codes
from optimiser.data.reading.attributes.lines import Line, lines_of
from optimiser.data.reading.dates import is_date
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.layout.headings import matching
from optimiser.errors import JobError

# A year or a factor's number may head a column; an amount does not.
_COUNT = re.compile(r"\d{1,4}")


class Found(NamedTuple):
    preamble: list[Line]
    header: Line
    body: list[Line]
    others: list[Line]  # what belongs to other tables


def find_table(lines: list[Line], id_column: str | None) -> Found:
    starts = _header_places(lines, id_column)
    if not starts:
        if all(len(line.cells) < 2 for line in lines):
            detail = "Only one column was found. Add facts beside the identifiers, or set separator."
            raise JobError("invalid_data", detail, "separator")
        detail = "No row of headings with data under it was found. Put one, such as Ticker,Sector, on top."
        raise JobError("invalid_data", detail)
    spans = list(pairwise([*starts, len(lines)]))
    while len(spans) > 1 and _is_caption(lines, *spans[:2]):
        del spans[0]
    start, end = spans[0]
    above = [line for line in lines[:start] if len(line.filled) > 2 and line.figures]
    return Found(lines[:start], lines[start], lines[start + 1 : end], above + lines[end:])


def holds_attributes(grid: Grid) -> bool:
    return bool(_header_places(lines_of(grid), None))


def _header_places(lines: list[Line], id_column: str | None) -> list[int]:
    """Rows of headings are known by one that announces identifiers, or else as the first wide row of words."""
    widest = max((len(line.filled) for line in lines), default=0)
    possible = [at for at, line in enumerate(lines[:-1]) if _may_be_header(line, widest)]
    first = next((at for at in possible if _announces_ids(lines[at], id_column)), None)
    if first is None:
        first = next((at for at in possible if _is_wide_row_of_words(lines[at], widest)), None)
    if first is None:
        return []
    return [
        at for at in possible if at == first or (at > first and _starts_another(lines, at, first, id_column))
    ]


def _width(line: Line) -> int:
    """pandas leaves the heading of its index empty."""
    return len(line.filled | {0})


def _may_be_header(line: Line, widest: int) -> bool:
    is_label = _width(line) == 2 and (line.cells[0].endswith(":") or widest > 3)
    has_amounts = not all(_COUNT.fullmatch(line.cells[position]) for position in line.figures)
    return _width(line) > 1 and not is_label and not has_amounts


def _announces_ids(line: Line, id_column: str | None) -> bool:
    words = [line.cells[position] for position in line.filled - line.figures]
    return any(map(names_codes, words)) or bool(id_column and matching(words, id_column))


def _is_wide_row_of_words(line: Line, widest: int) -> bool:
    return 2 * _width(line) > widest and not line.figures and not any(map(is_date, line.cells))


def _starts_another(lines: list[Line], at: int, first: int, id_column: str | None) -> bool:
    before, line, after = lines[at - 1 : at + 2]
    if line.cells == lines[first].cells:
        return True
    is_set_apart = line.follows_blank or len(before.filled) == 1
    if _announces_ids(line, id_column):
        return is_set_apart or _width(line) > max(map(_width, lines[first:at]))
    # Only words, between rows of numbers: a breakdown by sector, say.
    has_numbers_around = bool(after.figures) and any(each.figures for each in lines[first:at])
    return is_set_apart and has_numbers_around and not any(map(is_code, line.cells))


def _is_caption(lines: list[Line], span: tuple[int, int], following: tuple[int, int]) -> bool:
    """Whether these rows describe the fund or the account of the table that follows."""
    header, next_header = lines[span[0]], lines[following[0]]
    if header.cells == next_header.cells or not _announces_ids(next_header, None):
        return False
    # Such as Ticker,FND, at the top of a list of labels and values.
    if _width(header) == 2 < _width(next_header) and is_code(header.cells[1]):
        return True
    size, next_size = (sum(len(line.filled) > 1 for line in lines[a + 1 : b]) for a, b in (span, following))
    return size <= 1 and size < next_size
