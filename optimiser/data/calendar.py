"""What a run of dates says about the length of a period."""

from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices
from optimiser.data.estimates import Dates


class Frequency(NamedTuple):
    """A regular spacing of dates. Steps are in calendar days, with room for holidays."""

    name: str
    periods_per_year: float
    shortest_step: int
    longest_step: int


DAILY = Frequency("daily", 252, 1, 14)
FREQUENCIES = {
    frequency.name: frequency
    for frequency in (
        DAILY,
        Frequency("weekly", 52, 4, 10),
        Frequency("monthly", 12, 24, 38),
        Frequency("quarterly", 4, 80, 102),
        Frequency("half_yearly", 2, 170, 195),
        Frequency("yearly", 1, 350, 380),
    )
}

# Steps that must fit a frequency for the dates to have it; the rest are put down to holidays and holes.
REGULAR_SHARE = 0.6
FRIDAY = 4
_EPOCH_WEEKDAY = 3


def steps_in_days(dates: Dates) -> Indices:
    return np.diff(dates).astype(np.int64)


def infer_frequency(dates: Dates) -> Frequency | None:
    """The spacing of sorted dates, or None if they are irregular or fewer than two."""
    if len(dates) < 2:
        return None
    steps = steps_in_days(dates)
    for frequency in FREQUENCIES.values():
        if frequency is DAILY:
            # Counted in weekdays, so that two or three dates a week do not pass for daily.
            fits = np.busday_count(dates[:-1], dates[1:]) <= 1
        else:
            fits = (steps >= frequency.shortest_step) & (steps <= frequency.longest_step)
        if fits.mean() >= REGULAR_SHARE and (frequency.name != "weekly" or 6 <= np.median(steps) <= 8):
            return frequency
    return None


def weekdays(dates: Dates) -> Indices:
    """0 for Monday, up to 6 for Sunday."""
    return (dates.view(np.int64) + _EPOCH_WEEKDAY) % 7


def week_numbers(dates: Dates) -> Indices:
    """Weeks run from Monday to Sunday."""
    return (dates.view(np.int64) + _EPOCH_WEEKDAY) // 7


def period_ends(dates: Dates, frequency: str) -> Indices:
    """The position of the last date in each calendar month or week."""
    periods = week_numbers(dates) if frequency == "weekly" else dates.astype("datetime64[M]")
    return np.flatnonzero(np.append(periods[1:] != periods[:-1], True))
