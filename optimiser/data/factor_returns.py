"""The returns of the caller's factors over each period of a sample."""

import numpy as np

from optimiser.arrays import Indices, Matrix
from optimiser.data.calendar import DAILY, Frequency, infer_frequency, week_numbers
from optimiser.data.dataset import Dataset
from optimiser.data.definiteness import first_dependent_asset
from optimiser.data.deviations import cross_products, deviations_of
from optimiser.data.estimates import Dates, Sample
from optimiser.data.wording import counted
from optimiser.errors import JobError
from optimiser.spec import Job, Notice
from optimiser.spec.dataset import MOST_FACTORS

_FIELD = "estimation.factor_returns"
_MOST_SHUT = 0.1  # the share of periods in which the factors' market may have been shut
_WEEKEND = np.timedelta64(4, "D")  # with a holiday
_SURELY_BETTER = 0.25  # in the share of the average asset's variance that the factors explain
_WILDEST_RATIO = 20.0  # of a factor's volatility to the average asset's


def aligned_factors(sample: Sample, job: Job) -> tuple[tuple[str, ...], Matrix, list[Notice]]:
    """Their names, and a row of returns for each of the sample's. Finer returns are compounded."""
    assert sample.returns is not None and sample.dates is not None
    factors, periods = _dataset_of(job), len(sample.returns)
    assert factors.values is not None and factors.dates is not None
    priced = ~np.isnan(factors.values).all(axis=1)
    dates, values = factors.dates[priced], factors.values[priced]
    places = _places(dates, sample.dates, periods)
    inside = (places >= 0) & (places < periods)
    for row, column in np.argwhere(np.isnan(values) & inside[:, None])[:1]:
        raise _refusal(f"The factor {factors.assets[column]} has no return on {dates[row]}.")
    growth = np.ones((periods, len(factors.assets)))
    np.multiply.at(growth, places[inside], 1 + values[inside])
    if (shut := periods - len(np.unique(places[inside]))) > _MOST_SHUT * periods:
        raise _refusal(
            f"The factors have no return in {shut:,} of the window's {periods:,} periods. They run from {dates[0]} "
            f"to {dates[-1]}; check that they keep the assets' calendar, or set a coarser estimation.frequency."
        )
    if job.estimation.returns == "log" and growth.min() <= 0:
        raise _refusal("A factor loses 100% in one period, which has no logarithm. Use simple returns.")
    series = np.log(growth) if job.estimation.returns == "log" else growth - 1
    _require_independent(factors.assets, series)
    notices = [*factors.warnings, *_doubts(series, sample.returns.mean(axis=1))]
    if shut:
        message = f"The factors have no return in {counted(shut, 'period')}, and count as unchanged there."
        notices.append(Notice(code="factor_dates_missing", message=message))
    return factors.assets, series, notices


def _refusal(detail: str) -> JobError:
    return JobError("invalid_data", detail, _FIELD)


def _dataset_of(job: Job) -> Dataset:
    source = job.estimation.factor_returns
    if source is None or isinstance(source, str):
        detail = "Only a service knows a dataset by its id. Give the factors' returns inline."
        raise JobError("invalid_request", detail, _FIELD)
    if source.kind != "returns":
        raise JobError("invalid_request", "The factors must be a dataset whose kind is returns.", _FIELD)
    if len(source.assets) > MOST_FACTORS:
        raise _refusal(f"There are {len(source.assets):,} factors, and the most is {MOST_FACTORS}.")
    try:
        return Dataset.from_json(source)
    except JobError as error:
        raise JobError(error.code, error.detail, _FIELD) from None


def _places(dates: Dates, own: Dates, periods: int) -> Indices:
    """The sample's period that each of the factors' dates lies in, or a number outside them. `own` are its dates."""
    theirs, ours = infer_frequency(dates) or DAILY, infer_frequency(own)
    if ours and theirs.periods_per_year < ours.periods_per_year:
        raise _refusal(
            f"The factors' returns are {theirs.name}, and the assets' {ours.name}. Give finer ones, or set "
            "estimation.frequency to match."
        )
    are_prices = len(own) > periods
    # Two series of months, or of weeks, need not be dated by the same day of each.
    calendar = (ours or theirs) if theirs is not DAILY or not are_prices else DAILY
    numbers, ends = _numbered(dates, calendar), _numbered(own, calendar)
    slack = _WEEKEND.astype(int) if calendar is DAILY and ours is not DAILY else 0
    if (
        numbers[0] > max(ends[-periods] if ours is DAILY else 0, ends[0] + are_prices + slack)
        or numbers[-1] < ends[-1] - slack
    ):
        raise _refusal(
            f"The factors run from {dates[0]} to {dates[-1]}, and the sample from {own[0]} to {own[-1]}. "
            "Set a window within the factors' dates."
        )
    places = ends.searchsorted(numbers)
    if are_prices:
        return places - 1
    return np.where(np.isin(numbers, ends), places, -1)


def _numbered(dates: Dates, calendar: Frequency) -> Indices:
    if calendar is DAILY:
        return dates.view(np.int64)
    if calendar.name == "weekly":
        return week_numbers(dates)
    return dates.astype("datetime64[M]").view(np.int64) // int(12 / calendar.periods_per_year)


def _require_independent(names: tuple[str, ...], series: Matrix) -> None:
    if len(series) < len(names) + 2:
        return  # The regression names that cause.
    covariance = cross_products(deviations_of(series), 1)
    for place in np.flatnonzero(covariance.diagonal() == 0)[:1]:
        raise _refusal(f"The factor {names[place]} never varies in the window. Leave it out.")
    if (place := first_dependent_asset(covariance, -1e-10)) is not None:
        raise _refusal(f"The factor {names[place]} is a mix of those before it. Leave it out.")


def _doubts(series: Matrix, average: np.ndarray) -> list[Notice]:
    """Dates that are a period out, or factors in percent, give a model that looks like any other."""

    def explained(factors: Matrix, returns: np.ndarray) -> float:
        factors, returns = deviations_of(factors), returns - returns.mean()
        return float(returns @ factors @ np.linalg.lstsq(factors, returns)[0] / (returns @ returns or 1.0))

    notices = []
    if len(series) > 4 * series.shape[1] + 8:
        shifted = max(explained(series[1:], average[:-1]), explained(series[:-1], average[1:]))
        if shifted > explained(series, average) + _SURELY_BETTER:
            message = (
                "The factors explain the assets far better one period earlier or later. Check whether each "
                "dataset dates a period by its start or its end."
            )
            notices.append(Notice(code="factors_out_of_step", message=message))
    if series.std(axis=0).max() > _WILDEST_RATIO * average.std() > 0.02:
        message = "The factors vary far more than the assets. Are they in percent? They must be fractions."
        notices.append(Notice(code="factors_like_percent", message=message))
    return notices
