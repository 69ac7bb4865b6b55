"""Weekly series that are dated by a day of the weekend, set beside series that are not.

Some vendors date a week's close by the Sunday that opens the week, and others by the Sunday that ends it.
Only the returns can tell which: a series moves with the other assets in its true week.
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.calendar import FRIDAY, week_numbers, weekdays
from optimiser.data.dataset import Dataset
from optimiser.data.panel import Panel
from optimiser.data.wording import listing
from optimiser.spec.result import Notice

_FEWEST_WEEKS = 8
# In standard errors. Dates are moved only on strong evidence, and trusted on fair evidence.
_CLEARLY_OPENING, _CLEARLY_CLOSING = 3.0, -2.0


class Aligned(NamedTuple):
    """A dataset's series, with those that were dated a week early moved to the ends of their weeks."""

    panel: Panel
    moved: tuple[str, ...] = ()
    doubtful: tuple[str, ...] = ()

    def warnings(self, assets: tuple[str, ...]) -> list[Notice]:
        """For a sample of these assets."""
        notices = []
        if moved := [name for name in self.moved if name in assets]:
            message = (
                f"The weekly data of {listing(moved, len(moved))} is dated by the weekend that opens each week, "
                "and so sat a week before the other assets'. Each value was shifted to its week's last trading day."
            )
            notices.append(Notice(code="weekly_dates_shifted", message=message))
        doubtful = [name for name in self.doubtful if name in assets]
        if 0 < len(doubtful) < len(assets):
            message = (
                f"The weekly data of {listing(doubtful, len(doubtful))} is dated on weekends, each taken as the end "
                "of its week. If each opens its week, the data is shifted a week against the other assets': "
                "date it by the Friday that follows."
            )
            notices.append(Notice(code="weekly_dates_doubtful", message=message))
        return notices


_ALIGNED: WeakKeyDictionary[Dataset, Aligned] = WeakKeyDictionary()


def aligned_series(dataset: Dataset) -> Aligned:
    if dataset not in _ALIGNED:
        assert dataset.dates is not None and dataset.values is not None
        whole = Panel(
            dataset.kind == "prices", dataset.assets, dataset.dates, dataset.values, dataset.dividends
        )
        _ALIGNED[dataset] = _align(whole)
    return _ALIGNED[dataset]


def _align(panel: Panel) -> Aligned:
    weekend = weekdays(panel.dates) > FRIDAY
    if weekend.all() or not weekend.any():
        return Aligned(panel)
    priced = ~np.isnan(panel.values)
    on_weekdays = priced[~weekend].any(axis=0)
    weekly = []
    for column in np.flatnonzero(~on_weekdays).tolist():
        steps = np.diff(week_numbers(panel.dates[priced[:, column]]))
        weekly += [column] if len(steps) and steps.min() == np.median(steps) == 1 else []
    if not weekly or not on_weekdays.any():
        return Aligned(panel)
    others = _weekly_returns(panel.with_assets(np.flatnonzero(on_weekdays)))
    with np.errstate(invalid="ignore"):
        market = np.nansum(others, axis=1) / (~np.isnan(others)).sum(axis=1)
    own = _weekly_returns(panel.with_assets(np.array(weekly)))
    leads = {column: _lead(series, market) for column, series in zip(weekly, own.T, strict=True)}
    early = [column for column in weekly if leads[column] >= _CLEARLY_OPENING]
    doubtful = [column for column in weekly if _CLEARLY_CLOSING < leads[column] < _CLEARLY_OPENING]
    return Aligned(
        _moved_to_week_ends(panel, np.array(early)) if early else panel,
        tuple(panel.assets[column] for column in early),
        tuple(panel.assets[column] for column in doubtful),
    )


def _weekly_returns(panel: Panel) -> Matrix:
    """A row for every calendar week of the dates, NaN where an asset has no return."""
    weeks = week_numbers(panel.dates)
    if panel.is_prices:
        resampled = panel.resampled("weekly")
        closes = np.full((weeks[-1] - weeks[0] + 1, len(panel.assets)), np.nan)
        closes[week_numbers(resampled.dates) - weeks[0]] = resampled.values
        return closes[1:] / closes[:-1] - 1
    sums, counts = np.zeros((2, weeks[-1] - weeks[0] + 1, len(panel.assets)))
    np.add.at(sums, weeks - weeks[0], np.nan_to_num(panel.values))
    np.add.at(counts, weeks - weeks[0], ~np.isnan(panel.values))
    return np.where(counts > 0, sums, np.nan)


def _lead(series: Vector, market: Vector) -> float:
    """By how many standard errors the series is closer to the market's next week than to the same week."""
    table = np.array([series[:-1], market[:-1], market[1:]])
    table = table[:, np.isfinite(table).all(axis=0)]
    weeks = table.shape[1]
    if weeks < _FEWEST_WEEKS or not np.ptp(table, axis=1).all():
        return 0.0
    same, following = np.arctanh(np.abs(np.corrcoef(table)[0, 1:]).clip(max=0.999))
    return float((following - same) / np.sqrt(2 / (weeks - 3)))


def _moved_to_week_ends(panel: Panel, columns: Indices) -> Panel:
    rows = np.flatnonzero(weekdays(panel.dates) > FRIDAY)
    fridays = np.busday_offset(panel.dates[rows], 0, roll="forward", weekmask="Fri")
    working = panel.dates[weekdays(panel.dates) <= FRIDAY]
    # A week that ends in a holiday closed earlier. After the others' last date, nothing shows that.
    closes = working[(working.searchsorted(fridays, side="right") - 1).clip(0)]
    closes = np.where(
        (week_numbers(closes) == week_numbers(fridays)) & (fridays <= working[-1]), closes, fridays
    )
    dates = np.union1d(panel.dates, closes)

    def moved(table: Matrix, blank: float) -> Matrix:
        result = np.full((len(dates), table.shape[1]), blank)
        result[dates.searchsorted(panel.dates)] = table
        result[:, columns] = blank
        np.fmax.at(result, np.ix_(dates.searchsorted(closes), columns), table[np.ix_(rows, columns)])
        return result

    dividends = None if panel.dividends is None else moved(panel.dividends, 0.0)
    return replace(panel, dates=dates, values=moved(panel.values, np.nan), dividends=dividends)
