"""The backtest against calculations worked by hand. Limits and forecasts pin each window's weights."""

from itertools import pairwise
from statistics import mean, stdev

import numpy as np
import pytest
from pytest import approx

from optimiser import run_study
from tests.support.datasets import messages, refusal, series

# Windows end on the third and fifth dates; the second portfolio is held for the one date that remains.
A, B = [90, 95, 100, 110, 120, 90], [40, 45, 50, 50, 40, 44]
YEARLY = {"periods_per_year": 4}


def walk(dataset, estimation=None, constraints=None, length=3, step=2, **fields):
    """As much of A as `max_weight` allows, 0.6 by default, and the rest in B."""
    forecasts = {name: {"A": 0.4, "B": 0.2}.get(name, 0.0) for name in dataset.assets}
    return run_study(
        dataset,
        {
            "kind": "rolling",
            "rolling": {"length": length, "step": step},
            "objective": {"name": "max_return"},
            "estimation": YEARLY | {"expected_returns": forecasts} | (estimation or {}),
            "constraints": {"max_weight": 0.6} | (constraints or {}),
        }
        | fields,
    )


@pytest.mark.parametrize("returns", ["simple", "log"])
def test_worked_backtest_with_drift_a_dividend_and_costs(returns):
    dataset = series({"A": A, "B": B}, dividends={"A": [0] * 6, "B": [0, 0, 0, 5, 0, 0]})
    result = walk(dataset, {"returns": returns}, portfolio={"cost_rate": 0.01})
    # 1% of the first purchase leaves 0.99. A grows to 0.66, then 0.72; B to 0.44 with its dividend, then 0.352.
    traded = 2 * (0.72 / 1.072 - 0.6)
    value = [1, 0.99 * 1.1, 0.99 * 1.072, 0.99 * 1.072 * (1 - 0.01 * traded) * (0.6 * 0.75 + 0.4 * 1.1)]
    equal_traded = 2 * (0.6 / 1.04 - 0.5)
    equal = [1, 0.99 * 1.1, 0.99 * 1.04, 0.99 * 1.04 * (1 - 0.01 * equal_traded) * 0.925]
    backtest, (first, second) = result.backtest, result.windows
    assert backtest.dates == dataset.dates[2:].tolist()
    assert (backtest.value, backtest.equal_weight) == (approx(value), approx(equal))
    assert [first.realised.turnover, second.realised.turnover] == approx([0.5, traded / 2])
    assert second.portfolio.turnover == approx(traded / 2)
    gains = [after / before - 1 for before, after in pairwise(value)]
    assert backtest.metrics.realised.model_dump() == approx(
        {
            "mean_return": 4 * mean(gains),
            "volatility": 2 * stdev(gains),
            "sharpe": 2 * mean(gains) / stdev(gains),
            "total_return": value[3] - 1,
            "max_drawdown": 1 - value[3] / value[1],
            "turnover": 0.5 + traded / 2,
            "cost": 0.01 * (1 + traded),
            "borrowing": 0,
        }
        | dict.fromkeys(["active_return", "tracking_error", "information_ratio"])
    )
    assert first.realised.volatility == approx(2 * stdev(gains[:2]))
    assert (second.realised.mean_return, second.realised.volatility) == (approx(4 * gains[2]), None)
    if returns == "simple":
        promised = [0.32 - 0.01, 0.32 - 0.01 * traded]
        assert [first.promised.mean_return, second.promised.mean_return] == approx(promised)
        assert backtest.metrics.promised.mean_return == approx((2 * promised[0] + promised[1]) / 3)


def test_a_promise_in_log_returns_is_stated_in_simple_ones():
    result = walk(series({"A": A, "B": B}), {"returns": "log", "expected_returns": None})
    # B did better in the first window, so it has the 0.6.
    expected = 4 * (0.4 * mean([5 / 90, 5 / 95]) + 0.6 * mean([5 / 40, 5 / 45]))
    assert result.windows[0].promised.mean_return == approx(expected)


def test_returns_give_the_same_backtest_as_their_prices():
    columns = {name: (np.diff(prices) / prices[:-1]).tolist() for name, prices in (("A", A), ("B", B))}
    result = walk(series(columns, kind="returns"), length=2)
    assert result.backtest.value == approx([1, 1.06, 1.04, 1.04 * 0.89])


def test_weekly_returns_compound_within_each_week():
    dataset = series({"A": [0.01, 0.02] * 5 + [0.1] * 5, "B": [0.0] * 15}, kind="returns")
    result = walk(dataset, {"frequency": "weekly"}, length=2)
    assert result.backtest.value == approx([1, 0.6 * 1.1**5 + 0.4])
    assert result.windows[0].portfolio.inputs.observations == 2


@pytest.mark.parametrize(
    "book", [{"weights": {"A": 0.5, "B": 0.25}}, {"holdings": {"A": 2, "B": 2}, "cash": 100}]
)
def test_the_first_trade_is_charged_against_the_portfolio(book):
    result = walk(series({"A": A, "B": B, "LATE": [None] * 5 + [1]}), portfolio=book | {"cost_rate": 0.01})
    assert result.backtest.value[1] == approx((1 - 0.01 * 0.25) * 1.06)
    assert result.backtest.equal_weight[1] == approx((1 - 0.01 * 0.25) * 1.05)


def test_max_turnover_binds_against_the_drifted_book():
    book = {"weights": {"A": 0.2, "B": 0.8}}
    result = walk(
        series({"A": A, "B": B}), constraints={"max_turnover": 0.1, "max_weight": 1}, portfolio=book
    )
    drifted = 0.3 * 1.2 / (0.3 * 1.2 + 0.7 * 0.8)
    assert [window.portfolio.weights["A"] for window in result.windows] == approx([0.3, drifted + 0.1])
    assert result.backtest.metrics.realised.turnover == approx(0.2)


SHORT = {"allow_short": True, "max_weight": 2}


def test_a_short_position_drifts():
    result = walk(series({"A": A, "B": B}), constraints=SHORT)
    assert result.backtest.value == approx([1, 2.2 - 1, 2.4 - 0.8, 1.6 * (1.5 - 1.1)])
    assert result.windows[1].realised.turnover == approx(0.5)


@pytest.mark.parametrize(("cost_rate", "later"), [(0, "succeeded"), (0.001, "failed")])
def test_ruin_ends_at_zero_and_stays_there(cost_rate, later):
    dataset = series({"A": A, "B": [40, 45, 50, 150, 40, 44]})
    result = walk(dataset, constraints=SHORT, portfolio={"cost_rate": cost_rate})
    realised = result.backtest.metrics.realised
    assert result.backtest.value == [1, 0, 0, 0]
    assert (realised.total_return, realised.max_drawdown) == (-1, 1)
    assert (result.windows[1].status, result.windows[1].realised) == (later, None)
    assert "2024-01-04" in messages(result)["ruined"]


def test_a_book_too_leveraged_to_state_fails_its_window_and_is_kept():
    dataset = series({"A": [90, 95, 100, 100, 100, 100], "B": [40, 45, 50, 50, 99.9, 50]})
    result = walk(dataset, constraints=SHORT, portfolio={"cost_rate": 0.001})
    assert "leverage" in result.windows[1].error.detail
    assert result.backtest.value == approx([1, 0.997, 0.997 * 0.002, 0.997])


def test_an_asset_that_stops_trading_keeps_its_last_price_and_is_sold_at_it():
    dataset = series({"A": [90, 95, 100, 110, None, None], "B": B, "C": [10, 11, 10, 10, 10, 12]})
    result = walk(dataset, {"max_gap": 0}, portfolio={"cost_rate": 0.01})
    traded = 0.66 / 0.98 + (0.6 - 0.32 / 0.98) + 0.4
    last = 0.99 * 0.98 * (1 - 0.01 * traded) * (0.6 * 1.1 + 0.4 * 1.2)
    assert result.backtest.value == approx([1, 0.99 * 1.06, 0.99 * 0.98, last])
    assert "A (first on 2024-01-05)" in messages(result)["stale_holding"]


def test_a_failed_window_keeps_the_drifting_book():
    result = walk(series({"A": A, "B": [40, 45, 50, None, 40, 44]}), {"missing": "error"})
    assert [window.status for window in result.windows] == ["succeeded", "failed"]
    assert result.backtest.value == approx([1, 1.06, 1.04, 0.6 * 0.9 + 0.4 * 0.88])
    assert result.backtest.equal_weight[-1] == approx(0.5 * 0.9 + 0.5 * 0.88)
    assert (result.windows[1].promised, result.windows[1].realised.turnover) == (None, 0)


@pytest.mark.parametrize(
    ("portfolio", "kept"), [(None, [1, 1, 1]), ({"weights": {"C": 0.5, "ELSEWHERE": 0.2}}, [1, 1.5, 2])]
)
def test_until_a_required_asset_lists_the_first_book_is_kept(portfolio, kept):
    dataset = series({"A": A, "B": [None, *B[1:]], "C": [1, 1, 1, 2, 3, 4]})
    constraints = {"required": ["B"], "min_weight": 0.1}
    result = walk(dataset, constraints=constraints, universe=["A", "B"], portfolio=portfolio)
    assert "B is required" in result.windows[0].error.detail
    assert result.backtest.value == approx([*kept, kept[-1] * 0.89])
    assert result.backtest.equal_weight == approx([1, 1.1, 1.2, 1.2 * 0.925])


def test_a_window_that_ends_on_the_last_date_is_not_traded():
    result = walk(series({"A": A, "B": B}), length=6, portfolio={"cost_rate": 0.01})
    assert (result.backtest.value, result.backtest.metrics.realised) == ([1], None)
    assert "empty_backtest" in messages(result)


def test_a_value_too_large_to_compute_with_is_refused():
    dataset = series({"A": [0.1, 0.2] + [1e15] * 30, "B": [0.0] * 32}, kind="returns")
    assert "too large" in refusal(walk, dataset, length=2, step=40).detail
