"""Which of an asset's columns to read, and whether its dividends are already in that price."""

from typing import NamedTuple

from optimiser.data.dataset import SeriesKind
from optimiser.data.reading.layout.columns import Body
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.headings import QUOTE, Role, fold
from optimiser.data.reading.layout.sheet import indices, quoted, refusal


class Dividends(NamedTuple):
    column: Column
    taken: bool
    reason: str
    advice: str | None = None  # if the decision is a guess


class Series(NamedTuple):
    """The columns of one asset, or of all the assets of a long table."""

    asset: str
    value: Column
    dividends: Dividends | None = None


def choose_series(
    body: Body, asset: str, columns: list[Column], kind: SeriesKind, wanted: str | None
) -> Series:
    value = named_column(body, columns, wanted) if wanted else _value_column(body, columns, kind)
    paid = [column for column in columns if column.role is Role.DIVIDEND and column is not value]
    if not paid:
        return Series(asset, value)
    return Series(asset, value, _dividends(_best(body, paid), value, columns, kind))


def named_column(body: Body, columns: list[Column], wanted: str) -> Column:
    return _best(body, body.named(columns, wanted, "price_column"))


def _value_column(body: Body, columns: list[Column], kind: SeriesKind) -> Column:
    roles = [Role.ADJUSTED, Role.CLOSE]
    preferred = [
        _best(body, found)
        for role in ([Role.RETURN, *roles] if kind == "returns" else roles)
        if (found := [column for column in columns if column.role is role])
    ]
    if len(preferred) > 1 and preferred[0].role is Role.ADJUSTED:
        return _adjusted_if_any(body, *preferred)
    if preferred:
        return preferred[0]
    if len(columns) == 1 and columns[0].role not in QUOTE:
        return columns[0]
    if any(column.role is Role.RETURN for column in columns):
        raise refusal(
            f"The columns {body.titles(columns)} hold returns but no price. Set kind to returns.", "kind"
        )
    missing = "a closing price" if kind == "prices" else "a return"
    detail = f"None of the columns {body.titles(columns)} is known as {missing}. Set price_column to the one to read."
    raise refusal(detail, "price_column")


def _adjusted_if_any(body: Body, adjusted: Column, close: Column) -> Column:
    """Some vendors always write an adjusted column, and leave it empty where they have nothing for it."""
    sheet = body.sheet
    has_adjusted, has_close = sheet.content(body.rows, indices(adjusted.position, close.position)).T
    if has_close.any() and not has_adjusted.any():
        return close
    lost = body.rows[has_close & ~has_adjusted]
    if lost.size and not any(notice.code == "adjusted_gaps" for notice in sheet.warnings):
        sheet.warn(
            "adjusted_gaps",
            f"{quoted(adjusted.label)} was read, but has gaps where {quoted(close.label)} has prices, first in "
            f"{sheet.row_name(lost[0])}. To read the latter, set price_column.",
        )
    return adjusted


def _best(body: Body, columns: list[Column]) -> Column:
    first, *others = sorted(columns, key=lambda column: column.meaning.rank)
    if others and others[0].meaning.rank == first.meaning.rank:
        same = others[0].heading == first.heading or first.role is Role.DIVIDEND
        advice = "Remove or rename one." if same else "Set price_column to the one to read."
        detail = f"Duplicate headings: {body.name(first)} and {body.name(others[0])} mean the same. {advice}"
        raise refusal(detail, None if same else "price_column")
    return first


def _dividends(paid: Column, value: Column, columns: list[Column], kind: SeriesKind) -> Dividends:
    roles = {column.role for column in columns}
    if kind == "returns":
        return Dividends(paid, False, "returns should already include them")
    if value.role is Role.ADJUSTED or "adj" in fold(value.heading).replace("unadj", ""):
        return Dividends(paid, False, "the adjusted price already includes them")
    if Role.ADJUSTED in roles or "unadj" in fold(value.heading):
        return Dividends(paid, True, "the price that was read is not the adjusted one")
    # yfinance drops Adj Close exactly when it has adjusted every price, and keeps the dividends for reference.
    if fold(paid.heading) == "dividends" and fold(value.heading) in ("close", "open", "high", "low"):
        reason = "a history with Dividends and no Adj Close has adjusted prices, which already include them"
        if any(fold(column.heading) == "stocksplits" for column in columns):
            return Dividends(paid, False, reason)
        if roles >= {Role.OPEN, Role.VOLUME}:
            return Dividends(paid, False, reason, "If the price is not adjusted, head it 'Unadjusted Close'.")
    advice = (
        "If it is adjusted, they now count twice: head it 'Adj Close'. If not, 'Unadjusted Close' says so."
    )
    return Dividends(paid, True, "nothing says that the price is adjusted", advice)
