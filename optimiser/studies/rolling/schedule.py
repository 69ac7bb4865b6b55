"""Where a rolling study's windows lie, what it starts from, and what is wrong with it at submission."""

from functools import cached_property

import numpy as np

from optimiser.data.calendar import infer_frequency
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.panel import LEAST_RETURNS
from optimiser.data.periods import periods_per_year
from optimiser.data.universe import columns_of
from optimiser.data.wording import counted
from optimiser.errors import JobError
from optimiser.preflight.checks import check_job
from optimiser.problem.mandate import build_mandate
from optimiser.spec import Constraints, Job, Window
from optimiser.studies.rolling.market import read_calendar
from optimiser.trades.book import open_book


class Schedule:
    """Windows by number, and their dates by row of the calendar. Raises `JobError` if there is no window."""

    def __init__(self, dataset: Dataset, job: Job) -> None:
        assert job.rolling is not None
        self._dataset, self._job, self._rolling = dataset, job, job.rolling
        if dataset.kind == "moments":
            detail = "A rolling study needs prices or returns by date, and this dataset holds moments."
            raise JobError("invalid_request", detail, "dataset")
        length, least = job.rolling.length, LEAST_RETURNS + (dataset.kind == "prices")
        if length < least:
            detail = (
                f"A window of {dataset.kind} needs at least {least} dates, to give {LEAST_RETURNS} returns."
            )
            raise JobError("invalid_request", detail, "rolling.length")
        calendar = read_calendar(dataset, job)
        self.dates, self.opens = calendar.dates, calendar.opens
        if len(self.dates) < length:
            detail = (
                f"rolling.length is {length:,}, but there are only {counted(len(self.dates), 'date')} at the "
                f"{job.estimation.frequency} frequency. Shorten it, or widen the window: the dataset runs "
                f"from {dataset.start} to {dataset.end}."
            )
            raise JobError("invalid_data", detail, "rolling.length")
        self.ends = range(length - 1, len(self.dates), job.rolling.step)

    def first_row(self, number: int) -> int:
        return 0 if self._rolling.expanding else number * self._rolling.step

    def last_held_row(self, number: int) -> int:
        return min(self.ends[number] + self._rolling.step, len(self.dates) - 1)

    def window(self, number: int) -> Window:
        """It opens with its first week or month, since an asset's last price there may be on any day."""
        return Window(
            start=self.opens[self.first_row(number)].item(), end=self.dates[self.ends[number]].item()
        )

    @cached_property
    def periods_per_year(self) -> float:
        return self.periods_in_year(0, len(self.dates) - 1)

    def periods_in_year(self, first_row: int, last_row: int) -> float:
        """Of the backtest's own returns around these rows. It drops no dates, whatever a window does."""
        assert self._dataset.dates is not None
        dates, estimation = self.dates[first_row : last_row + 1], self._job.estimation
        if estimation.missing == "drop_dates" and infer_frequency(dates):
            estimation = estimation.model_copy(update={"periods_per_year": None})
        history = self._dataset.dates[self._dataset.dates <= dates[-1]]
        return periods_per_year(dates, dates, history, estimation, self._dataset.kind == "prices")[0]

    @cached_property
    def opening_weights(self) -> dict[str, float]:
        """The job's portfolio on the first window's last date."""
        # With nothing to buy, only what is held needs a price: other assets may list later.
        valuing = self._job.model_copy(
            update={"window": self.window(0), "constraints": Constraints(max_weight=0)}
        )
        portfolio = open_book(self._dataset, valuing, self._best_case)[0].portfolio
        weights = portfolio.weight_by_asset if portfolio else {}
        return {asset: weight for asset, weight in weights.items() if weight}

    def check(self) -> None:
        """Refuse what would fail whatever the data. Gaps and poor returns are faults of single windows."""
        job, sample = self._job, self._best_case
        columns_of(job.estimation.expected_returns or (), self._dataset.assets, "estimation.expected_returns")
        check_job(self._dataset, job, sample, build_mandate(job, sample))
        if job.portfolio and job.portfolio.lot_size != 1:
            detail = "A rolling study trades weights and gives no orders, so lot_size would have no effect."
            raise JobError("invalid_request", detail, "portfolio.lot_size")
        limit = job.constraints.max_turnover
        if not self.opening_weights and limit is not None and limit < 0.5:
            detail = (
                f"The first purchase from cash is a turnover of 0.5, above max_turnover {limit:g}, so no "
                "window could ever trade. Give the book to start from in portfolio.weights."
            )
            raise JobError("infeasible", detail, "constraints.max_turnover")

    @cached_property
    def _best_case(self) -> Sample:
        """Every asset of the universe eligible, and no return out of reach."""
        benchmark = self._job.objective.benchmark
        assets = tuple(name for name in self._job.universe or self._dataset.assets if name != benchmark)
        if not assets:
            detail = f"There is no asset to hold besides the benchmark {benchmark}."
            raise JobError("invalid_data", detail, "objective.benchmark")
        return Sample(assets, np.full(len(assets), np.inf), None, None, self.periods_per_year, (), ())
