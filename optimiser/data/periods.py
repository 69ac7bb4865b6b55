"""How many of a sample's periods make a year, and whether its dates bear that out."""

import numpy as np

from optimiser.data.calendar import DAILY, FREQUENCIES, Frequency, infer_frequency, steps_in_days
from optimiser.data.estimates import Dates
from optimiser.data.wording import counted
from optimiser.errors import JobError
from optimiser.spec.estimation import Estimation
from optimiser.spec.result import Notice

# Weekends are 29% of a seven-day calendar, and 20% of one that runs from Sunday to Thursday.
SEVEN_DAY_WEEKEND_SHARE = 0.25
# Below this many dates, a few holidays can hide the frequency.
FEW_DATES = 12


def refuse_upsampling(dates: Dates, frequency: str) -> None:
    step = float(np.median(steps_in_days(dates)))
    if step > FREQUENCIES[frequency].longest_step:
        detail = f"The dates are about {step:.0f} days apart, so they cannot give {frequency} returns."
        raise JobError("invalid_data", detail, "estimation.frequency")


def periods_per_year(dates: Dates, history: Dates, estimation: Estimation) -> tuple[float, list[Notice]]:
    """From the sample's `dates`; if those are too few to tell, from the dataset's up to the same end."""
    if estimation.periods_per_year is not None:
        return estimation.periods_per_year, []
    frequency = FREQUENCIES.get(estimation.frequency) or infer_frequency(dates)
    if frequency is None and len(dates) < FEW_DATES and steps_in_days(dates).max() <= DAILY.longest_step:
        frequency = infer_frequency(history)
    if frequency is None:
        steps = steps_in_days(dates)
        detail = (
            f"The dates are {steps.min()} to {steps.max()} days apart, which is not daily, weekly, monthly, "
            "quarterly or yearly. Set estimation.periods_per_year, or resample with estimation.frequency."
        )
        raise JobError("invalid_data", detail, "estimation.periods_per_year")
    return float(frequency.periods_per_year), _calendar_warnings(dates, frequency)


def _calendar_warnings(dates: Dates, frequency: Frequency) -> list[Notice]:
    warnings = []
    if frequency is DAILY and len(dates) >= 7 and 1 - np.is_busday(dates).mean() > SEVEN_DAY_WEEKEND_SHARE:
        message = (
            "The dates include weekends, yet a year was taken as 252 periods. "
            "For a market that trades every day, set estimation.periods_per_year to 365."
        )
        warnings.append(Notice(code="seven_day_calendar", message=message))
    steps = steps_in_days(dates)
    too_short = steps < frequency.shortest_step / 2
    too_short[-1] = False  # the last week or month is often incomplete
    if (uneven := np.flatnonzero(too_short | (steps > 1.3 * frequency.longest_step))).size:
        worst = uneven[steps[uneven].argmax()]
        message = (
            f"The data was taken as {frequency.name}, with {counted(uneven.size, 'step')} of another length, "
            f"such as {dates[worst]} to {dates[worst + 1]}. Each counts as one period."
        )
        warnings.append(Notice(code="uneven_periods", message=message))
    return warnings
