"""Markets that trade on different days, and the remedies that messages offer for gaps."""

import re
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimiser import JobError, run_study
from optimiser.data.dataset import series_dataset
from optimiser.data.sampling import select_sample
from tests.support.datasets import job, messages

DAYS = np.arange("2021-01-04", "2024-01-06", dtype="datetime64[D]")
WEEKDAYS = DAYS[np.is_busday(DAYS)]


def walks(dates, count, seed=0):
    random = np.random.default_rng(seed)
    returns = random.normal(0, 0.01, (len(dates), 1)) + random.normal(0, 0.005, (len(dates), count))
    return 100 * np.exp(returns.cumsum(axis=0))


def dataset_of(dates, prices):
    return series_dataset("prices", dates, list("ABCDEFGH"[: prices.shape[1]]), prices)


def sample(dates, prices, window=None, **estimation):
    return select_sample(dataset_of(dates, prices), job(window=window or {}, estimation=estimation))


@pytest.mark.parametrize("frequency", ["native", "weekly", "monthly"])
@pytest.mark.parametrize("shut", [1, 4, 7])
def test_a_window_that_opens_on_one_markets_holiday_keeps_that_market(frequency, shut):
    prices = walks(WEEKDAYS, 8)
    prices[np.datetime64("2021-04-30") == WEEKDAYS, :shut] = np.nan  # a Friday, and the month's last day
    found = sample(WEEKDAYS, prices, {"start": "2021-04-30"}, frequency=frequency)
    later = sample(WEEKDAYS, prices, {"start": "2021-05-03"}, frequency=frequency)
    assert (len(found.assets), list(messages(found))) == (8, ["start_moved"])
    assert np.array_equal(found.returns, later.returns)


def test_holidays_that_follow_each_other_are_carried_into_the_start():
    prices = walks(WEEKDAYS[:40], 2)
    prices[0, 0] = prices[1, 1] = np.nan
    found = sample(WEEKDAYS[:40], prices)
    assert_allclose(found.returns[0], [prices[2, 0] / prices[1, 0] - 1, prices[2, 1] / prices[0, 1] - 1])


def shares_and_coin():
    prices = walks(DAYS, 3)
    prices[~np.is_busday(DAYS), :2] = np.nan
    return prices


def test_no_window_of_a_backtest_loses_the_shares_to_a_weekend():
    request = {"kind": "rolling", "objective": {"name": "min_risk"}, "rolling": {"length": 200, "step": 100}}
    result = run_study(dataset_of(DAYS, shares_and_coin()), request)
    assert {window.start.weekday() for window in result.windows} == set(range(7))
    assert {window.portfolio.inputs.assets for window in result.windows} == {3}


@pytest.mark.parametrize("missing", ["drop_assets", "drop_dates"])
def test_a_backtest_counts_the_days_that_it_holds_through(missing):
    request = {"kind": "rolling", "estimation": {"missing": missing}, "objective": {"name": "min_risk"}}
    result = run_study(
        dataset_of(DAYS, shares_and_coin()), request | {"rolling": {"length": 200, "step": 300}}
    )
    values = np.array(result.backtest.value)
    returns = values[1:] / values[:-1] - 1
    assert result.backtest.metrics.realised.mean_return == pytest.approx(365 * returns.mean())
    assert result.windows[0].realised.mean_return == pytest.approx(365 * returns[:300].mean())


@pytest.mark.parametrize("missing", ["drop_assets", "drop_dates"])
@pytest.mark.parametrize("frequency", ["native", "weekly"])
@pytest.mark.parametrize("calendar", ["thin", "seven_days", "six_days"])
def test_the_yearly_return_of_an_asset_does_not_depend_on_the_others_calendar(calendar, frequency, missing):
    """A grows by 10% a year, in logs."""
    prices = walks(DAYS, 2)
    prices[:, 0] = np.where(np.is_busday(DAYS), np.exp(0.1 * np.arange(len(DAYS)) / 365), np.nan)
    trades = {
        "thin": np.is_busday(DAYS) & (np.arange(len(DAYS)) % 21 < 14),
        "seven_days": DAYS == DAYS,
        "six_days": np.is_busday(DAYS, "Sun Mon Tue Wed Thu"),
    }
    prices[~trades[calendar], 1] = np.nan
    found = sample(DAYS, prices, missing=missing, frequency=frequency, returns="log")
    # A calendar of every weekday has 261 dates, and is taken as 252.
    assert found.mean[0] * found.periods_per_year == pytest.approx(0.1, rel=0.04)


def test_weekends_that_were_dropped_bring_no_advice_and_a_wrong_year_brings_a_warning():
    assert list(messages(sample(DAYS, shares_and_coin(), missing="drop_dates"))) == ["dropped_dates"]
    stated = sample(DAYS, shares_and_coin(), missing="drop_dates", periods_per_year=365)
    assert "about 252 returns a year" in messages(stated)["periods_mismatch"]


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize(("days", "code"), [(-5, "weekly_dates_shifted"), (2, None)])
def test_a_weekly_series_dated_on_sundays_is_set_in_its_own_week(kind, days, code):
    """Its close on each Friday is A's, dated by the Sunday before or the Sunday after."""
    daily, fridays = walks(WEEKDAYS, 3), np.is_busday(WEEKDAYS, "Fri")
    weekly, sundays = daily[fridays, 0], WEEKDAYS[fridays] + days
    if kind == "returns":
        weekly = weekly / np.append(daily[0, 0], weekly[:-1]) - 1
        daily = daily / np.vstack([daily[:1], daily[:-1]]) - 1
    dates = np.union1d(WEEKDAYS, sundays)
    table = np.full((len(dates), 4), np.nan)
    table[dates.searchsorted(WEEKDAYS), :3], table[dates.searchsorted(sundays), 3] = daily, weekly
    dataset = series_dataset(kind, dates, list("ABCD"), table)
    if kind == "prices":
        found = select_sample(dataset, job(estimation={"frequency": "weekly"}))
        assert_allclose(found.returns[:, 3], found.returns[:, 0])
    else:
        found = select_sample(dataset, job(universe=["D"]))
        assert np.array_equal(found.dates, WEEKDAYS[fridays] if code else sundays)
    assert [name for name in messages(found) if name.startswith("weekly")] == [code] * bool(code)


def test_a_sunday_series_that_moves_with_nothing_is_named():
    prices = np.column_stack([walks(DAYS, 1), walks(DAYS, 1, seed=1)])
    prices[~np.is_busday(DAYS), 0] = prices[~np.is_busday(DAYS, "Sun"), 1] = np.nan
    assert (
        "of B is dated on weekends"
        in messages(sample(DAYS, prices, frequency="weekly"))["weekly_dates_doubtful"]
    )


def test_a_price_that_stopped_inside_the_last_month_is_named():
    prices = walks(WEEKDAYS[:-5], 2)
    prices[-15:, 1] = np.nan
    found = sample(WEEKDAYS[:-5], prices, frequency="monthly")
    assert "B (last on 2023-12-08)" in messages(found)["stale_last_price"]


def listed_on(*rows):
    prices = walks(WEEKDAYS, len(rows))
    for column, row in enumerate(rows):
        prices[:row, column] = np.nan
    return prices


def test_one_long_history_does_not_leave_a_single_asset():
    found = sample(WEEKDAYS, listed_on(0, 100, 300, 200))
    assert (found.assets, found.dates[0], found.warnings[0].code) == (
        tuple("ABCD"),
        WEEKDAYS[300],
        "start_moved",
    )


def test_dropping_most_of_the_universe_is_said_first_with_the_window_that_keeps_it():
    prices = listed_on(0, 100, 300, 200)
    prices[50, 0] *= 3
    first, *others = sample(WEEKDAYS, prices, {"start": "2021-01-04"}).warnings
    assert first.message.startswith("Most of the universe") and others
    assert f"The window from {WEEKDAYS[300]} to {WEEKDAYS[-1]} (485 dates) keeps all 4." in first.message


@pytest.mark.parametrize("seed", range(60))
def test_each_remedy_for_dropped_assets_keeps_as_many_as_it_says(seed):
    random, prices = np.random.default_rng(seed), walks(WEEKDAYS[:200], 6)
    for column in range(6):
        start = random.choice([0, 0, random.integers(200)])
        prices[start : start + random.choice([0, 1, 7, 12, 60, 200]), column] = np.nan
    prices[:, 0] = walks(WEEKDAYS[:200], 1)[:, 0]
    prices[random.random(200) < 0.05, 1] = np.nan
    window, estimation = {"start": "2021-01-04"}, {"frequency": str(random.choice(["native", "weekly"]))}
    found = sample(WEEKDAYS[:200], prices, window, **estimation)
    offers = re.findall(
        r"(?:The window from|Raising|Setting) (.+?) keeps (?:all (\d+)|(\d+) of)", found.keeping_advice
    )
    for change, every, some in offers:
        words, kept = change.split(), None
        new_window = {"start": words[0], "end": words[2]} if words[0][0].isdigit() else window
        fields = {words[0].removeprefix("estimation."): words[2]} if new_window is window else {}
        with suppress(JobError):
            kept = len(sample(WEEKDAYS[:200], prices, new_window, **estimation | fields).assets)
        assert kept == int(every or some) > len(found.assets), change
    assert offers or not found.dropped or (~np.isnan(prices)).all(axis=1).sum() < 15
