"""A job's cut of a series dataset, on its way to becoming returns."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optimiser.arrays import Indices, Mask, Matrix
from optimiser.data.calendar import period_ends
from optimiser.data.estimates import Dates
from optimiser.spec.estimation import Window

LEAST_RETURNS = 2


@dataclass(frozen=True)
class Panel:
    """Prices or simple returns by date, NaN being a gap. Methods return a new panel and write to no array."""

    is_prices: bool
    assets: tuple[str, ...]
    dates: Dates  # (T,)
    values: Matrix  # (T, N)
    dividends: Matrix | None  # (T, N)

    @property
    def noun(self) -> str:
        return "price" if self.is_prices else "return"

    @property
    def least_dates(self) -> int:
        return LEAST_RETURNS + self.is_prices

    def complete_dates(self) -> Mask:
        """Where every asset has a value."""
        complete: Mask = np.logical_not(np.isnan(self.values).any(axis=1))
        return complete

    def within(self, window: Window) -> Self:
        rows = slice(
            None if window.start is None else self.dates.searchsorted(np.datetime64(window.start)),
            None if window.end is None else self.dates.searchsorted(np.datetime64(window.end), side="right"),
        )
        dividends = None if self.dividends is None else self.dividends[rows]
        return replace(self, dates=self.dates[rows], values=self.values[rows], dividends=dividends)

    def with_assets(self, columns: Indices) -> Self:
        return replace(
            self,
            assets=tuple(self.assets[column] for column in columns.tolist()),
            values=self.values.take(columns, axis=1),
            dividends=None if self.dividends is None else self.dividends.take(columns, axis=1),
        )

    def with_dates(self, keep: Mask) -> Self:
        """Only those dates. A dividend on another moves to the next one kept, so that no income is lost."""
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        return replace(self, dates=self.dates[rows], values=self.values[rows], dividends=self._paid_by(rows))

    def without_empty_dates(self) -> Self:
        return self.with_dates(np.logical_not(np.isnan(self.values).all(axis=1)))

    def with_dividends_on_priced_dates(self) -> Self:
        """Move a dividend that falls in a gap to the asset's next price: the first that is net of it."""
        if self.dividends is None:
            return self
        gaps = np.isnan(self.values)
        dividends = np.where(gaps, 0.0, self.dividends)
        for row, column in np.argwhere(gaps & (self.dividends > 0)):
            if not (later := gaps[row:, column]).all():
                dividends[row + later.argmin(), column] += self.dividends[row, column]
        return replace(self, dividends=dividends)

    def resampled(self, frequency: str) -> Self:
        """One row for each calendar week or month, dated by its last date."""
        if frequency == "native":
            return self
        ends = period_ends(self.dates, frequency)
        starts = np.append(0, ends[:-1] + 1)
        if self.is_prices:
            latest = self.latest_priced_rows()[ends]
            values = np.where(latest >= starts[:, None], np.take_along_axis(self.values, latest, 0), np.nan)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                values = np.multiply.reduceat(1 + self.values, starts) - 1
        return replace(self, dates=self.dates[ends], values=values, dividends=self._paid_by(ends))

    def latest_priced_rows(self) -> np.ndarray:
        """(T, N): the row of each asset's latest value on or before each date; -1 before its first."""
        rows = np.arange(len(self.dates), dtype=np.int32)[:, None]
        latest: np.ndarray = np.maximum.accumulate(np.where(np.isnan(self.values), np.int32(-1), rows))
        return latest

    def carried_forward(self) -> Self:
        """With each asset's latest value in its gaps. Before its first there is none."""
        latest = self.latest_priced_rows()
        return replace(self, values=np.where(latest < 0, np.nan, np.take_along_axis(self.values, latest, 0)))

    def simple_returns(self) -> Matrix:
        """A new array: one row fewer than the dates for prices."""
        if not self.is_prices:
            return self.values.copy()
        returns: Matrix = self.values[1:] - self.values[:-1]
        if self.dividends is not None:
            returns += self.dividends[1:]
        returns /= self.values[:-1]
        return returns

    def _paid_by(self, rows: Indices) -> Matrix | None:
        """The dividends up to each of these rows, since the one before."""
        if self.dividends is None or not rows.size:
            return None
        paid: Matrix = np.add.reduceat(self.dividends[: rows[-1] + 1], np.append(0, rows[:-1] + 1))
        return paid
