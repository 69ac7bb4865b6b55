"""From a grid to a dataset of attributes: a row for each asset, and columns of numbers or text."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

from optimiser.arrays import Indices
from optimiser.data.dataset import Dataset
from optimiser.data.reading.attributes.header import find_table
from optimiser.data.reading.attributes.identifiers import choose_id_column, counts_rows
from optimiser.data.reading.attributes.lines import Line, about_lines, lines_of
from optimiser.data.reading.attributes.rows import Rows, sort_rows
from optimiser.data.reading.attributes.values import read_columns
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.layout.headings import composed
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec.reading import ReadOptions
from optimiser.spec.result import Notice

_MOST_NOTES = 50
_ACCOUNT = re.compile(r"\b(account|acct|konto|depot|rachunek|hesap)(\b|_|n[ouar]|id)", re.IGNORECASE)
_SHARE = re.compile(r"%|weight|value", re.IGNORECASE)


def read_attributes(grid: Grid, options: ReadOptions) -> Dataset:
    table = find_table(lines_of(grid), options.id_column)
    id_column, notices = choose_id_column(table.header, table.body, options.id_column)
    rows = sort_rows(table.header, table.body, id_column)
    if not rows.assets:
        detail = f"No row under the headings of row {table.header.number} names an asset."
        raise JobError("invalid_data", detail)
    if grid.lengths is not None:
        notices += _check_lengths(table.header, rows.assets, grid.lengths)
    notices += _check_accounts(table.header, rows)
    id_heading = table.header.cells[id_column] or f"column {id_column + 1}"
    assets = _asset_names(rows.assets, id_column, id_heading)
    headings = _headings(table.header, rows.assets, id_column, notices)
    columns, read_as = read_columns(grid, rows.assets, headings, options, notices)

    read_as = {"id_column": id_heading, "header_row": table.header.number} | read_as
    if notes := [*table.preamble, *rows.notes]:
        read_as["passed_over"] = [str(line) for line in notes[:_MOST_NOTES]]
    if rows.unnamed:
        cause = f"Rows with no identifier under {id_heading!r} were left out"
        notices.append(about_lines("rows_left_out", cause, rows.unnamed))
    if table.others:
        cause = f"Only the table at row {table.header.number} was read. Another table or account was left out"
        notices.append(about_lines("several_tables", cause, table.others))
    dataset = Dataset.from_json({"kind": "attributes", "assets": assets, "columns": columns})
    return replace(dataset, read_as=read_as, warnings=tuple(notices))


def _check_lengths(header: Line, rows: list[Line], lengths: Indices) -> list[Notice]:
    """A separator too many or too few moves every later cell of a line under the wrong heading."""
    width = max(header.filled) + 1
    for line in rows:
        if any(line.cells[width:]):
            detail = (
                f"Row {line.number} has more cells than the {width} headings of row {header.number}. "
                "Quote each cell that holds the separator, and give every column a heading."
            )
            raise JobError("invalid_data", detail)
    # Some exporters end every line of data with a separator.
    most = max(lengths[header.number - 1], min(lengths[line.number - 1] for line in rows))
    uneven = [line for line in rows if not width <= lengths[line.number - 1] <= most]
    cause = "These lines do not have a cell for each heading. Check that none is cut short or has shifted"
    return [about_lines("uneven_rows", cause, uneven)] if uneven else []


def _check_accounts(header: Line, rows: Rows) -> list[Notice]:
    """Accounts that share their headings are told apart by titles between them, or by a column."""
    first, last = rows.assets[0], rows.assets[-1]
    signs = [
        line for line in rows.notes if first.number < line.number < last.number and _ACCOUNT.search(str(line))
    ]
    for position, heading in enumerate(header.cells):
        if _ACCOUNT.match(heading) and not _SHARE.search(heading):
            signs += [line for line in rows.assets if line.cells[position] != first.cells[position]][:1]
    cause = "The rows seem to belong to several accounts, and all were read as one. See"
    return [about_lines("several_accounts", cause, signs[:1])] if signs else []


def _asset_names(rows: list[Line], id_column: int, id_heading: str) -> list[str]:
    places = defaultdict(list)
    for line in rows:
        places[composed(line.cells[id_column].removeprefix("'"))].append(str(line.number))
    if repeats := [f"{name} (rows {listing(at, len(at))})" for name, at in places.items() if len(at) > 1]:
        detail = (
            f"Identifiers under {id_heading!r} are repeated: {listing(repeats, len(repeats))}. Leave one row "
            "for each asset, adding up any lots or accounts, or set id_column to a column without repeats."
        )
        raise JobError("invalid_data", detail, "id_column")
    return list(places)


def _headings(header: Line, rows: list[Line], id_column: int, notices: list[Notice]) -> dict[int, str]:
    """A name of its own for each column that is kept, by position."""
    uses = Counter(map(composed, header.cells))
    headings, renamed = {}, []
    for position, heading in enumerate(map(composed, header.cells)):
        cells = [line.cells[position] for line in rows]
        if position == id_column or not (heading or (any(cells) and not counts_rows(cells))):
            continue
        if not heading or uses[heading] > 1:
            heading = f"{heading} (column {position + 1})" if heading else f"column {position + 1}"
            while heading in uses:
                heading += "_"
            renamed.append(repr(heading))
        headings[position] = heading
    if renamed:
        message = f"Columns with no heading of their own were named {listing(renamed, len(renamed))}."
        notices.append(Notice(code="renamed_columns", message=message))
    return headings
