"""What a result or an error must say about the data and the request behind it."""

import numpy as np
import pytest

from optimiser import read_dataset, solve
from optimiser.submission import check_submission
from tests.support.datasets import job, messages, refusal, series
from tests.support.public_data import data_path, load_csv

LEAST_RISK = {"objective": {"name": "min_risk"}}


def shares(count=3, dates=250):
    random = np.random.default_rng(0)
    returns = random.normal(0.001, 0.01, (dates, 1)) + random.normal(0, 0.01, (dates, count))
    return {
        f"S{number}": prices for number, prices in enumerate((50 * np.exp(returns.cumsum(axis=0))).T.tolist())
    }


def deposit(decimals, start=100):
    return (start * (1 + 0.02 / 252) ** np.arange(250)).round(decimals).tolist()


def test_the_default_keeps_a_bill_funds_own_volatility_and_identity_shrinkage_is_called_out():
    bills = 100 * np.cumprod(1 + np.random.default_rng(1).normal(5e-5, 1.6e-4, 60))
    dataset, own = series(shares(8, 60) | {"BILLS": bills.tolist()}), np.std(bills[1:] / bills[:-1], ddof=1)
    alone = {"constraints": {"required": ["BILLS"], "bounds": {"BILLS": {"min_weight": 1}}}}
    result = solve(dataset, LEAST_RISK | alone)
    assert (result.metrics.volatility, result.warnings) == (pytest.approx(own), [])
    shrunk = solve(dataset, LEAST_RISK | {"estimation": {"covariance": "ledoit_wolf"}})
    assert "implausible_risk" in messages(shrunk)


def test_ewma_on_many_assets_is_set_beside_what_the_weights_had():
    prices = shares(60)
    request = LEAST_RISK | {"estimation": {"covariance": "ewma"}, "constraints": {"allow_short": True}}
    result, table = solve(series(prices), request), np.array(list(prices.values())).T
    had = np.std((table[1:] / table[:-1]) @ [result.weights[name] for name in prices], ddof=1) * 252**0.5
    assert f"they had {had:.3%}" in messages(result)["implausible_risk"]


@pytest.mark.parametrize(("decimals", "start"), [(2, 10), (2, 100), (4, 100), (6, 1), (9, 100)])
def test_the_rounding_of_a_deposit_is_no_risk(decimals, start):
    dataset = series(shares() | {"FUND": deposit(decimals, start)})
    error = refusal(solve, dataset)
    assert (error.code, "FUND" in error.detail) == ("unbounded", True)
    safest = solve(dataset, LEAST_RISK)
    assert (safest.annualised.sharpe, safest.metrics.sharpe) == (None, None)
    assert "stale_prices" not in messages(safest)
    assert "nearly_riskless" not in messages(solve(dataset, {"constraints": {"max_weight": 0.5}}))


def test_a_fund_that_also_accrues_over_weekends_brings_a_warning():
    days = (np.busday_offset("2024-01-01", np.arange(250)) - np.datetime64("2024-01-01")).astype(int)
    result = solve(series(shares() | {"FUND": (100 * 1.02 ** (days / 365)).round(4).tolist()}))
    assert "led by FUND" in messages(result)["nearly_riskless"]


@pytest.mark.parametrize("frequency", ["native", "monthly"])
@pytest.mark.parametrize("spell", [slice(30, 250), slice(30, 60), slice(238, 250)])
def test_a_held_asset_with_a_frozen_price_is_named(frequency, spell):
    prices = shares()
    prices["S1"][spell] = [prices["S1"][spell.start]] * (spell.stop - spell.start)
    request = LEAST_RISK | {"estimation": {"frequency": frequency}, "constraints": {"max_weight": 0.4}}
    assert "S1 (unchanged from" in messages(solve(series(prices), request))["stale_prices"]
    assert not solve(series(prices), LEAST_RISK | {"universe": ["S0", "S2"]}).warnings


def test_a_holding_that_has_stopped_is_named_and_can_be_left_alone():
    prices = shares()
    prices["S1"][-10:] = [None] * 10
    warnings = messages(solve(series(prices), LEAST_RISK | {"portfolio": {"holdings": {"S0": 90, "S1": 90}}}))
    assert "S1 (no price after 2024-11-29)" in warnings["stale_prices"]
    assert "list it in constraints.frozen" in warnings["sold_outside_universe"]
    orders = solve(series(prices), LEAST_RISK | {"portfolio": {"holdings": {"S0": 90}}}).trades.orders
    assert {order.asset for order in orders} == {"S0", "S2"}


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"estimation": {"expected_returns": {"S0": 8, "S1": 0.5, "S2": 6}}}, "forecast_like_percent"),
        ({"estimation": {"expected_returns": {"S0": 0.3, "S1": -2, "S2": 0.9}}}, "forecast_like_percent"),
        ({"estimation": {"expected_returns": {"S0": 1.3, "S1": 0.05, "S2": -0.3}}}, None),
        ({"objective": {"name": "min_risk", "risk": "cvar", "confidence": 0.05}}, "confidence_like_tail"),
        ({"objective": {"name": "min_risk", "risk_free_rate": 2}}, "rate_like_percent"),
        ({"portfolio": {"cost_rate": 0.1}} | LEAST_RISK, "rate_like_percent"),
    ],
)
def test_numbers_in_the_wrong_unit_are_pointed_out(fields, code):
    assert list(messages(solve(series(shares()), fields))) == [code] * bool(code)


def test_an_error_points_out_a_rate_in_percent():
    assert (
        "For 2%, write 0.02" in refusal(solve, series(shares()), {"objective": {"risk_free_rate": 2}}).detail
    )


def test_a_required_long_that_turns_short_is_named_with_a_remedy_that_works():
    constraints = {"allow_short": True, "max_gross": 1.6, "required": ["S0"], "min_weight": 0.1}
    request = {
        "estimation": {"expected_returns": {"S0": -0.2, "S1": 0.1, "S2": 0.1}},
        "constraints": constraints,
        "portfolio": {"weights": {"S0": 0.1}},
    }
    assert "S0 is short" in messages(solve(series(shares()), request))["required_side_changed"]
    constraints["groups"] = [{"name": "long", "assets": ["S0"], "min_weight": 0}]
    kept = solve(series(shares()), request)
    assert (kept.weights["S0"], kept.warnings) == (pytest.approx(0.1), [])


@pytest.mark.parametrize(
    "fields",
    [
        {"constraints": {"groups": [{"name": "new", "assets": ["NEW"], "min_weight": 0.05}]}},
        {"constraints": {"max_weight": 0.3}},
        {"constraints": {"min_assets": 4, "min_weight": 0.1}},
        {"constraints": {"max_turnover": 0.1}, "portfolio": {"weights": {"NEW": 0.5, "S0": 0.5}}},
    ],
)
def test_an_infeasible_job_names_the_dropped_asset(fields):
    dataset = series(shares() | {"NEW": [None] * 100 + shares(4)["S3"][100:]})
    error = refusal(lambda: solve(dataset, check_submission(dataset, job(**LEAST_RISK, **fields))))
    assert error.code == "infeasible"
    assert "NEW (no price until 2024-05-20" in error.detail and "from 2024-05-20" in error.detail
    assert solve(dataset, LEAST_RISK | fields | {"window": {"start": "2024-05-20"}}).inputs.assets == 4


@pytest.mark.parametrize("frequency", ["native", "monthly"])
@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("us/sp500_2015_2020.csv", None),
        ("us/sp500_2015_2020.csv", "2019-09-22"),
        ("bist/bist30_2018.csv", None),
        ("etf/total_returns.csv", "2013-08-01"),
    ],
)
def test_ordinary_jobs_raise_no_doubt(name, start, frequency):
    dataset = read_dataset(data_path(name), kind="returns") if "returns" in name else load_csv(name)
    data = {"window": {"start": start}, "estimation": {"frequency": frequency}}
    for fields in ({}, LEAST_RISK, {"constraints": {"max_assets": 10, "max_weight": 0.2}}):
        assert set(messages(solve(dataset, data | fields))) <= {"suspect_return", "suspect_holding"}


@pytest.mark.parametrize(("most", "is_warned"), [(15, True), (0.9, False)])
def test_a_limit_on_a_risk_in_percent_is_named(most, is_warned):
    limits = {"risk_limits": [{"risk": "max_drawdown", "max": most}]}
    warning = messages(solve(series(shares()), LEAST_RISK | {"constraints": limits})).get(
        "limit_like_percent", ""
    )
    assert ("max_drawdown 15 is 1,500%" in warning, bool(warning)) == (is_warned, is_warned)
