import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimiser.data.sampling import select_sample
from tests.support.datasets import job, messages, refusal, series
from tests.support.public_data import load_csv

_ = None
GAPPY = series(
    {
        "FULL": [10, 11, 12, 13, 14, 15],
        "SHORT_GAP": [10, _, _, 12, 12, 12],
        "LONG_GAP": [10, _, _, _, 12, 12],
        "LATE": [_, 10, 10, 10, 10, 10],
        "PAUSED": [10, 10, 10, 10, 11, _],
        "GONE": [10, 10, 10, _, _, _],
        "NEVER": [_] * 6,
    }
)


def sample(dataset, universe=None, window=None, **estimation):
    return select_sample(dataset, job(universe=universe, window=window or {}, estimation=estimation))


def test_short_gaps_are_carried_and_the_rest_dropped_with_reasons():
    found = sample(GAPPY, max_gap=2)
    assert found.assets == ("FULL", "SHORT_GAP", "PAUSED")
    assert_allclose(found.returns[:, 1:].T, [[0, 0, 0.2, 0, 0], [0, 0, 0, 0.1, 0]])
    assert {each.asset: each.reason for each in found.dropped} == {
        "LONG_GAP": "no price on 3 dates in a row, from 2024-01-02 to 2024-01-04",
        "LATE": "no price until 2024-01-02; the window starts on 2024-01-01",
        "GONE": "no price after 2024-01-03",
        "NEVER": "no prices in the window",
    }
    warnings = messages(found)
    assert "4 of 7" in warnings["dropped_assets"]
    assert "SHORT_GAP (2), PAUSED (1)" in warnings["carried_prices"]
    assert "2024-01-08, for PAUSED (last on 2024-01-05)" in warnings["stale_last_price"]


def test_a_gap_in_returns_is_never_filled():
    dataset = series({"A": [0.1, 0.2, 0.3], "B": [0.1, _, 0.1]}, kind="returns")
    assert [(each.asset, each.reason) for each in sample(dataset).dropped] == [
        ("B", "no return on 2024-01-02")
    ]
    by_date = sample(dataset, missing="drop_dates")
    assert (by_date.returns.tolist(), by_date.periods_per_year) == ([[0.1, 0.1], [0.3, 0.1]], 252)


def test_dropping_dates_keeps_their_dividends():
    prices = {"A": [100, 100, 100, 100, 100, 100], "B": [_, 10, _, 11, 11, _]}
    found = sample(series(prices, dividends={"A": [9, 9, 2, 1, 0, 9], "B": [0] * 6}), missing="drop_dates")
    assert_allclose(found.returns, [[0.03, 0.1], [0, 0]])
    assert "3 of 6" in messages(found)["dropped_dates"]


def test_dropping_dates_shortens_the_year():
    dataset = series({"A": [1] * 31, "B": ([1, _, 1, _, _] * 7)[:31]})
    found = sample(dataset, missing="drop_dates")
    assert found.periods_per_year == pytest.approx(2 * 365 / 7, abs=0.05)
    assert "(12 of 12)" in messages(found)["dropped_dates"]


def test_a_dividend_in_a_gap_waits_for_the_price_that_is_net_of_it():
    prices = {"A": [1] * 4, "B": [100, _, 95, _]}
    found = sample(series(prices, dividends={"A": [0] * 4, "B": [0, 5, 0, 5]}))
    assert not found.returns.any()


@pytest.mark.parametrize("policy", ["drop_assets", "drop_dates", "error"])
def test_a_date_with_no_value_in_the_universe_is_no_observation(policy):
    found = sample(series({"A": [10, 11, _, 12.1], "OTHER": [1] * 4}), ["A"], missing=policy)
    assert_allclose(found.returns[:, 0], [0.1, 0.1])
    assert not found.warnings


def test_dates_of_dropped_assets_alone_are_no_observations():
    dates = np.arange("2024-01-04", "2024-01-10", dtype="datetime64[D]")
    found = sample(
        series({"SHARE": [10, 11, _, 12.1, 13.31, 14.641], "COIN": [1, 1, 1, 1, _, _]}, dates), max_gap=1
    )
    assert_allclose(found.returns[:, 0], [0.1] * 4)


@pytest.mark.parametrize(
    ("universe", "policy", "cause"),
    [
        (["FULL", "PAUSED"], "error", "PAUSED has no price on 2024-01-08"),
        (["FULL", "NEVER"], "drop_dates", "NEVER lacks the most"),
        (["LONG_GAP", "GONE"], "drop_assets", "Every asset has gaps"),
    ],
)
def test_gaps_that_cannot_be_closed_are_refused(universe, policy, cause):
    error = refusal(sample, GAPPY, universe, missing=policy, max_gap=1)
    assert (error.code, error.field) == ("invalid_data", "estimation.missing")
    assert cause in error.detail


@pytest.mark.parametrize("frequency", ["native", "weekly", "monthly"])
def test_nothing_outside_the_window_matters(frequency):
    random = np.random.default_rng(0)
    prices = np.where(random.random((8, 120)) < 0.25, None, random.uniform(9, 11, (8, 120)))
    paid = random.random((8, 120)) * (random.random((8, 120)) < 0.1)
    dates = np.busday_offset("2024-01-01", np.arange(120))

    def cut(rows):
        columns, dividends = (dict(zip("ABCDEFGH", t[:, rows].tolist(), strict=True)) for t in (prices, paid))
        return series(columns, dates[rows], dividends=dividends)

    whole = sample(
        cut(slice(None)), window={"start": str(dates[12]), "end": str(dates[97])}, frequency=frequency
    )
    alone = sample(cut(slice(12, 98)), frequency=frequency)
    assert np.array_equal(whole.returns, alone.returns)
    assert (whole.dropped, whole.warnings) == (alone.dropped, alone.warnings)


@pytest.mark.parametrize("name", ["wse/daily_2015_2020.csv", "us/late_listings.csv"])
def test_real_gaps_agree_with_a_plain_loop(name):
    dataset = load_csv(name)
    rows = dataset.values[~np.isnan(dataset.values).all(axis=1)]
    expected, traded = {}, np.zeros(len(rows), bool)
    for asset, prices in zip(dataset.assets, rows.T.tolist(), strict=True):
        pattern = "".join("-" if price != price else "x" for price in prices)
        if pattern[0] == "x" and "-" * 6 not in pattern:
            expected[asset] = [prices[pattern.rindex("x", 0, row + 1)] for row in range(len(prices))]
            traded |= ~np.isnan(prices)
    filled = np.array(list(expected.values()))[:, traded]
    found = sample(dataset)
    assert found.assets == tuple(expected)
    assert {each.asset for each in found.dropped} == set(dataset.assets) - set(expected)
    assert_allclose(found.returns.T, np.diff(filled) / filled[:, :-1])


def test_a_window_that_starts_on_a_holiday_with_a_stray_quote_keeps_its_assets():
    dataset = series({"STRAY": [5, 10, 11, 11]} | {name: [_, 10, 11, 11] for name in "ABCD"})
    found = sample(dataset)
    assert_allclose(found.returns, [[0.1] * 5, [0] * 5])
    assert "starts on 2024-01-02" in messages(found)["start_moved"]
