"""From a row for each date and asset to a column for each asset."""

from collections import Counter

import numpy as np
import pyarrow as pa

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.estimates import Dates
from optimiser.data.reading.layout.advice import refuse_mixed_rows
from optimiser.data.reading.layout.columns import Body
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.headings import composed, fold
from optimiser.data.reading.layout.sheet import indices, quoted, refusal
from optimiser.data.reading.quotas import check_shape
from optimiser.data.wording import listing

USUAL_ROWS = 5


def _asset_name(text: str) -> str:
    """An apostrophe before a code only stops a spreadsheet from dropping its zeros."""
    return text[1:] if text.startswith("'") and text[1:].isdecimal() else composed(text)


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
        check_shape(1, len(encoded.dictionary))
        unified = pa.array(map(_asset_name, encoded.dictionary.to_pylist())).dictionary_encode()
        self.assets: tuple[str, ...] = tuple(unified.dictionary.to_pylist())
        self.asset_of_row: Indices = np.asarray(unified.indices, np.int64)[np.asarray(encoded.indices)]
        self._body, self._row_dates = body, dates
        days, self._day_of_row = np.unique(dates, return_inverse=True)
        check_shape(len(days), len(self.assets))
        keys = self._day_of_row * len(self.assets) + self.asset_of_row
        self._order = np.argsort(keys, kind="stable")
        self._keys, self._starts, counts = np.unique(keys[self._order], return_index=True, return_counts=True)
        # A date with a repeated row gets a second, empty one, so that the merger is reported as in a wide table.
        repeated = np.unique(self._keys[counts > 1] // len(self.assets))
        self.dates: Dates = np.concatenate([days, days[repeated]])
        self._warn_of_misspellings()

    def _warn_of_misspellings(self) -> None:
        """A name typed differently in one row makes an asset of its own, and a gap in the real one."""
        rows = np.bincount(self.asset_of_row)
        has_history = np.median(rows) >= USUAL_ROWS
        alike = Counter(map(fold, self.assets))
        odd = [
            quoted(asset)
            for asset, count in zip(self.assets, rows, strict=True)
            if alike[fold(asset)] > 1 or (has_history and count == 1)
        ]
        if odd:
            self._body.sheet.warn(
                "doubtful_names",
                f"These were read as separate assets, but have one row or nearly the same name: "
                f"{listing(odd, len(odd))}. If any is a misspelling, correct it.",
            )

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
            conflict = (
                f"The date {self.dates[self._day_of_row[first]]} is a duplicate with conflicting {noun}: "
                f"{self.assets[self.asset_of_row[first]]} has both {' and '.join(places)}."
            )
            refuse_mixed_rows(self._body, self._row_dates, conflict)
            raise refusal(f"{conflict} Keep one row for each date and asset.")
        table = np.full((len(self.dates), len(self.assets)), np.nan)
        table.ravel()[self._keys] = low
        return table
