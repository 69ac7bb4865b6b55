"""From a grid of cells to a table of dates by assets."""

from typing import Any

from optimiser.data.dataset import SeriesKind
from optimiser.data.reading.dates import parse_dates
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.layout.advice import check_coded_gaps, check_repeated_dates
from optimiser.data.reading.layout.anchor import find_anchor
from optimiser.data.reading.layout.columns import Body, sort_columns
from optimiser.data.reading.layout.header import read_header
from optimiser.data.reading.layout.headings import Role
from optimiser.data.reading.layout.pivot import Pivot
from optimiser.data.reading.layout.plan import Plan, make_plan
from optimiser.data.reading.layout.rows import split_rows
from optimiser.data.reading.layout.sheet import indices
from optimiser.data.reading.layout.values import Values
from optimiser.data.reading.table import Table
from optimiser.spec.reading import ReadOptions

__all__ = ["read_table"]


def read_table(grid: Grid, kind: SeriesKind, options: ReadOptions) -> Table:
    """Find the first table in the grid and read it. Raises `JobError` (`invalid_data`)."""
    anchor = find_anchor(grid, options)
    sheet = anchor.sheet
    rows = split_rows(anchor)
    header = read_header(anchor, rows, options)
    when = parse_dates(sheet.cells(rows.body, indices(anchor.date_column)), options)
    body = sort_columns(sheet, header, rows.body, options.ticker_column)
    reader = Values(body, kind, options, when.dates)
    plan = make_plan(body, kind, options, when.dates, reader.sample)
    pivot = Pivot(body, plan.tickers, when.dates) if plan.tickers else None
    assets = pivot.assets if pivot else tuple(series.asset for series in plan.series)

    parsed = reader.values(plan, pivot)
    values, dividends = parsed.values, reader.dividends(plan, pivot, parsed)
    if pivot:
        values = pivot.spread(values[:, 0], "values")
        dividends = None if dividends is None else pivot.spread(dividends[:, 0], "dividends")
        if len(assets) == 1 and any(column.role is Role.OPEN for column in body.numeric):
            plan = plan._replace(layout="ohlcv")
    else:
        check_repeated_dates(body, when.dates, values)
    dates = pivot.dates if pivot else when.dates
    if kind == "prices":
        check_coded_gaps(dates, assets, values)
    read_as = grid.read_as | _choices(body, plan) | when.read_as | parsed.read_as | sheet.skipped()
    warnings = (*sheet.warnings, *when.warnings, *parsed.warnings)
    return Table(dates, assets, values, dividends, read_as, warnings)


def _choices(body: Body, plan: Plan) -> dict[str, Any]:
    sheet = body.sheet
    choices: dict[str, Any] = {
        "layout": plan.layout,
        "dates_run": "across" if sheet.across else "down",
        "header": [sheet.row_name(row) for row in body.header.rows],
        "date_column": body.date.heading or sheet.column_name(body.date.position),
        "names_from": plan.names_from,
    }
    if plan.tickers:
        choices["ticker_column"] = plan.tickers.heading or sheet.column_name(plan.tickers.position)
    if headings := [one.value.heading for one in plan.series if one.value.heading != one.asset]:
        choices["price_column"] = ", ".join(dict.fromkeys(headings)) or sheet.column_name(
            plan.series[0].value.position
        )
    decisions = [one.dividends for one in plan.series if one.dividends]
    if decisions:
        told = (f"{'taken' if one.taken else 'not taken'}, as {one.reason}" for one in decisions)
        choices["dividends"] = "; ".join(dict.fromkeys(told))
    read = {
        plan.tickers,
        *(one.value for one in plan.series),
        *(one.column for one in decisions if one.taken),
    }
    for column in {*body.numeric, *body.textual} - read:
        sheet.skip_column(column.position, column.label, "not needed")
    return choices
