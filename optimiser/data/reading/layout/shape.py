"""Whether the columns are assets, or the parts of a quote. LOW and OPEN may be either."""

from collections.abc import Callable

import numpy as np

from optimiser.arrays import Matrix
from optimiser.data.reading.layout.columns import Body
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.headings import PRICES, QUOTE, Role, fold
from optimiser.data.reading.layout.sheet import quoted, refusal
from optimiser.data.reading.layout.signs import SHARE_OF_SOUND_BARS
from optimiser.data.wording import listing


def ticker_column(body: Body, wanted: str | None) -> Column | None:
    """The column that says whose each row is."""
    if wanted and not body.header.is_stated:
        columns = sorted([*body.textual, *body.numeric], key=lambda column: column.position)
        return body.named(columns, wanted, "ticker_column")[0]
    has_value = (
        any(column.role in PRICES | {Role.RETURN} for column in body.numeric) or len(body.numeric) == 2
    )
    named = [column for column in body.textual if column.role is Role.TICKER]
    named += [
        column
        for column in body.numeric
        if column.role is Role.TICKER and has_value and _holds_codes(body, column)
    ]
    if named:
        return min(named, key=lambda column: column.meaning.rank)
    if not body.textual:
        return None
    dates = body.sheet.column(body.rows, body.date.position)
    if 2 * len(set(dates)) > len(dates) + len(set(dates)) // 2:
        return None
    for column in body.textual[:10]:
        names = body.sheet.column(body.rows, column.position)
        # Beside one date for the whole file, other dates are those of the rows.
        is_dates = len(set(dates)) == 1 and body.holds_dates(column)
        if len(set(zip(dates, names, strict=True))) == len(dates) and not is_dates:
            return column
    return None


def _holds_codes(body: Body, column: Column) -> bool:
    """Tickers such as 0700 or NA, as against the prices of an asset called FUND or Index."""
    texts = body.sampled(column)
    if not texts or not all(text.isalnum() or any(map(str.isalpha, text)) for text in texts):
        return False
    dates = body.sheet.column(body.rows, body.date.position)
    codes = body.sheet.column(body.rows, column.position)
    if len(set(dates)) < len(dates) and len(set(zip(dates, codes, strict=True))) > len(set(dates)):
        return True
    return any(other.role in QUOTE for other in body.numeric) and len(set(codes)) <= max(1, len(codes) // 2)


def is_quote(body: Body, sample: Callable[[list[Column]], Matrix], has_choice: bool) -> bool:
    """Whether the numeric columns describe one asset. `has_choice` if price_column says which to read."""
    parts = [column for column in body.numeric if column.role in QUOTE]
    if not parts:
        return False
    roles = {column.role for column in parts}
    only_parts = len(parts) == len(body.numeric)
    certain = [column for column in parts if not column.meaning.could_be_ticker]
    has_value = bool(roles & (PRICES | {Role.RETURN}))
    if certain:
        if only_parts or has_choice or (has_value and len(certain) + _bars_hold(parts, sample) > 1):
            return True
        if has_value and len(parts) > 1 and not any(column.heading.isupper() for column in parts):
            return True
        others = [quoted(column.heading) for column in body.numeric if column.role not in QUOTE]
        raise refusal(
            f"The heading {quoted(certain[0].heading)} is part of a quote, but {listing(others, len(others))} could "
            "be assets. Set price_column to read one column, or head each column with its asset's name.",
            "price_column",
        )
    # Under a heading of dates that is not in capitals, capitals are tickers.
    in_capitals = all(column.heading.isupper() for column in parts)
    if (
        only_parts
        and has_value
        and (body.date.heading.isupper() or not in_capitals)
        and _fit_together(body, parts, sample)
    ):
        return True
    # Tickers are seldom written as Price or low, but Value is the name of a style.
    words = [column for column in parts if not column.heading.isupper() and fold(column.heading) != "value"]
    if len(words) > 1 and any(column.role in PRICES and column.heading.istitle() for column in words):
        return True
    is_bar = _bars_hold(parts, sample)
    if is_bar and (has_choice or not in_capitals):
        return True
    doubtful = ", ".join(quoted(column.heading) for column in (parts if is_bar else words)[:10])
    if doubtful and not has_choice:
        message = (
            f"Read as assets: {doubtful}. If such a column is part of one asset's quote, set price_column."
        )
        body.sheet.warn("headings_as_assets", message)
    return False


def _fit_together(body: Body, parts: list[Column], sample: Callable[[list[Column]], Matrix]) -> bool:
    roles = {column.role for column in parts}
    if roles >= {Role.HIGH, Role.LOW}:
        return _bars_hold(parts, sample)
    volumes = [column for column in parts if column.role is Role.VOLUME]
    return not roles & {Role.OPEN, Role.HIGH, Role.LOW} and all(map(body.whole_numbers, volumes))


def _bars_hold(parts: list[Column], sample: Callable[[list[Column]], Matrix]) -> bool:
    """Whether the open and the close lie between the low and the high."""
    by_role = {column.role: column for column in parts}
    inner = [by_role[role] for role in (Role.OPEN, Role.CLOSE) if role in by_role]
    if not (inner and Role.LOW in by_role and Role.HIGH in by_role):
        return False
    bars = sample([by_role[Role.LOW], by_role[Role.HIGH], *inner])
    bars = bars[~np.isnan(bars).any(axis=1)]
    sound = ((bars[:, :1] <= bars) & (bars <= bars[:, 1:2])).all(axis=1)
    return bool(sound.size and sound.mean() >= SHARE_OF_SOUND_BARS)
