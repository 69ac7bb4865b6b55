"""Which rows under the headings are assets, and which are totals, titles or footers."""

from statistics import median_low
from typing import NamedTuple

from optimiser.data.reading.attributes.identifiers import is_code, names_codes
from optimiser.data.reading.attributes.lines import Line
from optimiser.data.reading.layout.headings import fold, is_summary

_TOTALS = frozenset(
    [
        "total",
        "totals",
        "subtotal",
        "subtotals",
        "grandtotal",
        "totaal",
        "totale",
        "totalt",
        "summe",
        "gesamt",
        "gesamtsumme",
        "zwischensumme",
        "razem",
        "ogolem",
        "toplam",
    ]
)


class Rows(NamedTuple):
    assets: list[Line]
    unnamed: list[Line]  # data with no identifier, such as cash
    notes: list[Line]


class _Usual(NamedTuple):
    """What the row of an asset is like in this table."""

    cells: int
    has_figures: bool
    has_code: bool


def sort_rows(header: Line, body: list[Line], id_column: int) -> Rows:
    rows = Rows([], [], [])
    named = [line for line in body if id_column in line.filled and len(line.filled) > 1]
    if not named:
        return rows
    coded = [line for line in named if is_code(line.cells[id_column])]
    fullest = max(len(line.filled) for line in named)
    has_code = 2 * len(coded) >= sum(2 * len(line.filled) > fullest for line in named)
    has_code |= bool(coded) and names_codes(header.cells[id_column])
    models = coded if has_code else named
    usual = _Usual(
        median_low(len(line.filled) for line in models),
        2 * sum(bool(line.figures - {id_column}) for line in models) > len(models),
        has_code,
    )
    for line in body:
        if _is_total(line, id_column, usual, is_last=line is named[-1]):
            rows.notes.append(line)
        elif _names_an_asset(line, id_column, usual):
            rows.assets.append(line)
        elif line.figures or (len(line.filled) > 1 and not usual.has_figures):
            rows.unnamed.append(line)
        else:
            rows.notes.append(line)
    return rows


def _is_total(line: Line, id_column: int, usual: _Usual, *, is_last: bool) -> bool:
    """By its label and its shape together, since Total is also a company, and SUM and MAX are tickers."""
    is_named = id_column in line.filled
    label = line.cells[id_column if is_named else min(line.filled)]
    words = set(map(fold, label.split()))
    is_short = len(line.filled) < usual.cells
    if not is_named:
        # The position in a fund called Total Return is data, and must be told of.
        return fold(label) in _TOTALS
    if not (words & _TOTALS or (is_summary(label) and label.istitle())):
        return False
    is_bare = line.filled - line.figures <= {id_column}
    if usual.has_code:
        return is_short or not is_code(label) or (is_last and is_bare)
    return is_bare and (is_short or (is_last and (is_summary(label) or fold(label) in _TOTALS)))


def _names_an_asset(line: Line, id_column: int, usual: _Usual) -> bool:
    if id_column not in line.filled:
        return False
    is_coded = is_code(line.cells[id_column])
    if len(line.filled) == 1:
        return is_coded and usual.has_code and not line.follows_blank
    lacks_figures = usual.has_figures and not line.figures
    is_short = len(line.filled) < usual.cells
    if usual.has_code:
        return is_coded or not (is_short or lacks_figures)
    return not (is_short and lacks_figures and line.follows_blank)
