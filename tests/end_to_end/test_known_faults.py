"""Real inputs that once gave a wrong answer, with their right values, through `solve` and through the service."""

import json

import pytest
from pytest import approx
from typer.testing import CliRunner

from service.cli.app import app
from tests.support.public_data import answer_case


@pytest.fixture(params=["solve", "submit"])
def run(request):
    where = ["--url", request.getfixturevalue("service").url] if request.param == "submit" else []

    def outcome(name, job="job"):
        prices, fields = answer_case(name, job)
        done = CliRunner().invoke(app, [request.param, *where, str(prices), "--job", str(fields), "--json"])
        return json.loads(done.stdout) if done.exit_code == 0 else " ".join(done.stderr.split())

    return outcome


@pytest.mark.parametrize(
    ("name", "weights", "expected_return", "volatility"),
    [
        ("near-riskless-deposit", {"DEPOSIT": 0.7, "AMZN": 0.2969, "ADM": 0.0031}, 0.2706, 0.1),
        ("near-riskless-no-solution", {"DEPOSIT": 0.7, "MGM": 0.2242, "RL": 0.0758}, 0.02512, 0.1),
        ("drop-dates-annualised", {"CDR": 1}, 0.631, 0.4),
        ("seven-day-advice", {"JNJ": 1}, 0.1189, 0.1714),
        ("holiday-orders", {"JNJ": 0.276, "PG": 0.204, "KO": 0.217, "PKO": 0.075, "PZU": 0.138}, None, 0.098),
        ("longest-history-wins", {"MA": 0.629, "GOOG": 0.317}, None, 0.151),
        ("shrinkage-tbill", {"TBILL": 0.997}, None, 0.0025),
    ],
)
def test_the_right_figures(run, name, weights, expected_return, volatility):
    result = run(name)
    assert {asset: result["weights"][asset] for asset in weights} == approx(weights, abs=0.003)
    assert result["annualised"]["volatility"] == approx(volatility, rel=0.04)
    assert expected_return is None or result["annualised"]["expected_return"] == approx(
        expected_return, rel=0.02
    )
    assert result["objective"]["optimal"]
    assert "seven_day_calendar" not in [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize(
    ("name", "job", "code", "words"),
    [
        ("cash-as-typo", "job", "sold_outside_universe", "Cash needs no line"),
        ("delisted-monthly", "job", "stale_last_price", "AMZN (last on 2020-08-03)"),
        ("ewma-many-assets", "job", "implausible_risk", "they had 15.05"),
        ("short-flips-required", "job", "required_side_changed", "GE is short"),
        ("stale-price", "job", "stale_prices", "GE (unchanged from 2018-01-31"),
        ("suspended-holding", "job", "sold_outside_universe", "To keep one that cannot be traded"),
        ("units", "job", "forecast_like_percent", "AMZN's 9 is 900%"),
        ("units", "job-cvar", "confidence_like_tail", "write 0.95"),
    ],
)
def test_the_right_warning(run, name, job, code, words):
    assert words in {warning["code"]: warning["message"] for warning in run(name, job)["warnings"]}[code]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("late-listing-infeasible", "BABA (no price until 2014-09-19"),
        ("money-fund-sharpe", "no maximum: MMF"),
    ],
)
def test_the_right_refusal(run, name, words):
    assert words in run(name)


def test_a_feasible_cap_on_volatility_is_met(run):
    assert run("shrinkage-tbill", "job-cap")["weights"]["TBILL"] == approx(0.718, abs=0.01)


def test_a_weekly_index_is_tracked_in_its_own_weeks(run):
    assert (run("weekly-sunday")["metrics"]["risk"] * 52) ** 0.5 == approx(0.03, abs=0.001)


def test_a_backtest_keeps_the_shares_beside_a_coin(run):
    result = run("holiday-rolling")
    realised = result["backtest"]["metrics"]["realised"]
    figures = [realised[name] for name in ("volatility", "total_return", "max_drawdown", "turnover")]
    assert figures == approx([0.141, 0.305, 0.151, 1.97], rel=0.01)
    assert max(window["portfolio"]["weights"].get("BTC", 0) for window in result["windows"]) < 0.071


@pytest.mark.parametrize(
    ("name", "holdings", "distance"),
    [
        ("orders-fixed-split", {"MTD": 4, "MSI": 20, "FB": 11}, 0.015),
        ("orders-frozen", {"AMZN": 7, "GE": 1000, "AAPL": 10}, 0.009),
    ],
)
def test_orders_stay_near_the_target(run, name, holdings, distance):
    trades = run(name)["trades"]
    assert trades["holdings"] == approx(holdings, abs=1)
    assert trades["distance"] <= distance + 0.001
