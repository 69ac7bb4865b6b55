"""Rolling windows, and the backtest that walks forward through them."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from optimiser.spec.base import RequestModel, ResultModel
from optimiser.spec.studies.base import Member, StudyResult


class Rolling(RequestModel):
    """Optimise on each window of dates, and hold the portfolio until the next window ends."""

    length: Annotated[int, Field(ge=2, le=1_000_000)] = 60
    """The dates in a window, at the estimation frequency. Prices on 60 dates give 59 returns."""
    step: Annotated[int, Field(ge=1, le=1_000_000)] = 20
    """The dates from one window's end to the next one's, at the estimation frequency."""
    expanding: bool = False
    """Whether every window starts on the first date, so that only the first has `length` dates."""


class Promise(ResultModel):
    """What the estimates led one to expect."""

    mean_return: float
    """The expected simple return, less costs, as a fraction per year."""
    volatility: float
    """The standard deviation of the return, as a fraction per year."""
    tracking_error: float | None = None
    """The standard deviation of the return less the benchmark's, as a fraction per year; null with no benchmark."""


class Performance(ResultModel):
    """What holding gave, from simple returns with dividends and after costs."""

    mean_return: float
    """The mean return of a period times the periods in a year, as a fraction per year."""
    volatility: float | None
    """The sample standard deviation of the return, as a fraction per year; null with only one return."""
    sharpe: float | None
    """`mean_return` above the risk-free rate over `volatility`, with no unit; null if that is null or zero."""
    total_return: float
    """The change in value from first date to last, as a fraction."""
    max_drawdown: float
    """The largest fall from an earlier peak of these dates, as a positive fraction of that peak."""
    turnover: float
    """Half the sum of absolute weight changes from the drifted book, as a fraction, summed over the trades."""
    cost: float
    """The cost of trading as a fraction of the value at the time, summed over the trades."""
    borrowing: float = 0.0
    """The fees on short positions as a fraction of the value at the time, summed over the periods."""
    active_return: float | None = None
    """`mean_return` less the benchmark's, as a fraction per year; null with no benchmark."""
    tracking_error: float | None = None
    """The sample standard deviation of the return less the benchmark's, as a fraction per year; null with no
    benchmark, or with only one return."""
    information_ratio: float | None = None
    """`active_return` over `tracking_error`, with no unit; null if that is null or zero."""


class RollingWindow(Member):
    """One window's optimisation, and what happened after it."""

    start: date
    """Its first date at the estimation frequency."""
    end: date
    """Its last date, on which the portfolio is bought."""
    data_start: date
    """The first date read: before `start` if that closes a week or month. A single job's `window.start`."""
    held_until: date
    """The next window's end, or the last date."""
    promised: Promise | None
    """What its portfolio promised; null if it failed."""
    realised: Performance | None
    """From `end` to `held_until`; of the book that was kept, if it failed. Null with no later date, or after ruin."""
    equal_weight: Performance | None
    """The same for equal weights in its eligible assets."""
    benchmark: Performance | None = None
    """The same for the benchmark; null with none."""


class BacktestMetrics(ResultModel):
    """Promise against outcome over the whole backtest. Each is null if no date follows the first window."""

    promised: Promise | None
    """The promises in force, averaged over the periods; null if no window's portfolio was held."""
    realised: Performance | None
    """What the portfolios gave."""
    equal_weight: Performance | None
    """What equal weights gave."""
    benchmark: Performance | None = None
    """What the benchmark gave; null with none."""


class Backtest(ResultModel):
    """The value of holding each window's portfolio in turn."""

    dates: list[date]
    """From the first window's end to the last date, at the estimation frequency."""
    value: list[float]
    """The value on each date before that date's trades, as a multiple of the first: 1.0."""
    equal_weight: list[float]
    """The same multiple for equal weights in each window's eligible assets, with the same dates and costs."""
    benchmark: list[float] | None = None
    """The same multiple for the benchmark, which pays no costs; null with none. Weights are restored at each
    window's end, and drift until the next."""
    metrics: BacktestMetrics
    """The figures of each."""


class RollingResult(StudyResult):
    """The answer to a rolling study."""

    kind: Literal["rolling"]
    """The kind of study."""
    windows: list[RollingWindow]
    """Every complete window, in date order."""
    whole_period: Member
    """One optimisation on all the dates. It has seen them all, so it takes no part in the backtest."""
    backtest: Backtest
    """The windows' portfolios out of sample."""
