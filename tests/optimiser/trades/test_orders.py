"""Orders from a whole solve, as a person sees them."""

import json

import numpy as np
import pytest

from optimiser import read_dataset, solve
from service.cli.display import print_result
from tests.support.datasets import messages, moments, series
from tests.support.public_data import DATA, load_csv


def test_closes_stand_in_for_prices_with_a_warning(capsys):
    market = series({"A": [10, 11, 12, 13], "OLD": [5, 6, None, None]})
    result = solve(market, {"universe": ["A"], "portfolio": {"holdings": {"OLD": 7}, "cash": 1}})
    assert (result.trades.holdings, result.trades.cash, result.turnover) == ({"A": 3}, 4, (1 + 42 / 43) / 2)
    warnings = messages(result)
    assert "OLD (2024-01-02)" in warnings["stale_trading_price"]
    assert "2024-01-04" in warnings["historical_prices"]
    assert "OLD" in warnings["sold_outside_universe"]
    print_result(result.model_dump(mode="json"))
    assert "sell OLD 7 6.0 42.00 0.00 buy A 3 13.0 39.00 0.00" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("case", "holdings", "distance", "breaches"),
    [
        ("orders-fixed-split", {"MTD": 4, "MSI": 20, "FB": 11}, 0.015, 2),
        ("orders-frozen", {"AMZN": 7, "GE": 1000, "AAPL": 10}, 0.009, 1),
    ],
)
def test_real_books_whose_limits_no_lots_keep(case, holdings, distance, breaches):
    folder = DATA.parent / "cases" / "answers" / case
    if not folder.exists():
        pytest.skip(f"the case {case} is absent; it belongs in a folder `cases` beside EVOFOLIO_TEST_DATA")
    result = solve(read_dataset(folder / "prices.csv"), json.loads((folder / "job.json").read_text()))
    assert result.trades.holdings == holdings
    assert result.trades.distance == pytest.approx(distance, abs=5e-4)
    codes = [warning.code for warning in result.warnings]
    assert (codes.count("rounding_breaks_limit"), codes.count("idle_cash")) == (breaches, 0)


@pytest.mark.parametrize("name", ["us/sp500_2015_2020.csv", "bist/bist30_2018.csv"])
@pytest.mark.parametrize("names", [10, 25])
def test_an_ordinary_book_is_invested_and_keeps_its_limits(name, names):
    market = load_csv(name)
    job = {
        "universe": [asset for asset in market.assets if "INDEX" not in asset][:100],
        "objective": {"name": "min_risk"},
        "constraints": {"max_assets": names, "max_weight": 2 / names},
        "portfolio": {"cash": 100_000, "cost_rate": 0.001},
    }
    result = solve(market, job)
    assert not {"idle_cash", "rounding_breaks_limit"} & set(messages(result))
    assert result.trades.cash < 1000


def test_the_rounded_book_has_its_own_figures_and_an_older_result_prints_without(capsys):
    # Two lots cost 800 and 8 of costs, which leaves 192 in cash of 992.
    portfolio = {"cash": 1000, "prices": {"A": 400}, "cost_rate": 0.01, "holding_years": 2}
    job = {"objective": {"risk_free_rate": 0.03}, "constraints": {"min_return": 0.09}, "portfolio": portfolio}
    result = solve(moments([0.1], [[0.04]]), job)
    expected_return, volatility = (80 + 0.03 * 192 - 8 / 2) / 992, 0.2 * 800 / 992
    assert result.trades.annualised.model_dump() == pytest.approx(
        {
            "expected_return": expected_return,
            "volatility": volatility,
            "sharpe": (expected_return - 0.03) / volatility,
        }
    )
    assert f"is {expected_return:.10g}, below its min_return" in messages(result)["rounding_breaks_limit"]
    document = result.model_dump(mode="json")
    print_result(document)
    page = capsys.readouterr().out
    assert "expected return 8.24%, volatility 16.13%, Sharpe ratio 0.33" in page
    assert "distance from the target is 19.35%" in page
    document["trades"] |= {"distance": None, "annualised": None}
    print_result(document)
    assert "cash left 192.00 of a book worth 992.00\n\n" in capsys.readouterr().out


@pytest.mark.parametrize(("cash", "invested"), [(20, 0.65), (5, 0)])
def test_bought_and_held_cash_is_a_position_that_grows_at_the_risk_free_rate(cash, invested):
    prices = np.array([10, 12, 11, 13])
    job = {
        "objective": {"risk_free_rate": 0.1},
        "estimation": {"valuation": "buy_and_hold", "periods_per_year": 10},
        "portfolio": {"cash": cash},
    }
    year = solve(series({"A": prices.tolist()}), job).trades.annualised
    worth = invested * prices / 10 + (1 - invested) * 1.01 ** np.arange(4)
    returns = worth[1:] / worth[:-1] - 1
    assert year.expected_return == pytest.approx(10 * returns.mean())
    assert year.volatility == pytest.approx(10**0.5 * returns.std(ddof=1))
    assert (year.sharpe is None) == (invested == 0)


@pytest.mark.parametrize("risk", ["variance", "semivariance", "cosemivariance", "cvar"])
def test_a_book_too_small_for_any_lot_stays_in_cash(risk):
    job = {"objective": {"name": "min_risk", "risk": risk}, "portfolio": {"cash": 5}}
    result = solve(series({"A": [10, 12, 11, 13] * 10}), job)
    assert (result.trades.orders, result.trades.distance, result.trades.annualised.volatility) == ([], 1, 0)
    assert "5.00 stays in cash, 100.0% of the book" in messages(result)["idle_cash"]
