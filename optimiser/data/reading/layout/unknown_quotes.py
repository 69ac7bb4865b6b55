"""One asset's quote under headings that mean nothing to us, or under none. Its parts must not become assets."""

import re

import numpy as np

from optimiser.data.calendar import steps_in_days
from optimiser.data.estimates import Dates
from optimiser.data.reading.layout.advice import refuse_mixed_rows
from optimiser.data.reading.layout.columns import Body, positions
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.headings import could_name_an_asset
from optimiser.data.reading.layout.sheet import refusal
from optimiser.data.reading.layout.signs import FEWEST_ROWS, find_sign
from optimiser.data.reading.numbers import rough_numbers
from optimiser.spec.reading import ReadOptions

# The latest rows are judged, in a table that is narrow enough to be a quote or a few side by side.
JUDGED_ROWS = 250
MOST_COLUMNS = 24
MOST_BESIDE_A_CODE = 4
LONGEST_CODE = 6  # a longer number among the prices is more likely a count of shares

_CODE = re.compile(r"'?[0-9]{4,9}")
_ROUND = re.compile(r"[1-9][0-9]?0{2,3}|10+")


def code_column(body: Body, *, in_a_quote: bool = False) -> Column | None:
    """A whole number that is the same in every row, as a share's code is."""
    for column in sorted([*body.textual, *body.numeric], key=lambda column: column.position)[:MOST_COLUMNS]:
        code, *others = set(body.sampled(column)) or {""}
        if others or not _CODE.fullmatch(code) or body.numeric == [column] or len(body.rows) < 2:
            continue
        is_constant = set(body.sheet.column(body.rows, column.position)) == {code}
        if is_constant and not _could_be_a_price(body, column, code, in_a_quote):
            return column
    return None


def _could_be_a_price(body: Body, column: Column, code: str, in_a_quote: bool) -> bool:
    """Cash has a fixed price, and so has a share that is suspended."""
    if code[0] in "'0" or column.position < body.date.position < body.numeric[-1].position:
        return False
    is_small_quote = len(body.numeric) <= MOST_BESIDE_A_CODE + 1 and len(body.rows) >= FEWEST_ROWS
    has_tickers = all(could_name_an_asset(other.heading) for other in body.numeric if other is not column)
    could_be_wide = not in_a_quote and (has_tickers or not is_small_quote)
    return could_be_wide or len(code) > LONGEST_CODE or bool(_ROUND.fullmatch(code))


def sign_of_a_quote(body: Body, dates: Dates, options: ReadOptions) -> str | None:
    """What shows that the numeric columns are no assets, in words for a message."""
    columns = body.numeric
    if not 1 < len(columns) <= MOST_COLUMNS:
        return None
    days, firsts = np.unique(dates, return_index=True)
    if len(days) >= FEWEST_ROWS:
        numbers = rough_numbers(
            body.sheet.cells(body.rows[firsts[-JUDGED_ROWS:]], positions(columns)), options
        )
        is_word = np.array([not could_name_an_asset(column.heading) for column in columns])
        days_apart = float(np.median(steps_in_days(days)))
        if sign := find_sign(numbers.T if body.sheet.across else numbers, is_word, days_apart):
            return sign.wording.format(*(body.title(columns[at]) for at in sign.columns))
    if (code := code_column(body)) and code in columns:
        return f"{body.title(code)} is the same number in every row, as a code is"
    return None


def refuse_unless_assets(body: Body, dates: Dates, sign: str | None) -> None:
    """Which part is the close is left to the caller: an open, a close and an adjusted close look too much alike."""
    if sign:
        if 2 * len(np.unique(dates)) <= len(dates):
            refuse_mixed_rows(body, dates, "The rows repeat their dates.")
        what = "heading" if body.header.rows else "number"
        raise refusal(
            f"The columns look like parts of one asset's quote, not like assets: {sign}. Set price_column to the "
            f"{what} of the closing price, among {body.titles(body.numeric)}. If they are assets after all, send "
            "them as a long table, with the columns date, ticker and price.",
            "price_column",
        )
    if not body.header.rows:
        raise refusal(
            f"The table has no header: {body.sheet.row_name(body.rows[0])} holds data, not the assets' names. "
            "Add a row of headings above it; or, to read one column, set price_column to its number.",
            "price_column",
        )
