"""Returns so large that they are more likely splits or bad ticks than trading."""

from collections.abc import Sequence

import numpy as np

from optimiser.arrays import Indices, Matrix
from optimiser.data.calendar import steps_in_days
from optimiser.data.estimates import Dates, Sample
from optimiser.data.wording import counted, listing
from optimiser.spec.result import Notice

# Growth or shrinkage by this factor in a period of up to a month. It is below 2, so that a two-for-one
# split is caught even if the price also rose a little.
SUSPECT_FACTOR = 1.8
DAYS_IN_MONTH = 31

SUSPECT_RETURN = "suspect_return"


def suspect_returns(assets: Sequence[str], dates: Dates, returns: Matrix) -> list[Notice]:
    """A warning if any of these simple returns is suspect. The last row is on the last date."""
    if not (found := extremes(assets, dates, returns)):
        return []
    message = (
        f"Returns that look like unadjusted splits or bad prices, in {found}. "
        "They were used as they are; check them, as they can decide the portfolio."
    )
    return [Notice(code=SUSPECT_RETURN, message=message)]


def suspect_holdings(sample: Sample, columns: Indices, are_logs: bool) -> list[Notice]:
    """The same for a portfolio's own assets, which a long list of suspects would hide."""
    if all(notice.code != SUSPECT_RETURN for notice in sample.warnings):
        return []
    assert sample.returns is not None and sample.dates is not None
    returns = sample.returns[:, columns]
    assets = [sample.assets[column] for column in columns.tolist()]
    if not (found := extremes(assets, sample.dates, np.expm1(returns) if are_logs else returns)):
        return []
    message = f"The portfolio holds {found}. Check these suspect returns before trading on it."
    return [Notice(code="suspect_holding", message=message)]


def extremes(assets: Sequence[str], dates: Dates, returns: Matrix) -> str:
    """Each asset's most extreme return beyond the limit, worst first, in words; empty if there is none."""
    months = max(1.0, float(np.median(steps_in_days(dates))) / DAYS_IN_MONTH)
    rises = 1 + returns.max(axis=0)
    falls = 1 / np.maximum(1 + returns.min(axis=0), 1e-300)
    factors = np.maximum(rises, falls)
    count = int(np.count_nonzero(np.log(factors) > np.log(SUSPECT_FACTOR) * months**0.5))
    if not count:
        return ""

    def describe(column: int) -> str:
        series = returns[:, column]
        row = series.argmax() if rises[column] >= falls[column] else series.argmin()
        return f"{assets[column]} {series[row]:+,.0%} on {dates[row - len(returns)]}"

    worst = map(describe, np.argsort(-factors, kind="stable")[:count])
    return f"{counted(count, 'asset')}: {listing(worst, count)}"
