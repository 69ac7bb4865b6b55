import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimiser.data.sampling import select_sample
from tests.support.datasets import job, messages, moments, refusal, series
from tests.support.public_data import CESARONE_FIELDS, load_csv

PRICES = series({"PKO": [100, 110, 99, 108.9, 108.9], "PZU": [10, 10, 12, 9, 9.9], "CDR": [1, 1, 1, 1, 1]})
MONTH_ENDS = ["2024-01-31", "2024-02-29", "2024-03-28", "2024-04-30"]
MONTHLY = {"frequency": "monthly"}


def sample(dataset, **fields):
    return select_sample(dataset, job(**fields))


def test_the_window_includes_both_ends_and_starts_at_its_base_price():
    found = sample(PRICES, universe=["PZU", "PKO"], window={"start": "2024-01-02", "end": "2024-01-04"})
    assert (found.assets, found.periods_per_year, found.warnings) == (("PKO", "PZU"), 252, ())
    assert_allclose(found.returns, [[-0.1, 0.2], [0.1, -0.25]])
    assert_allclose(found.mean, [0, -0.025], atol=1e-15)
    assert list(map(str, found.dates)) == ["2024-01-02", "2024-01-03", "2024-01-04"]


@pytest.mark.parametrize(("kind", "convert"), [("simple", np.array), ("log", np.log1p)])
def test_dividends_are_added(kind, convert):
    dataset = series({"A": [100, 98, 98]}, dividends={"A": [7, 5, None]})
    assert_allclose(sample(dataset, estimation={"returns": kind}).returns[:, 0], convert([0.03, 0]))


def test_a_month_has_each_assets_own_last_price_and_all_its_dividends():
    dates = ["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-28", "2024-02-29", "2024-03-01"]
    prices = {"A": [1, 10, 50, 50, 11, 11], "B": [20, None, 1, 22, None, 11]}
    paid = {"A": [0, 0, 0.5, 0.5, 0, 0], "B": [0, 0, 0, 0, 11, 0]}
    found = sample(series(prices, dates, dividends=paid), estimation=MONTHLY)
    assert_allclose(found.returns, [[0.2, 0.1], [0, 0]])
    assert list(map(str, found.dates)) == ["2024-01-31", "2024-02-29", "2024-03-01"]
    assert (found.periods_per_year, found.warnings) == (12, ())


def test_a_week_ends_on_sunday_and_runs_across_new_year():
    dates = np.arange("2024-12-23", "2025-01-13", dtype="datetime64[D]")
    found = sample(series({"A": range(101, 122)}, dates), estimation={"frequency": "weekly"})
    assert_allclose(found.returns[:, 0], [114 / 107 - 1, 121 / 114 - 1])
    assert found.periods_per_year == 52


def test_returns_are_compounded_and_a_gap_spoils_its_period():
    dates = ["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-02"]
    dataset = series({"A": [0.1, 0.1, -0.1, 0.1], "B": [0.1, None, 0, 0]}, dates, "returns")
    found = sample(dataset, estimation=MONTHLY)
    assert found.assets == ("A",)
    assert_allclose(found.returns[:, 0], [0.21, -0.01])


def test_forecasts_replace_means():
    found = sample(PRICES, estimation={"expected_returns": {"PKO": 0.252, "CDR": 0}})
    assert_allclose(found.mean, [0.001, 0.0125, 0])
    assert "PZU" in messages(found)["partial_expected_returns"]
    assert not sample(
        PRICES, universe=["PKO"], estimation={"expected_returns": {"PKO": 1, "CDR": 0}}
    ).warnings


def test_moments_take_a_universe_forecasts_and_a_year():
    dataset = moments([0.01, 0.02, 0.03], np.eye(3), periods_per_year=12)
    assert sample(dataset).periods_per_year == 12
    estimation = {"periods_per_year": 4, "expected_returns": {"C": 1}}
    found = sample(dataset, universe=["C", "A"], estimation=estimation)
    assert (found.assets, found.mean.tolist(), found.periods_per_year) == (("A", "C"), [0.01, 0.25], 4)


IRREGULAR = series({"A": [1, 1.1, 1.2, 1.1]}, ["2024-01-01", "2024-01-19", "2024-03-30", "2024-04-02"])
MOMENTS = moments([0.1], [[1]])
HUGE = series({"A": [0] + [1e14] * 44}, kind="returns")


@pytest.mark.parametrize(
    ("dataset", "fields", "field", "cause"),
    [
        (PRICES, {"universe": ["pko"]}, "universe", "'pko' (did you mean PKO"),
        (MOMENTS, {"universe": ["Z"]}, "universe", "'Z'"),
        (PRICES, {"estimation": {"expected_returns": {"Z": 1}}}, "estimation.expected_returns", "'Z'"),
        (PRICES, {"window": {"start": "2030-01-01"}}, "window", "empty"),
        (PRICES, {"window": {"end": "2024-01-02"}}, "window", "2 usable dates"),
        (PRICES, {"estimation": MONTHLY}, "dataset", "too short for monthly returns"),
        (series({"A": [1] * 4}, MONTH_ENDS), {"estimation": {"frequency": "weekly"}}, "frequency", "29 days"),
        (IRREGULAR, {}, "estimation.periods_per_year", "3 to 71 days"),
        (series({"A": [0, -1]}, kind="returns"), {"estimation": {"returns": "log"}}, "returns", "2024-01-02"),
        (HUGE, {"estimation": MONTHLY}, "dataset", "too large"),
        (MOMENTS, {"window": {"end": "2024-01-02"}}, "window", "moments"),
        (MOMENTS, {"estimation": MONTHLY}, "estimation.frequency", "moments"),
        (MOMENTS, {"estimation": {"returns": "log"}}, "estimation.returns", "moments"),
        (MOMENTS, {"estimation": {"covariance": "ledoit_wolf"}}, "estimation.covariance", "moments"),
    ],
)
def test_refusals_name_the_field_and_the_cause(dataset, fields, field, cause):
    error = refusal(sample, dataset, **fields)
    assert error.field.endswith(field)
    assert cause in error.detail


def test_irregular_dates_work_once_the_year_is_stated():
    assert sample(IRREGULAR, estimation={"periods_per_year": 10}).periods_per_year == 10


def test_the_year_follows_the_dates_of_the_universe():
    dataset = series({"DAILY": [1] * 16, "WEEKLY": [1, None, None, None, None] * 3 + [1]})
    assert sample(dataset, universe=["WEEKLY"]).periods_per_year == 52


def test_holidays_in_a_short_window_do_not_hide_the_frequency():
    dates = [f"2019-12-{day}" for day in (10, 11, 12, 13, 16, 17, 18, 19, 20, 23, 27, 30)]
    assert sample(series({"A": [1] * 12}, dates), window={"start": "2019-12-23"}).periods_per_year == 252


def test_odd_calendars_are_flagged():
    every_day = np.arange("2024-01-01", "2024-01-22", dtype="datetime64[D]")
    found = sample(series({"A": [1] * 21}, every_day))
    assert (found.periods_per_year, list(messages(found))) == (365, ["seven_day_calendar"])
    holed = sample(series({"A": [1] * 5}, [*MONTH_ENDS, "2024-06-28"]))
    assert "2024-04-30 to 2024-06-28" in messages(holed)["uneven_periods"]


def test_a_split_is_flagged_and_used_as_it_is():
    found = sample(series({"CALM": [10, 13, 10, 10], "SPLIT": [100, 100, 51, 51]}))
    assert "1 asset: SPLIT -49% on 2024-01-03" in messages(found)["suspect_return"]
    assert found.returns[1, 1] == pytest.approx(-0.49)


def test_the_bad_tick_in_the_ftse_file_is_named():
    found = sample(load_csv("cesarone/FTSE100.csv"), **CESARONE_FIELDS)
    assert (len(found.returns), found.periods_per_year) == (212, 52)
    assert "BGY.L +1,777%" in messages(found)["suspect_return"]
