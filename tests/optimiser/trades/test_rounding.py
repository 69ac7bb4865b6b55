"""Rounding to lots, from given targets: against brute force, and in exact decimal money."""

from decimal import ROUND_HALF_UP, Decimal
from itertools import product

import numpy as np
import pytest

from optimiser import Monitor
from optimiser.data.estimators import estimate
from optimiser.trades.book import open_book
from optimiser.trades.orders import plan_trades
from tests.support.datasets import job, moments


def trade(target, portfolio, **constraints):
    count = len(target)
    dataset = moments(np.linspace(0.05, 0.15, count), np.diag(np.linspace(0.01, 0.09, count)))
    request = job(portfolio=portfolio, constraints=constraints)
    estimates = estimate(dataset, request)
    request, book, _ = open_book(dataset, request, estimates.sample)
    trades, notices = plan_trades(request, estimates, book, np.array(target, float), Monitor())
    return trades, [notice.message for notice in notices if notice.code == "rounding_breaks_limit"]


def by_name(values):
    return {chr(ord("A") + position): float(value) for position, value in enumerate(values)}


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


@pytest.mark.parametrize("seed", range(20))
def test_no_affordable_book_within_the_limits_is_nearer(seed):
    rng = np.random.default_rng(seed)
    prices, target = rng.integers(40, 160, 3), rng.dirichlet(np.full(3, 20))
    cap, floor = target.max() + 0.01, target[:2].sum() - 0.02
    group = {"name": "AB", "assets": ["A", "B"], "min_weight": floor}
    trades, broken = trade(target, {"cash": 1000, "prices": by_name(prices)}, max_weight=cap, groups=[group])
    books = np.array(list(product(range(26), repeat=3))) * prices / 1000
    books = books[
        (books.sum(axis=1) <= 1 + 1e-12) & (books.max(axis=1) <= cap) & (books[:, :2].sum(axis=1) >= floor)
    ]
    assert bool(broken) == (len(books) == 0)
    if len(books):
        distance = sum(abs(trades.weights.get(name, 0) - weight) for name, weight in by_name(target).items())
        assert distance == pytest.approx(np.abs(books - target).sum(axis=1).min())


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


@pytest.mark.parametrize(
    ("price", "limit"),
    [(230, {"min_return": 0.1}), (130, {"max_volatility": 0.025**0.5}), (130, {"max_turnover": 0.5})],
)
def test_a_binding_figure_is_kept(price, limit):
    portfolio = {"holdings": {"A": 1000}, "prices": {"A": 1, "B": price}}
    trades, broken = trade([0.5, 0.5], portfolio, **limit)
    a, b = trades.weights["A"], trades.weights["B"]
    assert not broken
    assert 0.05 * a + 0.15 * b >= limit.get("min_return", 0) - 1e-12
    assert (0.01 * a**2 + 0.09 * b**2) ** 0.5 <= limit.get("max_volatility", 1)
    assert (1 - a + b) / 2 <= limit.get("max_turnover", 1) + 1e-12
