"""A desk's mandate in a backtest, against a replay that keeps its book in money."""

from collections import defaultdict

import numpy as np
import pytest
from pytest import approx
from rich.console import Console

from optimiser import run_study
from optimiser.data.dataset import series_dataset
from optimiser.spec import RollingResult
from optimiser.spec.job import LIMITS_ON_TRADES
from optimiser.submission import check_submission
from service.cli.display.rolling import tables
from tests.support.datasets import job, messages, refusal

NAMES = list("ABCDEF")
DATES = np.busday_offset("2024-01-01", np.arange(100))
PRICES = 100 * np.exp(np.random.default_rng(0).normal(0.001, 0.02, (100, 6)).cumsum(axis=0))
MARKET = series_dataset("prices", DATES, NAMES, PRICES)
ENDS, YEAR, RATE = (29, 49, 69, 89), 250, 0.05
INDEX = {"A": 0.4, "B": 0.3, "C": 0.2, "F": 0.1}
FACTS = {
    "kind": "attributes",
    "assets": NAMES,
    "columns": {"sector": list("NNNSSS"), "size": [4, 3, 2, None, None, 1], "beta": [1, 2, 1, 0.5, 1, 1]},
}


def rolling(**fields):
    return job(
        **{
            "kind": "rolling",
            "rolling": {"length": 30, "step": 20},
            "estimation": {"periods_per_year": YEAR, "covariance": "sample"},
            "objective": {"name": "min_risk", "risk_free_rate": RATE},
        }
        | fields
    )


def study(market=MARKET, **fields):
    result = run_study(market, rolling(**fields))
    assert "failed_members" not in messages(result), messages(result)
    return result


def replay(targets, money=1.0, opening=None, charge=lambda asset, change, value: 0.0, borrow=0.0):
    """The value on each date, and the money traded by asset at each window's end."""
    held = defaultdict(float, {asset: weight * money for asset, weight in (opening or {}).items()})
    cash, values, trades, targets = money - sum(held.values()), [money], [], iter(targets)
    for row in range(ENDS[0], 99):
        if row in ENDS:
            target, value = next(targets), values[-1]
            changes = {asset: target.get(asset, 0) * value - held[asset] for asset in NAMES}
            trades.append({asset: change for asset, change in changes.items() if abs(change) > 1e-10 * value})
            value -= sum(charge(asset, change, value) for asset, change in trades[-1].items())
            held = defaultdict(float, {asset: weight * value for asset, weight in target.items()})
            cash = value - sum(held.values())
        cash += (RATE * cash + borrow * sum(min(each, 0) for each in held.values())) / YEAR
        for column, asset in enumerate(NAMES):
            held[asset] *= PRICES[row + 1, column] / PRICES[row, column]
        values.append(cash + sum(held.values()))
    return np.array(values), trades


def targets(result):
    return [window.portfolio.weights for window in result.windows]


def gains(values):
    return np.diff(values, axis=0) / values[:-1]


@pytest.mark.parametrize(
    ("fields", "index"),
    [
        ({"benchmark": {"weights": INDEX}, "universe": list("ABCDE")}, INDEX),
        ({"benchmark": {"weights": "size", "normalise": True}, "attributes": FACTS}, INDEX),
        ({"benchmark": {"series": "F"}}, {"F": 1}),
        ({"objective": {"name": "min_risk", "risk": "tracking_variance", "benchmark": "F"}}, {"F": 1}),
    ],
)
def test_tracking_error_is_promised_and_realised(fields, index):
    result = study(**fields)
    path = replay([index] * 4)[0]
    active = gains(replay(targets(result))[0]) - gains(path)
    assert result.backtest.benchmark == approx(path)
    promises = []
    for window, end in zip(result.windows, ENDS, strict=True):
        bets = [window.portfolio.weights.get(asset, 0) - index.get(asset, 0) for asset in NAMES]
        promises.append((gains(PRICES[end - 29 : end + 1]) @ bets).var(ddof=1) * YEAR)
        assert window.promised.tracking_error == approx(promises[-1] ** 0.5)
        assert window.realised.tracking_error == approx(active[end - 29 : end - 9].std(ddof=1) * YEAR**0.5)
    metrics = result.backtest.metrics
    assert metrics.promised.tracking_error == approx(np.average(promises, weights=[2, 2, 2, 1]) ** 0.5)
    assert metrics.realised.tracking_error == approx(active.std(ddof=1) * YEAR**0.5)
    assert metrics.realised.information_ratio == approx(active.mean() / active.std(ddof=1) * YEAR**0.5)
    assert metrics.benchmark.total_return == approx(path[-1] - 1)
    assert ("look_ahead" in messages(result)) == (index is INDEX)
    console = Console(width=80)
    with console.capture() as page:
        console.print(*tables(result.model_dump(mode="json")))
    assert f"{active.std(ddof=1) * YEAR**0.5:.2%}" in page.get()


def test_holding_the_benchmark_realises_no_tracking_error():
    result = study(benchmark={"weights": INDEX}, objective={"name": "min_risk", "risk": "tracking_variance"})
    assert result.backtest.metrics.realised.tracking_error == approx(0, abs=1e-7)


def test_equal_weights_leave_out_what_cannot_be_bought():
    result = study(benchmark={"weights": INDEX}, universe=list("ABCD"), constraints={"excluded": ["D"]})
    assert result.backtest.equal_weight == approx(replay([dict.fromkeys("ABC", 1 / 3)] * 4)[0])


def test_nothing_is_measured_against_a_series_that_has_not_begun():
    prices = PRICES.copy()
    prices[:35, 5] = np.nan
    result = run_study(series_dataset("prices", DATES, NAMES, prices), rolling(benchmark={"series": "F"}))
    assert (result.windows[0].benchmark, result.windows[0].realised.tracking_error) == (None, None)
    assert result.backtest.benchmark == approx([1] * 20 + list(PRICES[49:, 5] / PRICES[49, 5]))


@pytest.mark.parametrize("invested", [0.6, 1.5])
def test_cash_earns_the_rate_and_a_loan_pays_it(invested):
    result = study(constraints={"min_invested": invested, "max_invested": invested})
    assert [sum(target.values()) for target in targets(result)] == approx([invested] * 4)
    assert result.backtest.value == approx(replay(targets(result))[0])


def test_every_cost_is_charged_on_the_money_of_the_day():
    buying, opening = {"A": 0.01, "B": 0.002}, {"A": 0.7, "C": 0.3}
    costs = {"cost_rate": buying, "sell_cost_rate": {"C": 0.02}, "fixed_fee": 30, "impact": 0.05}
    result = study(
        portfolio=costs | {"weights": opening, "value": 1e4, "flow": 2e3, "borrow_rate": 0.3},
        constraints={
            "allow_short": True,
            "required": ["D"],
            "bounds": {"D": {"side": "short", "min_weight": 0.2}},
        },
    )

    def charge(asset, change, value):
        rate = 0.02 if asset == "C" and change < 0 else buying.get(asset, 0)
        return rate * abs(change) + 30 + 0.05 * value * abs(change / value) ** 1.5

    diluted = {asset: 0.8 * weight for asset, weight in opening.items()}
    assert result.backtest.value == approx(replay(targets(result), 1e4, diluted, charge, 0.3)[0] / 1e4)
    assert result.backtest.metrics.realised.borrowing > 0.2 * 0.3 * 60 / YEAR
    equal = replay([dict.fromkeys(NAMES, 1 / 6)] * 4, 1e4, diluted, charge)[0]
    assert result.backtest.equal_weight == approx(equal / 1e4)


def test_borrowing_alone_reaches_every_window():
    result = study(portfolio={"borrow_rate": 0.3}, constraints={"allow_short": True, "max_weight": 2})
    assert all(window.portfolio.before for window in result.windows)
    assert result.backtest.value == approx(replay(targets(result), borrow=0.3)[0])


KEPT = {
    "max_turnover": (0.01, lambda trades, value: sum(map(abs, trades.values())) / 2 <= 0.01001 * value),
    "frozen": (["A"], lambda trades, value: "A" not in trades),
    "no_buy": (["F"], lambda trades, value: trades.get("F", 0) <= 0),
    "no_sell": (["A"], lambda trades, value: trades.get("A", 0) >= 0),
    "max_trades": (2, lambda trades, value: len(trades) == 2),
    "max_trade": (0.02, lambda trades, value: max(map(abs, trades.values())) == approx(0.02 * value)),
    "max_trade_value": (20, lambda trades, value: max(map(abs, trades.values())) == approx(20)),
    "min_trade": (0.05, lambda trades, value: all(abs(each) > 0.04999 * value for each in trades.values())),
    "min_trade_value": (50, lambda trades, value: all(abs(each) > 49.999 for each in trades.values())),
}


@pytest.mark.parametrize("limit", sorted(LIMITS_ON_TRADES))
def test_a_limit_on_trades_holds_against_the_drifted_book(limit):
    opening = {"A": 0.6, "B": 0.2, "C": 0.2}
    holdings = {asset: 1000 * weight / PRICES[29, NAMES.index(asset)] for asset, weight in opening.items()}
    size, is_kept = KEPT[limit]
    result = study(portfolio={"holdings": holdings, "cash": 500, "flow": -500}, constraints={limit: size})
    values, trades = replay(targets(result), 1000, opening)
    assert result.backtest.value == approx(values / 1000)
    assert all(is_kept(each, value) for each, value in zip(trades, values[::20], strict=True))


def test_a_frozen_holding_outside_the_dataset_keeps_its_money():
    result = study(portfolio={"weights": {"HOUSE": 0.3, "A": 0.7}}, constraints={"frozen": ["HOUSE"]})
    money = [
        target["HOUSE"] * value
        for target, value in zip(targets(result), result.backtest.value[::20], strict=True)
    ]
    assert money == approx([0.3] * 4)
    assert result.backtest.equal_weight[20] == approx((PRICES[49] / PRICES[29]).mean())


def test_a_levered_book_may_open_the_backtest():
    limits = {"min_invested": 1.5, "max_turnover": 1}
    result = study(portfolio={"weights": {"A": 1.5}}, constraints=limits)
    assert result.backtest.value == approx(replay(targets(result), opening={"A": 1.5})[0])
    assert max(sum(window.portfolio.before.weights.values()) for window in result.windows) > 1.501
    assert "weights_above_one" not in messages(result)


def test_a_limit_that_may_give_way_is_not_refused_and_gives_way_only_where_it_must():
    limits = {
        "max_turnover": 0.4,
        "group_by": [{"column": "sector", "max_weight": 0.01, "active": True}],
        "exposures": [{"name": "beta", "values": "beta", "max": 0, "active": True}],
    }
    fields = {"attributes": FACTS, "benchmark": {"weights": INDEX}, "portfolio": {}, "constraints": limits}
    result = study(**fields, relax=["constraints.max_turnover"])
    used = [[each.used for each in window.portfolio.relaxed] for window in result.windows]
    assert used == [[approx(0.5, abs=1e-5)], [], [], []]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"benchmark": {"weights": {"A": 0.6}}}, "benchmark.weights"),
        ({"benchmark": {"weights": {"A": 0.6, "Z": 0.4}}}, "benchmark.weights"),
        ({"benchmark": {"series": "Z"}}, "benchmark.series"),
        ({"relax": ["constraints.max_turnover"]}, "relax.0"),
        (
            {"constraints": {"group_by": [{"column": "size", "max_weight": 1}]}},
            "constraints.group_by.0.column",
        ),
        (
            {"constraints": {"exposures": [{"name": "x", "values": "size", "max": 9}]}},
            "constraints.exposures.0.values",
        ),
        (
            {"portfolio": {"weights": {"HOUSE": 1}}, "constraints": {"no_buy": ["HOUSE"]}},
            "constraints.no_buy",
        ),
        ({"portfolio": {"weights": "beta"}}, "portfolio.weights"),
        (
            {"portfolio": {}, "constraints": {"max_invested": 0.5, "max_turnover": 0.2}},
            "constraints.max_turnover",
        ),
    ],
)
def test_a_mandate_that_no_window_could_run_is_refused(fields, field):
    assert refusal(check_submission, MARKET, rolling(attributes=FACTS, **fields)).field == field


def test_a_result_stored_without_the_benchmarks_fields_loads_and_prints():
    added = {"benchmark", "tracking_error", "active_return", "information_ratio", "borrowing"}

    def stored(part):
        if isinstance(part, dict):
            return {name: stored(value) for name, value in part.items() if name not in added}
        return list(map(stored, part)) if isinstance(part, list) else part

    result = study()
    document = stored(result.model_dump(mode="json"))
    assert RollingResult.model_validate(document) == result
    assert len(tables(document)) == 2
