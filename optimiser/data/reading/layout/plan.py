"""Which columns to read for which assets."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from optimiser.arrays import Matrix
from optimiser.data.dataset import SeriesKind
from optimiser.data.reading.layout.columns import Body
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.headings import Role, composed, split_heading
from optimiser.data.reading.layout.quotes import Series, choose_series, named_column
from optimiser.data.reading.layout.shape import is_quote, ticker_column
from optimiser.data.reading.layout.sheet import quoted, refusal
from optimiser.data.wording import listing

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
    body: Body, kind: SeriesKind, wanted: str | None, sample: Callable[[list[Column]], Matrix]
) -> Plan:
    if any(column.asset for column in body.numeric):
        return _side_by_side(body, kind, wanted)
    tickers = ticker_column(body)
    columns = [column for column in body.numeric if column is not tickers]
    if not columns:
        raise refusal(f"Beside the dates in {body.name(body.date)}, no column holds {kind}.")
    if tickers:
        return Plan("long", "column", [choose_series(body, "", columns, kind, wanted)], tickers)
    if columns[0].heading and not is_quote(body, sample, wanted is not None):
        return _wide(body, wanted)
    stem = _EXTENSIONS.sub("", composed(body.sheet.grid.source)).strip()
    for column in body.textual[:10]:
        if len(texts := set(body.sampled(column))) > 1:
            message = (
                f"All rows were read as one asset, though {body.name(column)} varies, as in {quoted(min(texts))} and "
                f"{quoted(max(texts))}. If it names the asset of each row, head it 'ticker'."
            )
            body.sheet.warn("doubtful_names", message)
    series = choose_series(body, stem or DEFAULT_ASSET, columns, kind, wanted)
    return Plan("ohlcv", "file name" if stem else "default", [series])


def _wide(body: Body, wanted: str | None) -> Plan:
    columns = [named_column(body, body.numeric, wanted)] if wanted else body.numeric
    for column in [] if wanted else body.textual[:1]:
        raise refusal(
            f"There is text and no number in {body.name(column)}, such as {quoted(body.sampled(column)[0])}. "
            "Remove it; or, if it names the asset of each row, head it 'ticker'."
        )
    seen: dict[str, Column] = {}
    for column in columns:
        if (first := seen.setdefault(column.heading, column)) is not column:
            places = f"{body.sheet.column_name(first.position)} and {body.sheet.column_name(column.position)}"
            raise refusal(
                f"Duplicate assets: {column.heading[:60]} heads {places}. Each needs a name of its own."
            )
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
