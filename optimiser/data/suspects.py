"""Returns so large that they are more likely splits or bad ticks than trading."""

import numpy as np

from optimiser.arrays import Matrix
from optimiser.data.calendar import steps_in_days
from optimiser.data.estimates import Dates
from optimiser.data.wording import counted, listing
from optimiser.spec.result import Notice

# Growth or shrinkage by this factor in a period of up to a month. It is below 2, so that a two-for-one
# split is caught even if the price also rose a little.
SUSPECT_FACTOR = 1.8
DAYS_IN_MONTH = 31


def suspect_returns(assets: tuple[str, ...], dates: Dates, returns: Matrix) -> list[Notice]:
    """Name each asset's most extreme simple return beyond the limit. The last row is on the last date."""
    months = max(1.0, float(np.median(steps_in_days(dates))) / DAYS_IN_MONTH)
    rises = 1 + returns.max(axis=0)
    falls = 1 / np.maximum(1 + returns.min(axis=0), 1e-300)
    factors = np.maximum(rises, falls)
    count = int(np.count_nonzero(np.log(factors) > np.log(SUSPECT_FACTOR) * months**0.5))
    if not count:
        return []

    def describe(column: int) -> str:
        series = returns[:, column]
        row = series.argmax() if rises[column] >= falls[column] else series.argmin()
        return f"{assets[column]} {series[row]:+,.0%} on {dates[row - len(returns)]}"

    worst = map(describe, np.argsort(-factors, kind="stable")[:count])
    message = (
        f"Returns that look like unadjusted splits or bad prices, in {counted(count, 'asset')}: "
        f"{listing(worst, count)}. They were used as they are; check them, as they can decide the portfolio."
    )
    return [Notice(code="suspect_return", message=message)]
