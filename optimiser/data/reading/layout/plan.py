"""Which columns to read for which assets."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from optimiser.arrays import Matrix
from optimiser.data.dataset import SeriesKind
from optimiser.data.estimates import Dates
from optimiser.data.reading.layout.columns import Body
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.headings import Role, composed, is_ticker, split_heading
from optimiser.data.reading.layout.quotes import Series, choose_series, named_column
from optimiser.data.reading.layout.shape import is_quote, ticker_column
from optimiser.data.reading.layout.sheet import quoted, refusal
from optimiser.data.reading.layout.text_columns import pass_over_text, warn_of_unread_names
from optimiser.data.reading.layout.unknown_quotes import code_column, refuse_unless_assets, sign_of_a_quote
from optimiser.data.wording import listing
from optimiser.spec.reading import ReadOptions

DEFAULT_ASSET = "asset"

_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|prn|mst|xls[xmb]?|ods|parquet|pq|json|jsonl|gz|zip))+$", re.I
)


class Plan(NamedTuple):
    layout: Literal["wide", "long", "ohlcv"]
    names_from: Literal["header", "column", "file name", "default"]
    series: list[Series]
    tickers: Column | None = None


def make_plan(
    body: Body, kind: SeriesKind, options: ReadOptions, dates: Dates, sample: Callable[[list[Column]], Matrix]
) -> Plan:
    wanted = options.price_column
    if any(column.asset for column in body.numeric):
        if options.ticker_column and not body.header.is_stated:
            raise refusal(
                "The header names the assets, and no column does. Leave ticker_column out.", "ticker_column"
            )
        return _side_by_side(body, kind, wanted)
    tickers = ticker_column(body, options.ticker_column)
    columns = [column for column in body.numeric if column is not tickers]
    if not columns:
        raise refusal(f"Beside the dates in {body.name(body.date)}, no column holds {kind}.")
    if tickers:
        return _long(body, tickers, columns, kind, wanted)
    if (len(columns) == 1 and not columns[0].heading) or is_quote(body, sample, wanted is not None):
        return _one_asset(body, kind, wanted)
    sign = sign_of_a_quote(body, dates, options) if kind == "prices" else None
    if not wanted:
        refuse_unless_assets(body, dates, sign)
        return _wide(body, columns, options)
    if not sign and len(columns) > 1 and all(is_ticker(column.heading) for column in columns):
        return _wide(body, [named_column(body, columns, wanted)], options)
    if code := code_column(body, in_a_quote=bool(sign)):
        return _long(body, code, [column for column in columns if column is not code], kind, wanted)
    return _one_asset(body, kind, wanted)


def _long(body: Body, tickers: Column, columns: list[Column], kind: SeriesKind, wanted: str | None) -> Plan:
    return Plan("long", "column", [choose_series(body, "", columns, kind, wanted)], tickers)


def _one_asset(body: Body, kind: SeriesKind, wanted: str | None) -> Plan:
    stem = _EXTENSIONS.sub("", composed(body.sheet.grid.source)).strip()
    warn_of_unread_names(body)
    series = choose_series(body, stem or DEFAULT_ASSET, body.numeric, kind, wanted)
    return Plan("ohlcv", "file name" if stem else "default", [series])


def _wide(body: Body, columns: list[Column], options: ReadOptions) -> Plan:
    if not options.price_column:
        pass_over_text(body, options.date_column)
    seen: dict[str, Column] = {}
    for column in columns:
        if (first := seen.setdefault(column.heading, column)) is not column:
            places = f"{body.sheet.column_name(first.position)} and {body.sheet.column_name(column.position)}"
            detail = f"Duplicate assets: {column.heading[:60]} heads {places}. Each needs a name of its own"
            if labels := body.header.spare_labels:
                raise refusal(
                    f"{detail}: set ticker_column to {' or '.join(map(quoted, labels))}.", "ticker_column"
                )
            raise refusal(f"{detail}.")
    if parts := [
        name for name in seen if (pair := split_heading(name)) and pair[0] in seen and pair[1][1:].islower()
    ]:
        message = (
            f"Read as assets: {listing(parts, len(parts))}. If they are parts of other assets' quotes, head those "
            "assets' prices in the same way, such as 'A Close' beside 'A Dividend'."
        )
        body.sheet.warn("headings_as_assets", message)
    return Plan("wide", "header", [Series(column.heading, column) for column in columns])


def _side_by_side(body: Body, kind: SeriesKind, wanted: str | None) -> Plan:
    by_asset: dict[str, list[Column]] = {}
    for column in body.numeric:
        if column.asset:
            by_asset.setdefault(column.asset, []).append(column)
    if strays := [body.name(column) for column in body.numeric if not column.asset]:
        message = (
            f"These name no asset and part of its quote, and were not read: {listing(strays, len(strays))}."
        )
        body.sheet.warn("columns_skipped", message)
    series = [choose_series(body, asset, columns, kind, wanted) for asset, columns in by_asset.items()]
    unadjusted = [one.asset for one in series if one.value.role is not Role.ADJUSTED]
    if 0 < len(unadjusted) < len(series):
        names = listing(unadjusted, len(unadjusted))
        body.sheet.warn(
            "mixed_prices", f"Adjusted prices were read, except for {names}, for which there are none."
        )
    return Plan("ohlcv" if len(series) < len(body.numeric) else "wide", "header", series)
