"""Random desk mandates as books of shares, and an audit of their orders that shares no code with the rounding."""

from copy import deepcopy
from decimal import ROUND_HALF_UP, Decimal

import numpy as np

from tests.support.desk import random_desk
from tests.support.desk.case import Terms


def exact(number):
    return Decimal(repr(float(number)))


def to_cent(money):
    return money.quantize(Decimal("0.01"), ROUND_HALF_UP)


def desk_book(seed):
    """The case with its weights as the nearest whole shares, its terms, and its request for orders."""
    case, rng = random_desk(seed, trading=seed % 4 > 0), np.random.default_rng(seed)
    request, count = deepcopy(case.request), len(case.assets)
    book = request.setdefault("portfolio", {})
    value = book.get("value", rng.choice([2e4, 1e6]))
    prices = np.round(value * 10 ** rng.uniform(-5, -2.3, count), 3)
    held = np.round(Terms(case).current * value / prices)
    cash = round(value - held @ prices, 2)
    flow = round(min(cash, 0) - value * rng.choice([0, 0.05]), 2)

    def named(numbers):
        return dict(zip(case.assets, map(float, numbers), strict=True))

    book |= {"weights": named(held * prices / value), "value": value}
    terms = Terms(case, deepcopy(request))
    del book["weights"], book["value"]
    book |= {"holdings": named(held), "cash": round(cash - flow, 2), "flow": flow, "prices": named(prices)}
    book["lot_size"] = named(rng.choice([0.001, 1, 1, 10], count))
    return case, terms, request


def audit(terms, request, result):
    """The ledger to the cent, and every firm limit."""
    book, trades, limits, assets = request["portfolio"], result.trades, terms.limits, terms.case.assets
    held, prices, lots = (
        {name: exact(each) for name, each in book[field].items()}
        for field in ("holdings", "prices", "lot_size")
    )
    cash = exact(book["cash"]) + exact(book["flow"])
    value = cash + sum(held[name] * prices[name] for name in assets)
    has_tickets = "max_trades" in limits or terms.fee or terms.least_trade.any()
    assert len(trades.orders) <= limits.get("max_trades", len(assets))
    for order in trades.orders:
        name, at, sign = order.asset, assets.index(order.asset), 1 if order.side == "buy" else -1
        before, quantity = held[name], exact(order.quantity)
        after = held[name] = before + sign * quantity
        money, share = to_cent(quantity * prices[name]), float(quantity * prices[name] / value)
        rate = exact((terms.buy_rate if sign > 0 else terms.sell_rate)[at])
        impact = value * exact(terms.impact[at]) * (money / value) ** exact(terms.impact_power)
        cost = to_cent(money * rate + exact(book.get("fixed_fee", 0)) + impact)
        assert (exact(order.value), exact(order.cost)) == (money, cost)
        cash -= sign * money + cost
        crossing = (float(abs(before)), float(abs(after))) if before * after < 0 else (None, None)
        assert (order.closing_quantity, order.opening_quantity) == crossing
        assert not (terms.no_buy if sign > 0 else terms.no_sell)[at]
        assert 0 < share <= terms.most_trade[at] + 1e-12
        if after:
            assert quantity % lots[name] == 0 and share >= terms.least_trade[at] - 1e-12
            assert (terms.may_be_long if after > 0 else terms.may_be_short)[at]
            assert terms.in_universe[at] and not terms.excluded[at]
        if has_tickets:
            assert abs(result.weights.get(name, 0) - float(before * prices[name] / value)) > 1e-12
    assert exact(trades.cash) == cash
    assert trades.holdings == {name: float(units) for name, units in held.items() if units}
    invested, most = sum(held[name] * prices[name] for name in assets), exact(terms.bands[0].high)
    assert cash >= 0 or most > 1
    is_named = any("constraints.max_invested is broken" in each.message for each in result.warnings)
    assert invested <= most * (invested + cash) or is_named
