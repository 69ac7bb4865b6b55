"""Checks of prices or returns by date."""

import numpy as np

from optimiser.arrays import Matrix
from optimiser.data.estimates import Dates
from optimiser.data.plausibility import check_plausibility, typical_size
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.spec.result import Notice

# Within these, the fourth power of any return (which shrinkage needs) is far from overflowing.
SMALLEST_PRICE = 1e-15
LARGEST_VALUE = 1e15
LARGEST_TYPICAL_PERCENT = 20  # of a return; beyond it, the numbers are no returns in any unit


def check_series(
    kind: str, dates: Dates, assets: tuple[str, ...], values: Matrix, dividends: Matrix | None
) -> tuple[Dates, Matrix, Matrix | None, list[Notice]]:
    """The same data with each date once and in order. Dividends have no gaps, and are None if all zero."""
    if np.isnan(values).all():
        raise JobError("invalid_data", f"The dataset holds no {kind}.", "dataset.values")
    _check_ranges(kind, dates, assets, values, dividends)
    unique, counts = np.unique(dates, return_counts=True)
    if not np.array_equal(unique, dates):
        values = _by_date("values", dates, assets, values)
        dividends = None if dividends is None else _by_date("dividends", dates, assets, dividends)
    if dividends is not None:
        dividends = np.nan_to_num(dividends) if (dividends > 0).any() else None
    notices = []
    if (repeated := unique[counts > 1]).size:
        message = (
            f"Rows with the same date and no conflict were merged on {counted(repeated.size, 'date')}: "
            f"{listing(map(str, repeated), repeated.size)}."
        )
        notices.append(Notice(code="duplicate_dates", message=message))
    return unique, values, dividends, notices + check_plausibility(kind, unique, assets, values)


def _check_ranges(
    kind: str, dates: Dates, assets: tuple[str, ...], values: Matrix, dividends: Matrix | None
) -> None:
    def refuse(bad: np.ndarray, noun: str, rule: str) -> None:
        if not bad.any():
            return
        table, field = (dividends, "dividends") if noun == "dividend" else (values, "values")
        assert table is not None
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        others = f" ({counted(int(bad.sum()), 'value')} in all)" if bad.sum() > 1 else ""
        detail = f"The {noun} of {assets[column]} on {dates[row]} is {table[row, column]:g}{others}; {rule}."
        raise JobError("invalid_data", detail, f"dataset.{field}")

    too_large = f"the largest that can be used is {LARGEST_VALUE:g}"
    if kind == "prices":
        rule = "a price must be positive. Leave a gap empty"
        if (values < 0).any() and typical_size(values) < LARGEST_TYPICAL_PERCENT:
            rule += "; if these are returns, set kind to returns"
        refuse(values <= 0, "price", rule)
        refuse(values < SMALLEST_PRICE, "price", f"the smallest that can be used is {SMALLEST_PRICE:g}")
    else:
        rule = "returns are fractions (0.01 is 1%), and none can be below -1. Divide percent by 100"
        refuse(values < -1, "return", rule)
    refuse(values > LARGEST_VALUE, kind.removesuffix("s"), too_large)
    if dividends is None:
        return
    if kind != "prices":
        detail = "Dividends go with prices only; returns should already include them."
        raise JobError("invalid_data", detail, "dataset.dividends")
    refuse(dividends < 0, "dividend", "a dividend cannot be negative")
    refuse(dividends > LARGEST_VALUE, "dividend", too_large)


def _by_date(field: str, dates: Dates, assets: tuple[str, ...], table: Matrix) -> Matrix:
    """Sort the rows, and merge those of one date where they agree."""
    order = np.argsort(dates)
    unique, starts = np.unique(dates[order], return_index=True)
    table = table[order]
    if len(unique) == len(dates):
        return table
    low: Matrix = np.fmin.reduceat(table, starts)
    high: Matrix = np.fmax.reduceat(table, starts)
    for row, column in np.argwhere(low < high)[:1]:
        detail = (
            f"The date {unique[row]} is a duplicate with conflicting {field}: {assets[column]} has both "
            f"{low[row, column]} and {high[row, column]}. Keep one row for each date; of intraday rows, the last."
        )
        raise JobError("invalid_data", detail, "dataset.dates")
    return low
