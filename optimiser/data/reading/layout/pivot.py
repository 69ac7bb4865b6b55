"""From a row for each date and asset to a column for each asset."""

import numpy as np
import pyarrow as pa

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.estimates import Dates
from optimiser.data.reading.layout.columns import Body
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.sheet import indices, refusal
from optimiser.data.reading.limits import check_shape


class Pivot:
    """Assets come in the order in which they first appear."""

    def __init__(self, body: Body, tickers: Column, dates: Dates) -> None:
        sheet = body.sheet
        for row in body.rows[~sheet.filled[body.rows, tickers.position]][:1]:
            raise refusal(
                f"No asset is named in {body.name(tickers)} of {sheet.row_name(row)}, {sheet.excerpt(row)}."
            )
        cells = sheet.cells(body.rows, indices(tickers.position))
        names = cells.text if cells.numbers is None else pa.array(sheet.column(body.rows, tickers.position))
        encoded = names.dictionary_encode()
        self.assets: tuple[str, ...] = tuple(encoded.dictionary.to_pylist())
        self.asset_of_row: Indices = np.asarray(encoded.indices, np.int64)
        self._body = body
        days, self._day_of_row = np.unique(dates, return_inverse=True)
        check_shape(len(days), len(self.assets))
        keys = self._day_of_row * len(self.assets) + self.asset_of_row
        self._order = np.argsort(keys, kind="stable")
        self._keys, self._starts, counts = np.unique(keys[self._order], return_index=True, return_counts=True)
        # A date with a repeated row gets a second, empty one, so that the merger is reported as in a wide table.
        repeated = np.unique(self._keys[counts > 1] // len(self.assets))
        self.dates: Dates = np.concatenate([days, days[repeated]])

    def spread(self, numbers: Vector, noun: str) -> Matrix:
        ordered = numbers[self._order]
        low, high = np.fmin.reduceat(ordered, self._starts), np.fmax.reduceat(ordered, self._starts)
        for key in np.flatnonzero(low < high)[:1]:
            rows = self._order[self._starts[key] :]
            first, second = sorted(
                rows[np.argmax(numbers[rows] == number)] for number in (low[key], high[key])
            )
            places = [
                f"{numbers[row]} in {self._body.sheet.row_name(self._body.rows[row])}"
                for row in (first, second)
            ]
            raise refusal(
                f"The date {self.dates[self._day_of_row[first]]} is a duplicate with conflicting {noun}: "
                f"{self.assets[self.asset_of_row[first]]} has both {' and '.join(places)}. "
                "Keep one row for each date and asset."
            )
        table = np.full((len(self.dates), len(self.assets)), np.nan)
        table.ravel()[self._keys] = low
        return table
