"""Orders from a whole solve, as a person sees them."""

from optimiser import solve
from service.cli.display import print_result
from tests.support.datasets import messages, series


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
