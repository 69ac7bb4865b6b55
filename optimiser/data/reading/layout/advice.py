"""Faults in the values that an override may mend. Each names the override only where it would help."""

import re

import numpy as np

from optimiser.arrays import Matrix
from optimiser.data.estimates import Dates
from optimiser.data.plausibility import typical_size
from optimiser.data.reading.layout.columns import Body
from optimiser.data.reading.layout.sheet import refusal
from optimiser.data.reading.numbers import MOST_GAP_CODES
from optimiser.data.wording import counted

MOST_CANDIDATES = 20
LARGEST_USUAL_PERCENT = 5

_CODE = re.compile(r"0|-\d+|-9[9.]+")


def refuse_mixed_rows(body: Body, dates: Dates, conflict: str) -> None:
    """Of rows that conflict on a date: refuse if another column would tell them apart."""
    columns = [*body.textual, *filter(body.whole_numbers, body.numeric[:MOST_CANDIDATES])][:MOST_CANDIDATES]
    days = dates.tolist()
    names, other_dates = [], []
    for column in columns:
        texts = body.sheet.column(body.rows, column.position)
        distinct = len(set(texts))
        if not all(texts) or len(set(zip(days, texts, strict=True))) < len(days):
            continue
        if distinct == len(days) and column in body.textual and body.holds_dates(column):
            other_dates.append(column)
        # Names come again on other dates, as volumes and remarks do not.
        elif distinct <= 0.75 * len(days) or len(set(days)) == 1:
            names.append(column)
    if names:
        advice = f"If they are different assets, set ticker_column to tell them apart: {body.titles(names)}."
        raise refusal(f"{conflict} {advice}", "ticker_column")
    if other_dates:
        advice = f"Set date_column to one that has a date for each row: {body.titles(other_dates)}."
        raise refusal(f"{conflict} {advice}", "date_column")


def check_repeated_dates(body: Body, dates: Dates, values: Matrix) -> None:
    """For a table with no column of tickers. A conflict that nothing explains is left to the dataset's checks."""
    order = np.argsort(dates, kind="stable")
    again = np.flatnonzero(dates[order][1:] == dates[order][:-1])
    first, second = order[again], order[again + 1]
    for at in np.flatnonzero((np.abs(values[first] - values[second]) > 0).any(axis=1))[:1]:
        places = " and ".join(body.sheet.row_name(body.rows[row]) for row in (first[at], second[at]))
        refuse_mixed_rows(body, dates, f"The date {dates[first[at]]} has different values in {places}.")


def check_coded_gaps(dates: Dates, assets: tuple[str, ...], prices: Matrix) -> None:
    """Zero, or a few numbers such as -1 and -99.99 among real prices. Other faults are left to the dataset's checks."""
    bad = prices <= 0
    codes = np.unique(prices[bad])
    if not 0 < len(codes) <= MOST_GAP_CODES or not (prices > 0).any():
        return
    are_codes = all(_CODE.fullmatch(f"{code + 0.0:g}") for code in codes)
    could_be_returns = -99 < codes[0] < 0 and typical_size(prices[~bad]) < LARGEST_USUAL_PERCENT
    if not are_codes or could_be_returns:
        return
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    stated = ", ".join(f"{code + 0.0:.15g}" for code in codes)
    others = f" ({counted(int(bad.sum()), 'value')} in all)" if bad.sum() > 1 else ""
    raise refusal(
        f"The price of {assets[column]} on {dates[row]} is {prices[row, column]:g}{others}; a price must be "
        f"positive. Correct it; or, if it means that there was no price, set gap_values to {stated!r}.",
        "gap_values",
    )
