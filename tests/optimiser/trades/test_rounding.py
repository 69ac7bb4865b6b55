"""Rounding to lots, from given targets: on books that can be worked out on paper, and in exact decimal money."""

from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest

from tests.support.small_books import by_name, market, orders_for


def trade(target, portfolio, code="rounding_breaks_limit", **constraints):
    trades, notices = orders_for(target, portfolio, **constraints)
    return trades, [notice.message for notice in notices if notice.code == code]


def group(assets, **limits):
    return {"name": assets, "assets": list(assets)} | limits


def exact(number):
    return Decimal(repr(number))


def to_cent(money):
    return money.quantize(Decimal("0.01"), ROUND_HALF_UP)


def random_case(seed):
    rng = np.random.default_rng(seed)
    count, short = rng.integers(2, 9), bool(seed % 3 == 0)
    prices = np.round(10 ** rng.uniform(-1, 3, count), 4)
    size = 10 ** rng.uniform(2, 7)
    held = np.round(rng.uniform(-0.3, 1, count) * size / prices, seed % 2) * (rng.random(count) < 0.6)
    cash = round(
        float(max(-2 * np.minimum(held, 0) @ prices, 0) + 1 + size * rng.random() * (seed % 4 > 0)), 2
    )
    target = rng.dirichlet(np.ones(count)) * (np.arange(count) != rng.integers(count + 2))
    target /= target.sum()
    if short:
        target[0], target[1] = target[0] + target[1] + 0.3, -0.3
    portfolio = {
        "holdings": by_name(held),
        "cash": cash,
        "prices": by_name(prices),
        "lot_size": by_name(rng.choice([1e-6, 0.1, 1, 1, 10, 100], count)),
        "cost_rate": float(rng.choice([0, 0.0007, 0.02])),
    }
    return target, portfolio, {"allow_short": short, "max_weight": float(np.abs(target).max())}


@pytest.mark.parametrize("seed", range(36))
def test_orders_are_whole_lots_and_balance_to_the_cent(seed, capfd):
    target, portfolio, constraints = random_case(seed)
    trades, broken = trade(target, portfolio, **constraints)
    cash, held = exact(portfolio["cash"]), {name: exact(each) for name, each in portfolio["holdings"].items()}
    for order in trades.orders:
        sign, quantity = (1 if order.side == "buy" else -1), exact(order.quantity)
        held[order.asset] += sign * quantity
        assert quantity > 0
        assert quantity % exact(portfolio["lot_size"][order.asset]) == 0 or held[order.asset] == 0
        assert exact(order.value) == to_cent(quantity * exact(portfolio["prices"][order.asset]))
        assert exact(order.cost) == to_cent(exact(order.value) * exact(portfolio["cost_rate"]))
        cash -= sign * exact(order.value) + exact(order.cost)
    assert exact(trades.cash) == cash >= 0
    assert trades.holdings == {name: float(each) for name, each in held.items() if each}
    assert all(each * by_name(target)[name] > 0 for name, each in trades.holdings.items())
    worth = np.array([each * portfolio["prices"][name] for name, each in trades.holdings.items()])
    over = np.abs(worth) / (worth.sum() + trades.cash) > constraints["max_weight"] + 1e-8
    assert len(broken) == over.sum()
    assert capfd.readouterr() == ("", "")


def test_a_position_at_its_target_is_left_alone_and_an_exit_sells_an_odd_lot():
    portfolio = {
        "holdings": {"A": 137, "B": 137},
        "prices": by_name([10, 10, 1]),
        "lot_size": 100,
        "cost_rate": 0.01,
    }
    trades, _ = trade([0.5, 0, 0.5], portfolio)
    assert [(o.side, o.asset, o.quantity) for o in trades.orders] == [("sell", "B", 137), ("buy", "C", 1300)]
    assert (trades.cash, trades.cost) == (43.3, 26.7)


def test_a_limit_that_no_lots_keep_is_reported_with_its_size():
    trades, broken = trade(
        [0.5, 0.5], {"cash": 1000, "prices": {"A": 240, "B": 1}}, min_weight=0.5, max_weight=0.5
    )
    assert trades.holdings == {"A": 2, "B": 500}
    assert len(broken) == 1 and "constraints.min_weight is broken by 0.02" in broken[0]


def test_a_fixed_split_is_missed_by_a_little_and_not_shaved_by_a_large_move():
    # 9 of A and 18 of B would come to 5,994, within 0.0006 of the 60%.
    groups = [group("AB", min_weight=0.6, max_weight=0.6), group("C", min_weight=0.4, max_weight=0.4)]
    trades, broken = trade(
        [0.31, 0.29, 0.4], {"cash": 10_000, "prices": by_name([156, 255, 990])}, groups=groups
    )
    assert trades.holdings == {"A": 20, "B": 11, "C": 4}
    assert trades.distance == pytest.approx(0.002 + 0.0095 + 0.004)
    assert len(broken) == 2 and all("a distance of 0.0155" in message for message in broken)


def test_a_frozen_weight_that_costs_raise_is_no_reason_to_trade_less():
    portfolio = {"holdings": {"A": 200, "B": 80}, "prices": by_name([10, 100, 1000]), "cost_rate": 0.005}
    bounds = {"A": {"min_weight": 0.2, "max_weight": 0.2}}
    trades, broken = trade([0.2, 0.095, 0.705], portfolio, bounds=bounds, required=["A"])
    assert (trades.holdings, trades.cash) == ({"A": 200, "B": 9, "C": 7}, 29.5)
    assert len(broken) == 1 and "constraints.bounds.A.max_weight" in broken[0]


def test_a_limit_that_cannot_be_kept_is_no_licence_to_break_another():
    # A's 5 lots are nearer than its 4, and nearer the split too, but pass its cap by 0.005.
    limits = {"groups": [group("AB", min_weight=0.6, max_weight=0.6)], "bounds": {"A": {"max_weight": 0.4}}}
    trades, broken = trade([0.4, 0.2, 0.4], {"cash": 10_000, "prices": by_name([810, 970, 130])}, **limits)
    assert trades.holdings["A"] == 4
    assert len(broken) == 1 and "constraints.groups.0" in broken[0]


def test_a_floor_is_kept_beside_a_required_asset_that_no_cash_buys():
    bounds = {"A": {"min_weight": 0.4}, "C": {"min_weight": 0.005}}
    portfolio = {"cash": 10_000, "prices": by_name([480, 1, 20_000])}
    trades, broken = trade([0.4, 0.595, 0.005], portfolio, bounds=bounds, required=["C"])
    assert trades.holdings == {"A": 9, "B": 5680}
    assert len(broken) == 1 and "C is required" in broken[0]


def test_an_equality_that_lots_can_meet_nearby_is_met():
    groups = [group("AB", min_weight=0.6, max_weight=0.6)]
    trades, broken = trade(
        [0.32, 0.28, 0.4], {"cash": 10_000, "prices": by_name([300, 250, 100])}, groups=groups
    )
    assert (trades.holdings, broken) == ({"A": 10, "B": 12, "C": 40}, [])


@pytest.mark.parametrize(("price", "lots", "breaches"), [(245, 2, 1), (205, 3, 0)])
def test_a_far_book_is_taken_only_to_mend_a_large_breach(price, lots, breaches):
    # Two lots miss the floor by 0.01 or by 0.09. Three are at a distance of 0.47 or of 0.23.
    portfolio = {"cash": 1000, "prices": {"A": price, "B": 1}}
    trades, broken = trade([0.5, 0.5], portfolio, bounds={"A": {"min_weight": 0.5}})
    assert (trades.holdings["A"], len(broken)) == (lots, breaches)


@pytest.mark.parametrize(
    ("price", "limit", "lots"),
    [
        (48, {"min_return": 0.1}, 11),
        (130, {"max_volatility": 0.0295**0.5}, 3),
        (130, {"max_turnover": 0.5}, 3),
        (130, {"bounds": {"B": {"max_weight": 0.5}}}, 3),
        (130, {"groups": [group("B", max_weight=0.5)]}, 3),
    ],
)
def test_a_binding_limit_is_kept_by_rounding_the_other_way(price, limit, lots):
    trades, broken = trade([0.5, 0.5], {"holdings": {"A": 1000}, "prices": {"A": 1, "B": price}}, **limit)
    assert (trades.holdings["B"], broken) == (lots, [])


@pytest.mark.parametrize("lot", [1, 1e-6])
def test_the_money_for_an_unaffordable_asset_is_spread_in_proportion(lot):
    portfolio = {
        "cash": 100_000,
        "prices": by_name([10, 20, 5, 30_000]),
        "lot_size": by_name([lot] * 3 + [1]),
    }
    trades, idle = trade([0.48, 0.32, 0.16, 0.04], portfolio, "idle_cash")
    assert trades.weights == pytest.approx({"A": 1 / 2, "B": 1 / 3, "C": 1 / 6}, abs=3e-4)
    assert trades.cash < 5 * lot + 0.02 and not idle


@pytest.mark.parametrize(
    ("holdings", "limits", "cash", "cause"),
    [
        ({}, {}, "2,500.00 stays in cash, 25.0%", "A would take the book too far from the target"),
        ({}, {"max_weight": 0.72}, "2,800.00 stays in cash, 28.0%", "A would break max_weight"),
        ({"A": 7000}, {}, "3,000.00 stays in cash, 30.0%", "A would trade a position that is already at its"),
    ],
)
def test_cash_that_stays_is_explained(holdings, limits, cash, cause):
    portfolio = {"holdings": holdings, "cash": 10_000 - holdings.get("A", 0), "prices": {"A": 1, "B": 20_000}}
    # Just off the boundary, where arithmetic would decide.
    target = [0.7, 0.3] if holdings else [0.70005, 0.29995]
    _, (message,) = trade(target, portfolio, "idle_cash", **limits)
    assert cash in message and cause in message and "B costs more than that" in message


def test_spare_cash_buys_whole_lots_from_an_odd_holding():
    # Closing the short position is the nearest choice, and leaves 500.
    portfolio = {
        "holdings": {"A": -30},
        "cash": 100_030,
        "prices": by_name([1, 9950]),
        "lot_size": {"A": 100},
    }
    trades, _ = trade([0.0001, 0.9999], portfolio, allow_short=True)
    assert trades.holdings == {"A": 470, "B": 10}


def test_a_frozen_weight_that_each_cost_raises_does_not_keep_much_cash_idle():
    portfolio = {"holdings": {"A": 200}, "cash": 8000, "prices": by_name([10, 10, 5000]), "cost_rate": 0.005}
    trades, _ = trade([0.2, 0.76, 0.04], portfolio, bounds={"A": {"min_weight": 0.2, "max_weight": 0.2}})
    assert trades.holdings["A"] == 200 and trades.cash <= 100


@pytest.mark.parametrize("seed", range(6))
def test_many_positions_keep_their_limits_near_the_target_and_the_same_way_twice(seed):
    rng = np.random.default_rng(seed)
    target, prices = rng.dirichlet(np.full(25, 5)), np.round(10 ** rng.uniform(1, 3, 25), 2)
    mean, covariance = market(25)
    limits = {
        "max_weight": target.max(),
        "max_volatility": (target @ covariance @ target) ** 0.5,
        "min_return": target @ mean - 0.001,
        "groups": [
            group("ABCDE", min_weight=target[:5].sum()),
            group("FGHIJ", max_weight=target[5:10].sum()),
        ],
    }
    portfolio = {"cash": 100_000, "prices": by_name(prices), "cost_rate": 0.001}
    trades, broken = trade(target, portfolio, **limits)
    assert not broken and trades.cash < 1000
    assert trades.distance < (target * 100_000 % prices).sum() / 100_000 + 0.01
    assert trade(target, portfolio, **limits)[0] == trades
