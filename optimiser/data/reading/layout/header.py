"""The header as one heading for each column, and an asset too where the header names both."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optimiser.arrays import Indices
from optimiser.data.reading.date_spellings import spelling_of
from optimiser.data.reading.gaps import GAPS
from optimiser.data.reading.layout.anchor import DATE_ROLES, Anchor
from optimiser.data.reading.layout.headings import (
    PRICES,
    QUOTE,
    Meaning,
    Role,
    composed,
    fold,
    matching,
    meaning,
    role_of,
    split_heading,
)
from optimiser.data.reading.layout.rows import MOST_HEADER_ROWS, Rows
from optimiser.data.reading.quotas import MAX_ASSETS, check_count
from optimiser.spec.reading import ReadOptions

SPLIT_WITHIN = 100  # headings that name both an asset and a part begin within so many columns
SPARE_COLUMNS = 100  # for counters, times and the like, beside the assets

_AS_OF = re.compile(r"as (of|at)\b", re.I)


@dataclass(frozen=True)
class Column:
    position: int
    heading: str
    asset: str | None = None  # if the header gives it apart from the heading

    @cached_property
    def meaning(self) -> Meaning:
        return meaning(self.heading)

    @property
    def role(self) -> Role | None:
        return self.meaning.role

    @property
    def label(self) -> str:
        return f"{self.asset} {self.heading}" if self.asset else self.heading


@dataclass(frozen=True)
class Header:
    rows: list[int]
    date: Column
    columns: list[Column]  # all others that have a heading or hold anything
    is_stated: bool = False  # ticker_column gave the label of the row that names the assets
    spare_labels: Sequence[str] = ()  # of other rows, with a different name for each column


@dataclass(frozen=True)
class _Line:
    row: int
    label: str  # in the column of dates
    cells: list[str]  # in the other columns


def read_header(anchor: Anchor, rows: Rows, options: ReadOptions) -> Header:
    sheet, date_column = anchor.sheet, anchor.date_column
    near = rows.above[-MOST_HEADER_ROWS:]
    covering = near[sheet.filled[np.ix_(near, anchor.value_columns)].any(axis=1)]
    used = sheet.filled[rows.body].any(axis=0) | sheet.filled[covering[-1:]].any(axis=0)
    positions = np.setdiff1d(np.flatnonzero(used), date_column)
    lines = _without_titles([_line(anchor, row, positions) for row in covering.tolist()], date_column)
    if not lines:
        sheet.skip_rows(rows.above, "a title")
        return Header([], Column(date_column, ""), [Column(position, "") for position in positions.tolist()])

    # Numbers before the dates are a counter, over which a title may stand.
    values = anchor.value_columns
    first_value = int(np.searchsorted(positions, values[np.argmax(values > date_column)]))
    pair = _parts_and_assets(lines, first_value, options.price_column)
    stated = _stated_lines(lines, options.ticker_column, sheet.across)
    if pair and stated:
        pair = pair[0], stated[0]
    if pair:
        chosen = list(pair)
        parts, assets = (_unmerged(line.cells, first_value) for line in pair)
        if lines[-1] is pair[0]:
            parts = pair[0].cells
        elif lines[-1] is pair[1]:
            assets = pair[1].cells
        columns = list(map(Column, positions.tolist(), parts, assets))
    else:
        chosen = stated[:1] or [_main_line(lines, options.price_column)]
        columns = _split(list(map(Column, positions.tolist(), chosen[0].cells)))
        if not any(column.asset for column in columns):
            check_count(len(columns), MAX_ASSETS + SPARE_COLUMNS, "columns")

    # pandas puts the heading of the dates on a row of its own, under the others.
    taken = sorted(line.row for line in chosen)
    labels = dict(zip(near.tolist(), sheet.column(near, date_column), strict=True))
    dated = [row for row, label in labels.items() if row >= taken[0] and role_of(label) in DATE_ROLES]
    heading = labels[dated[-1]] if dated else "" if pair else chosen[0].label
    taken = sorted({*taken, *dated[-1:]})
    others = np.setdiff1d(rows.above, taken)
    sheet.skip_rows(others[others < taken[0]], "a title")
    sheet.skip_rows(others[others > taken[0]], "a further heading")
    spare = [
        line.label for line in lines if line not in chosen and line.label and _tells_apart(line, chosen[-1])
    ]
    return Header(taken, Column(date_column, heading), columns, bool(stated), spare)


def _line(anchor: Anchor, row: int, positions: Indices) -> _Line:
    cells = anchor.sheet.row(row)
    return _Line(row, cells[anchor.date_column], [composed(cells[position]) for position in positions])


def _without_titles(lines: list[_Line], date_column: int) -> list[_Line]:
    """Less those that say when the file was made, and those of one cell that stand over a section."""
    lines = [line for line in lines if not _is_stamp(line, is_last=line is lines[-1])]
    widest = max((sum(map(bool, line.cells)) for line in lines), default=0)
    while date_column and widest > 2 and not (lines[-1].label or any(lines[-1].cells[1:])):
        lines.pop()
    return lines


def _is_stamp(line: _Line, is_last: bool) -> bool:
    """Just above the data, a date may name a contract, unless its label says otherwise."""
    texts = set(filter(None, line.cells))
    if len(texts) != 1:
        return False
    text = texts.pop()
    date = _AS_OF.sub("", text).strip(" :")
    is_date = any(
        "%d" in spelling.pattern_in("dmy") and spelling.readings and not part.isdecimal()
        for part in (date, date.partition(": ")[2])
        for spelling in [spelling_of(part)]
    )
    is_labelled = bool(_AS_OF.match(line.label)) or (
        line.label.endswith(":") and role_of(line.label) is Role.DATE
    )
    if is_last:
        return is_date and (is_labelled or line.label.endswith(":"))
    return is_date or (is_labelled and any(map(str.isdigit, text)))


def _stated_lines(lines: list[_Line], wanted: str | None, across: bool) -> list[_Line]:
    """ticker_column may give the label of a row of the header. Where dates run across, that row is a column."""
    if not wanted or matching(lines[-1].cells, wanted):
        return []
    labelled = [lines[at] for at in matching([line.label for line in lines], wanted)]
    return labelled or [line for line in lines if across and str(line.row + 1) == wanted]


def _tells_apart(line: _Line, chosen: _Line) -> bool:
    names = [name for name, used in zip(line.cells, chosen.cells, strict=True) if used]
    return all(names) and len(set(names)) == len(names)


def _main_line(lines: list[_Line], price_column: str | None) -> _Line:
    """The lowest, unless one higher up is labelled as the header: units or long names may follow the tickers."""
    width = sum(map(bool, lines[-1].cells))
    full = [line for line in reversed(lines) if sum(map(bool, line.cells)) >= width]
    for line in full:
        if price_column and matching(line.cells, price_column):
            return line
        is_stamp = line is not lines[-1] and all(text[:1].isdigit() for text in line.cells if text)
        if role_of(line.label) in DATE_ROLES and not is_stamp:
            return line
    return _best_labelled(full) or lines[-1]


def _best_labelled(lines: list[_Line]) -> _Line | None:
    """The row labelled as naming assets; tickers are preferred to long names."""
    labelled = [line for line in lines if role_of(line.label) is Role.TICKER]
    return min(labelled, key=lambda line: meaning(line.label).rank, default=None)


def _parts_and_assets(lines: list[_Line], first: int, price_column: str | None) -> tuple[_Line, _Line] | None:
    """The row that names parts of a quote and the row that names their assets, if there are both."""
    if len(lines) < 2:
        return None
    lines = [line for line in lines if line.cells[first] or line is lines[-1]]
    strengths = [_quote_strength(line, price_column) for line in lines]
    if not max(strengths):
        return None
    parts = max(reversed(range(len(lines))), key=strengths.__getitem__)
    others = [line for line, strength in zip(lines, strengths, strict=True) if strength < strengths[parts]]
    labelled = _best_labelled(others)
    if not others:
        return None
    assets = labelled or others[-1]
    if assets.row > lines[parts].row:
        heads_dates = lines[parts].label and role_of(lines[parts].label) in {*DATE_ROLES, None}
        is_units = heads_dates and not labelled and assets.label in GAPS
        if is_units and len(set(filter(None, lines[parts].cells))) == len(lines[parts].cells) > 1:
            return None
        return lines[parts], assets
    if Role.TICKER in map(role_of, lines[parts].cells):
        return None
    named = list(filter(None, lines[parts].cells))
    repeats = len(set(named)) < len(named)
    # Over the quotes of one asset, a lone cell might as well be a title.
    is_name = assets.row == lines[parts].row - 1 and (not assets.label or role_of(assets.label) in DATE_ROLES)
    is_name &= len(set(filter(None, assets.cells))) == 1 and strengths[parts] > 1
    return (lines[parts], assets) if labelled or repeats or is_name else None


def _quote_strength(line: _Line, price_column: str | None) -> int:
    """2 if the row surely names parts of quotes, 1 if its words could be tickers too, and otherwise 0."""
    if role_of(line.label) is Role.TICKER:
        return 0
    counts = Counter(filter(None, line.cells))
    if price_column and fold(price_column) in map(fold, counts):
        return 2
    known = {text: found for text in counts if (found := meaning(text)).role in QUOTE}
    if 2 * sum(counts[text] for text in known) < counts.total():
        return 0
    return 2 if any(not (found.could_be_ticker and text.isupper()) for text, found in known.items()) else 1


def _unmerged(cells: list[str], first: int) -> list[str]:
    """A merged cell holds its text in its first column only."""
    spread = list(cells)
    for position in range(first + 1, len(spread)):
        spread[position] = spread[position] or spread[position - 1]
    return spread


def _split(columns: list[Column]) -> list[Column]:
    """Take apart headings such as `AAPL.Close`, if they give some asset a price and more."""
    if not any(split_heading(column.heading) for column in columns[:SPLIT_WITHIN]):
        return columns
    pairs = [split_heading(column.heading) for column in columns]
    roles: dict[str, set[Role | None]] = {}
    for asset, part in filter(None, pairs):
        roles.setdefault(asset, set()).add(role_of(part))
    if any(column.role in PRICES for column in columns):
        return columns
    if not any(len(found) > 1 and found & PRICES for found in roles.values()):
        return columns
    return [
        replace(column, asset=pair[0], heading=pair[1]) if pair else column
        for column, pair in zip(columns, pairs, strict=True)
    ]
