"""Where a rolling study's windows lie, what it starts from, and what is wrong with it at submission."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from optimiser.data.benchmark import series_field, with_benchmark_weights
from optimiser.data.calendar import infer_frequency
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.outsiders import widened_universe, with_outsiders
from optimiser.data.panel import LEAST_RETURNS
from optimiser.data.periods import periods_per_year
from optimiser.data.sampling import check_forecast_names
from optimiser.data.wording import counted
from optimiser.errors import JobError
from optimiser.preflight.checks import check_job
from optimiser.preflight.names import check_names
from optimiser.problem.editing import edited, lifting, relaxable
from optimiser.problem.mandate import build_mandate
from optimiser.spec import Constraints, Job, Portfolio, Window
from optimiser.studies.rolling.market import read_calendar
from optimiser.trades.book import open_book


class Schedule:
    """Windows by number, and their dates by row of the calendar. Raises `JobError` if there is no window."""

    def __init__(self, dataset: Dataset, job: Job) -> None:
        assert job.rolling is not None
        self._dataset, self._job, self._rolling = dataset, job, job.rolling
        if dataset.dates is None:
            detail = (
                f"A rolling study needs prices or returns by date, and this dataset's kind is {dataset.kind}."
            )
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
        return self._periods_in_year(0, len(self.dates) - 1)

    def periods_per_year_of(self, number: int) -> float:
        """From the window's start to the end of its holding, so that later dates change nothing."""
        with suppress(JobError):  # a stretch of irregular dates
            return self._periods_in_year(self.first_row(number), self.last_held_row(number))
        return self.periods_per_year

    def _periods_in_year(self, first_row: int, last_row: int) -> float:
        """Of the backtest's own returns around these rows. It drops no dates, whatever a window does."""
        assert self._dataset.dates is not None
        dates, estimation = self.dates[first_row : last_row + 1], self._job.estimation
        if estimation.missing == "drop_dates" and infer_frequency(dates):
            estimation = estimation.model_copy(update={"periods_per_year": None})
        history = self._dataset.dates[self._dataset.dates <= dates[-1]]
        return periods_per_year(dates, dates, history, estimation, self._dataset.kind == "prices")[0]

    @cached_property
    def opening(self) -> Portfolio:
        """The job's portfolio as weights on the first window's last date, after any flow; or else cash."""
        # With nothing to buy, only what is held needs a price: other assets may list later.
        limits = Constraints(max_weight=0, max_invested=self._job.constraints.invested[1])
        valuing = self._job.model_copy(update={"window": self.window(0), "constraints": limits, "relax": []})
        book = open_book(self._dataset, valuing, self.best_case)[0].portfolio or Portfolio()
        return _only(book, book.positions)

    def check(self) -> None:
        """Refuse what would fail whatever the data. Gaps and poor returns are faults of single windows."""
        given, sample = self._job.portfolio, self.best_case
        if given and given.lot_size != 1:
            detail = "A rolling study trades weights and gives no orders, so lot_size would have no effect."
            raise JobError("invalid_request", detail, "portfolio.lot_size")
        job = self._job.model_copy(update={"portfolio": given and self.opening})
        check_forecast_names(self._dataset, job)
        mandate = build_mandate(job, sample)
        check_job(self._dataset, job, sample, mandate)
        # Once a holding that the dataset lacks has been sold, no later window would know its name.
        lasting = _only(self.opening, {*job.constraints.frozen, *job.constraints.no_sell})
        check_names(self._dataset, job.model_copy(update={"portfolio": lasting}), sample)
        firm = edited(job, lifting(relaxable(job, mandate))).constraints
        least, limit = max(firm.invested[0], -firm.invested[1]) / 2, firm.max_turnover
        if not self.opening.positions and limit is not None and limit < least:
            detail = (
                f"The first purchase from cash is a turnover of {least:g}, above max_turnover {limit:g}, so "
                "no window could ever trade. Give the book to start from in portfolio.weights."
            )
            raise JobError("infeasible", detail, "constraints.max_turnover")

    @cached_property
    def best_case(self) -> Sample:
        """Every asset of the universe and the benchmark eligible, and no return out of reach."""
        dataset, job = self._dataset, self._job
        assets = tuple(
            name for name in widened_universe(dataset, job) or dataset.assets if name != job.benchmark_series
        )
        if not assets:
            detail = f"There is no asset to hold besides the benchmark {job.benchmark_series}."
            raise JobError("invalid_data", detail, series_field(job))
        sample = Sample(assets, np.zeros(len(assets)), None, None, self.periods_per_year, (), ())
        sample = with_outsiders(sample, job)
        if job.benchmark and job.benchmark.weights is not None:
            sample = with_benchmark_weights(sample, dataset, job)
        return replace(sample, mean=np.full(len(sample.assets), np.inf))


def _only(book: Portfolio, assets: Iterable[str]) -> Portfolio:
    weights = book.weight_by_asset
    return book.as_weights({asset: weights[asset] for asset in assets if asset in weights}, book.value)
