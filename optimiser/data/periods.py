"""How many of a sample's periods make a year, and whether its dates bear that out."""

import numpy as np

from optimiser.data.calendar import DAILY, FREQUENCIES, Frequency, infer_frequency, steps_in_days, weekdays
from optimiser.data.estimates import Dates
from optimiser.data.wording import counted
from optimiser.errors import JobError
from optimiser.spec.estimation import Estimation
from optimiser.spec.result import Notice

# Below this many dates, a few holidays can hide the frequency.
FEW_DATES = 12
_DAYS_IN_YEAR = 365
# Markets trade on 242 to 261 days a year, and a short window may hold a week or two of holidays.
_USUAL_SPREAD, _MOST_HOLIDAYS = 0.1, 10
_SPREAD_AFTER_DROPPING = 0.01


def refuse_upsampling(dates: Dates, frequency: str) -> None:
    step = float(np.median(steps_in_days(dates)))
    if step > FREQUENCIES[frequency].longest_step:
        detail = f"The dates are about {step:.0f} days apart, so they cannot give {frequency} returns."
        raise JobError("invalid_data", detail, "estimation.frequency")


def periods_per_year(
    dates: Dates, calendar: Dates, history: Dates, estimation: Estimation, are_prices: bool
) -> tuple[float, list[Notice]]:
    """`dates` are those of `calendar` that the sample kept. `history`, the dataset's, helps with a short one."""
    stated = estimation.periods_per_year
    frequency = FREQUENCIES.get(estimation.frequency) or infer_frequency(calendar)
    steps = steps_in_days(calendar)
    if frequency is None and len(calendar) < FEW_DATES and steps.max() <= DAILY.longest_step:
        frequency = infer_frequency(history)
    if frequency is None and stated is not None:
        return stated, []
    if frequency is None:
        resample = ", or resample with estimation.frequency" * bool(np.median(steps) <= 38)
        detail = (
            f"The dates are {steps.min()} to {steps.max()} days apart, which is not daily, weekly, monthly, "
            f"quarterly or yearly. Set estimation.periods_per_year{resample}."
        )
        raise JobError("invalid_data", detail, "estimation.periods_per_year")
    periods = _periods_in_year(dates, calendar, frequency, are_prices)
    if stated is not None:
        return stated, _mismatch(stated, periods)
    return periods, [*_unusual_year(periods, frequency), *_uneven_steps(calendar, frequency)]


def _periods_in_year(dates: Dates, calendar: Dates, frequency: Frequency, are_prices: bool) -> float:
    """The usual figure, unless the dates are too many or too few for it."""
    usual = float(frequency.periods_per_year)
    if not are_prices:
        # A return covers one period however many were dropped around it.
        dates = calendar[np.isin(weekdays(calendar), weekdays(dates))] if frequency is DAILY else calendar
    returns = len(dates) - 1
    if frequency is DAILY:
        # Counted on the days of the week that occur, so that it does not matter where weekends fall.
        trading = np.bincount(weekdays(dates), minlength=7) > 0
        years = np.busday_count(dates[0], dates[-1], trading) / (trading.sum() * _DAYS_IN_YEAR / 7)
    else:
        years = np.maximum(np.rint(steps_in_days(dates) * usual / _DAYS_IN_YEAR), 1).sum() / usual
    ratio = returns / years / usual
    if not are_prices:
        too_few = False
    elif calendar.searchsorted(dates[-1]) - calendar.searchsorted(dates[0]) > returns:
        too_few = ratio < 1 - _SPREAD_AFTER_DROPPING
    else:
        too_few = ratio < 1 - _USUAL_SPREAD and usual * years - returns > _MOST_HOLIDAYS
    return round(float(ratio * usual), 1) if too_few or ratio > 1 + _USUAL_SPREAD else usual


def _mismatch(stated: float, periods: float) -> list[Notice]:
    # 1 asks for figures per period.
    if stated == 1 or abs(stated / periods - 1) <= _USUAL_SPREAD:
        return []
    message = (
        f"estimation.periods_per_year is {stated:g}, but the sample has about {periods:g} returns a year. "
        "Yearly figures and limits use the former; leave it out to use the latter."
    )
    return [Notice(code="periods_mismatch", message=message)]


def _unusual_year(periods: float, frequency: Frequency) -> list[Notice]:
    usual = frequency.periods_per_year
    taken = f"a year was taken as {periods:g} periods, as counted, and not as {usual:g}."
    if periods > usual:
        return [Notice(code="seven_day_calendar", message=f"The dates include weekends, so {taken}")]
    if periods < usual:
        return [Notice(code="sparse_dates", message=f"Some returns span several periods, so {taken}")]
    return []


def _uneven_steps(dates: Dates, frequency: Frequency) -> list[Notice]:
    steps = steps_in_days(dates)
    too_short = steps < frequency.shortest_step / 2
    too_short[-1] = False  # the last week or month is often incomplete
    if not (uneven := np.flatnonzero(too_short | (steps > 1.3 * frequency.longest_step))).size:
        return []
    worst = uneven[steps[uneven].argmax()]
    message = (
        f"The data was taken as {frequency.name}, with {counted(uneven.size, 'step')} of another length, "
        f"such as {dates[worst]} to {dates[worst + 1]}. Each counts as one period."
    )
    return [Notice(code="uneven_periods", message=message)]
