"""Orders under a desk's mandate: costs, cash, firm limits, and limits relative to a benchmark."""

import os

import numpy as np
import pytest

from optimiser import CancelledError, JobError, Monitor, read_dataset, solve
from optimiser.trades import rounding
from tests.optimiser.trades.desk_books import audit, desk_book
from tests.support.datasets import messages, moments, refusal, series
from tests.support.small_books import RISK_FREE, by_name, market, orders_for

# Set EVOFOLIO_TEST_PROBLEMS for a longer run.
BOOKS = int(os.environ.get("EVOFOLIO_TEST_PROBLEMS", 40))


def trade(target, portfolio, **limits):
    trades, notices = orders_for(target, portfolio, **limits)
    return trades, {notice.code: notice.message for notice in notices}


def changes(trades):
    return {order.asset: order.quantity * (1 if order.side == "buy" else -1) for order in trades.orders}


def test_random_mandates_balance_to_the_cent_and_keep_their_firm_limits():
    audited = 0
    for seed in range(BOOKS):
        case, terms, request = desk_book(seed)
        try:
            result = solve(case.dataset, request)
        except JobError as error:
            assert error.code != "internal", seed
            continue
        audit(terms, request, result)
        audited += 1
    assert audited > BOOKS / 2


@pytest.mark.parametrize(("power", "impact"), [(1.5, 12.5), (2, 6.25)])
def test_a_cost_is_the_rate_of_its_side_the_fee_and_the_impact(power, impact):
    # V is 10,000 after the withdrawal, and A's sale is a quarter of it.
    portfolio = {"holdings": {"A": 25}, "cash": 8000, "flow": -500, "prices": {"A": 100, "B": 3000}}
    costs = {"cost_rate": {"A": 0.5, "B": 0.001}, "sell_cost_rate": {"A": 0.002}, "fixed_fee": 7}
    trades, _ = trade([0, 1], portfolio | costs | {"impact": {"A": 0.01}, "impact_power": power})
    assert [(order.value, order.cost) for order in trades.orders] == [(2500, 5 + 7 + impact), (9000, 9 + 7)]
    assert trades.cash == 1000 - 28 - impact


@pytest.mark.parametrize(
    ("target", "limits", "holdings", "cash"),
    [
        ([0.49, 0.49], {"max_invested": 0.98}, {"A": 49, "B": 700}, 200),
        ([0.3, 0.28], {"min_invested": 0}, {"A": 30, "B": 400}, 4200),
        ([0.6, 0.7], {"max_invested": 1.3}, {"A": 60, "B": 1000}, -3000),
        ([0, 0], {"min_invested": 0}, {}, 10_000),
        # The nearest lots, 50 and -714, would be 2 long.
        ([0.5, -0.5], {"max_invested": 0, "allow_short": True}, {"A": 50, "B": -715}, 10_005),
    ],
)
def test_the_cash_of_the_target_is_neither_spent_nor_idle(target, limits, holdings, cash):
    portfolio = {"holdings": {"A": 10}, "cash": 9000, "prices": {"A": 100, "B": 7}}
    trades, warnings = trade(target, portfolio, **limits)
    assert (trades.holdings, trades.cash, warnings) == (holdings, cash, {})


def test_idle_cash_is_what_lies_beyond_the_buffer():
    _, warnings = trade([0.9], {"cash": 1000, "prices": {"A": 400}}, max_invested=0.9)
    assert list(warnings) == ["idle_cash"]
    assert "100.00 stays in cash beyond the target's, 10.0%" in warnings["idle_cash"]


def test_a_floor_on_the_sum_is_kept_by_rounding_up():
    trades, warnings = trade([0.5], {"cash": 1000, "prices": {"A": 12.1}}, min_invested=0.5)
    assert (trades.holdings, warnings) == ({"A": 42}, {})


@pytest.mark.parametrize(
    ("limits", "costs"),
    [
        ({"frozen": ["A"]}, {}),
        ({"no_sell": ["A"]}, {}),
        ({"max_trade": {"A": 0}}, {}),
        ({"max_trades": 1}, {}),
        ({"min_trade": 0.001}, {}),
        ({}, {"fixed_fee": 0.01}),
    ],
)
def test_a_holding_that_must_stay_is_not_sold_to_pay_for_an_exit(limits, costs):
    # Selling B brings in the withdrawal, but not its own cost.
    portfolio = {
        "holdings": {"A": 900, "B": 100},
        "flow": -100,
        "prices": {"A": 1, "B": 1},
        "cost_rate": 0.01,
    }
    assert changes(trade([1, 0], portfolio)[0]) == {"A": -2, "B": -100}
    error = refusal(trade, [1, 0], portfolio | costs, **limits)
    assert error.code == "no_solution_found" and " short, after selling all" in error.detail


def test_a_buffer_that_no_sale_may_restore_is_named():
    portfolio = {"holdings": {"A": 900, "B": 100}, "prices": {"A": 1, "B": 1}, "cost_rate": 0.01}
    trades, warnings = trade([0.9, 0], portfolio, frozen=["A"], max_invested=0.9)
    assert (changes(trades), trades.cash) == ({"B": -100}, 99)
    assert "constraints.max_invested is broken" in warnings["rounding_breaks_limit"]


@pytest.mark.parametrize(
    ("limits", "bought"),
    [
        ({}, 3),
        ({"max_trade_value": {"B": 88}}, 2),
        ({"max_trade_value": {"B": 90}}, 3),
        ({"max_trade": {"B": 0.088}}, 2),
    ],
)
def test_no_order_is_above_its_greatest_size(limits, bought):
    trades, warnings = trade([0.912, 0.088], {"holdings": {"A": 1000}, "prices": {"A": 1, "B": 30}}, **limits)
    assert (changes(trades)["B"], warnings) == (bought, {})


def test_no_order_is_below_its_least_size_but_an_exit():
    portfolio = {"holdings": {"A": 995, "C": 5}, "prices": {"A": 1, "B": 30, "C": 1}}
    assert changes(trade([0.9, 0.1, 0], portfolio)[0])["B"] == 3
    trades, warnings = trade([0.9, 0.1, 0], portfolio, min_trade_value=95)
    assert (changes(trades), warnings) == ({"A": -115, "B": 4, "C": -5}, {})


def test_an_untraded_listed_holding_is_exempt_although_costs_move_its_weight():
    portfolio = {"holdings": {"A": 603}, "cash": 397, "prices": {"A": 1, "B": 1}, "cost_rate": 0.01}
    trades, warnings = trade(
        [0.603, 0.397], portfolio | {"lot_size": {"A": 10}}, frozen=["A"], max_weight=0.5
    )
    assert (changes(trades), warnings) == ({"B": 393}, {})


def test_an_order_through_zero_says_what_closes_and_what_opens():
    portfolio = {"holdings": {"A": 30, "B": -10, "C": 5}, "cash": 75, "prices": by_name([1, 1, 1])}
    trades, _ = trade([-0.2, 1.2, 0], portfolio, allow_short=True)
    found = {order.asset: (order.closing_quantity, order.opening_quantity) for order in trades.orders}
    assert found == {"A": (30, 20), "B": (10, 120), "C": (None, None)}


def _tracking_variance(weights):
    active = np.array(weights) - [0.5, 0.3, 0.2]
    return active @ market(3)[1] @ active


@pytest.mark.parametrize(
    "limits",
    [
        {"max_active_weight": {"B": 0.2}},
        {"groups": [{"name": "G", "assets": ["B", "C"], "max_weight": 0, "active": True}]},
        {"exposures": [{"name": "E", "values": {"B": 1e-9}, "fill": 0, "max": 2e-10, "active": True}]},
        {"exposures": [{"name": "E", "values": {"A": 1e11}, "fill": 0, "min": 0, "active": True}]},
        {"max_tracking_error": _tracking_variance([0.5, 0.5, 0]) ** 0.5},
        {"risk_limits": [{"risk": "tracking_variance", "max": _tracking_variance([0.5, 0.5, 0])}]},
    ],
)
def test_a_limit_relative_to_the_benchmark_is_kept_by_rounding_the_other_way(limits):
    # The nearest book has 4 lots of B. C is in the benchmark and not in the target.
    portfolio = {"holdings": {"A": 1000}, "prices": by_name([1, 130, 1])}
    trades, warnings = trade([0.5, 0.5, 0], portfolio, benchmark=by_name([0.5, 0.3, 0.2]), **limits)
    assert trades.holdings["B"] == 3 and "rounding_breaks_limit" not in warnings
    weights = [trades.weights["A"], 0.39, 0]
    assert trades.active.tracking_error == pytest.approx(_tracking_variance(weights) ** 0.5)


def test_a_position_on_the_threshold_of_concentration_is_not_rounded_over_it():
    portfolio, limit = {"cash": 1000, "prices": by_name([1, 21, 1])}, {"threshold": 0.25, "max_total": 0.6}
    assert trade([0.55, 0.25, 0.2], portfolio)[0].holdings["B"] == 12
    trades, warnings = trade([0.55, 0.25, 0.2], portfolio, concentration=limit)
    assert (trades.holdings["B"], warnings) == (11, {})


def test_the_floor_on_the_return_counts_cash_and_borrowing():
    # The nearest book is short of 202, and pays too much to borrow it.
    floor = 0.5 * 0.15 - 0.2 * 0.05 + 0.7 * RISK_FREE - 0.2 * 0.5
    portfolio = {"cash": 1000, "prices": {"A": 10.1, "B": 100}, "borrow_rate": 0.5}
    limits = {"allow_short": True, "min_invested": 0}
    assert trade([-0.2, 0.5], portfolio, **limits)[0].holdings == {"A": -20, "B": 5}
    trades, warnings = trade([-0.2, 0.5], portfolio, min_return=floor, **limits)
    assert (trades.holdings, warnings) == ({"A": -19, "B": 5}, {})


def test_a_book_comes_from_the_columns_of_a_brokers_file(tmp_path):
    (path := tmp_path / "positions.csv").write_text(
        "symbol,units,last,lot\nA,,20,\nB,70,10,25\nOLD,3,100,1\n"
    )
    portfolio = {"holdings": "units", "prices": "last", "lot_size": "lot"}
    attributes = read_dataset(path, kind="attributes").to_json()
    result = solve(moments([0.1, 0.1], np.eye(2) / 25), {"attributes": attributes, "portfolio": portfolio})
    assert changes(result.trades) == {"OLD": -3, "B": -25, "A": 27}
    assert "for OLD, `before` leaves out that risk" in messages(result)["sold_outside_universe"]


def test_a_frozen_holding_with_no_history_gets_no_order_and_one_with_history_is_in_before():
    market = series({"A": [10, 11, 12, 10], "B": [5, 6, 4, 5]})
    portfolio = {"holdings": {"B": 20, "OLD": 3.5}, "prices": {"OLD": 100}}
    job = {"universe": ["A"], "objective": {"name": "min_risk"}, "constraints": {"frozen": ["OLD"]}}
    result = solve(market, job | {"portfolio": portfolio})
    assert changes(result.trades) == {"B": -20, "A": 10}
    assert "before" not in messages(result)["sold_outside_universe"]


def test_out_of_time_the_orders_are_still_paid_for_and_a_cancel_stops_them(monkeypatch):
    portfolio = {"cash": 1000, "prices": {"A": 1, "B": 130}}
    monkeypatch.setattr(rounding, "TIME_LIMIT", 0.0)
    trades, warnings = trade([0.5, 0.5], portfolio)
    assert trades.cash >= 0 and "rounding_timed_out" in warnings
    (monitor := Monitor()).cancel()
    with pytest.raises(CancelledError):
        trade([0.5, 0.5], portfolio, monitor=monitor)
