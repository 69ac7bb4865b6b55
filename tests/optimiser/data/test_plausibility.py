import numpy as np
import pytest

from optimiser import JobError
from optimiser.data.dataset import series_dataset
from optimiser.data.sampling import select_sample
from optimiser.spec.job import Job

DATES = np.busday_offset("2020-01-01", np.arange(60))
RETURNS = np.random.default_rng(0).normal(0, 0.01, (60, 2))
PRICES = 50 * np.cumprod(1 + RETURNS, axis=0)


def dataset(kind, values):
    return series_dataset(kind, DATES[: len(values)], ["A", "B"], values)


def warnings(kind, values):
    return {notice.code: notice.message for notice in dataset(kind, values).warnings}


def test_ordinary_data_passes_in_silence():
    assert not warnings("prices", PRICES)
    assert not warnings("prices", PRICES / 50)
    assert not warnings("returns", RETURNS)
    assert not warnings("returns", np.full((60, 2), 0.0001))


@pytest.mark.parametrize(
    ("kind", "values", "advice"),
    [
        ("prices", RETURNS, "kind to returns"),
        ("prices", 1 + RETURNS, "gross"),
        ("returns", PRICES, "kind to prices"),
        ("returns", 1 + RETURNS, "gross"),
        ("returns", 100 * RETURNS, "percent"),
    ],
)
def test_the_wrong_kind_is_refused(kind, values, advice):
    with pytest.raises(JobError, match=f"[AB].* on 2020-.*{advice}"):
        dataset(kind, values)


@pytest.mark.parametrize(
    ("kind", "values", "code"),
    [
        ("prices", 1 + RETURNS / 100, "prices_like_returns"),
        ("prices", np.abs(RETURNS), "prices_like_returns"),
        ("returns", np.c_[RETURNS[:, 0], PRICES[:, 1]], "returns_like_prices"),
        ("returns", 30 * RETURNS, "returns_like_percent"),
    ],
)
def test_a_doubtful_kind_is_warned_of(kind, values, code):
    assert "B is" in warnings(kind, values)[code]
    assert code in [notice.code for notice in select_sample(dataset(kind, values), Job()).warnings]


def test_a_split_is_seen_across_a_gap():
    prices = PRICES.copy()
    prices[40:, 1] /= 4
    prices[38:40, 1] = np.nan
    assert (
        f"B {prices[40, 1] / prices[37, 1] - 1:.0%} on {DATES[40]}"
        in warnings("prices", prices)["price_jumps"]
    )


def test_stale_prices_are_named_on_the_dataset_and_leave_an_earlier_window_alone():
    prices = PRICES.copy()
    prices[35:55, 0] = prices[35, 0]
    assert f"1 asset: A for 20 dates to {DATES[54]}" in warnings("prices", prices)["stale_prices"]
    job = Job(window={"end": str(DATES[30])})
    assert select_sample(dataset("prices", prices), job).warnings == ()
