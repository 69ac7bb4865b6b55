"""The dates that windows count, and what each asset earned between them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from optimiser.arrays import Mask, Matrix
from optimiser.data.calendar import period_ends
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Dates
from optimiser.data.periods import refuse_upsampling
from optimiser.data.sampling import cut_panel
from optimiser.spec import Job


@dataclass(frozen=True)
class Calendar:
    """The periods in which any asset of the universe has a value, at the estimation frequency."""

    opens: Dates  # (T,) the first date in each period
    dates: Dates  # (T,) the last


@dataclass(frozen=True)
class Market:
    """Row t is the period that ends on `dates[t]`. The first row is no return to hold through."""

    dates: Dates  # (T,)
    columns: dict[str, int]
    returns: Matrix  # (T, N) simple, with dividends; 0 where the asset has no new value
    missing: Mask  # (T, N) where it has none


def read_calendar(dataset: Dataset, job: Job) -> Calendar:
    panel, frequency = cut_panel(dataset, job), job.estimation.frequency
    dates = panel.dates[~np.isnan(panel.values).all(axis=1)]
    if frequency == "native" or len(dates) < 2:
        return Calendar(dates, dates)
    refuse_upsampling(dates, frequency)
    ends = period_ends(dates, frequency)
    return Calendar(dates[np.append(0, ends[:-1] + 1)], dates[ends])


def read_market(dataset: Dataset, job: Job, dates: Dates, opening: Iterable[str]) -> Market:
    """The universe, the benchmark, and the `opening` book: it stays in the book for as long as windows fail."""
    wanted, known = dict.fromkeys([*(job.universe or dataset.assets), *opening]), set(dataset.assets)
    panel = cut_panel(
        dataset, job.model_copy(update={"universe": [name for name in wanted if name in known]})
    )
    ends = panel.dates.searchsorted(dates)
    starts, used = np.append(0, ends[:-1] + 1), slice(ends[-1] + 1)
    gaps = np.isnan(panel.values[used])
    if panel.is_prices:
        # Before an asset's first price the first row stands in, which is itself a gap.
        carried = np.take_along_axis(panel.values, panel.latest_priced_rows().clip(0), axis=0)
        closes = replace(panel.with_dividends_on_priced_dates(), values=carried)
        returns = np.zeros((len(dates), len(panel.assets)))
        returns[1:] = np.nan_to_num(closes.with_dates(np.isin(panel.dates, dates)).simple_returns())
        missing = np.logical_and.reduceat(gaps, starts)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            returns = np.multiply.reduceat(1 + np.nan_to_num(panel.values[used]), starts) - 1
        expected = ~gaps.all(axis=1, keepdims=True)
        missing = np.logical_or.reduceat(gaps & expected, starts)
    unknown = [name for name in wanted if name not in known]
    padding = (0, 0), (0, len(unknown))
    columns = {name: column for column, name in enumerate([*panel.assets, *unknown])}
    return Market(dates, columns, np.pad(returns, padding), np.pad(missing, padding, constant_values=True))
