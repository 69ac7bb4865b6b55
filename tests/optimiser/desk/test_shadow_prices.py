"""Each price against what the oracle gains when that limit is loosened a little."""

from copy import deepcopy
from itertools import product

import numpy as np
import pytest

from optimiser import solve
from tests.support.datasets import moments
from tests.support.desk.case import RATIOS, Terms
from tests.support.desk.known import known_desk, seeds_of, truth_of
from tests.support.desk.paths import spelt_out, with_values

SIZES = ("min_weight", "max_weight")


def loosened(case, limit, step):
    """For one asset or group alone, where the request has one number for many."""
    request, field = deepcopy(spelt_out(case.request)), limit.path.split(".")[1]
    limits, ends = request["constraints"], (("min", limit.min, -step), ("max", limit.max, step))
    end, value = min(
        ((end, value + change) for end, value, change in ends if value is not None),
        key=lambda each: abs(each[1] - limit.value),
    )
    if field in SIZES:
        limits.setdefault("bounds", {}).setdefault(limit.name, {})[field] = value
    elif field.endswith(("_trade", "_value", "_active_weight")):
        given = limits[field]
        limits[field] = (given if isinstance(given, dict) else dict.fromkeys(case.assets, given)) | {
            limit.name: value
        }
    elif field == "group_by":
        rule, table = limits.pop("group_by")[0], request["attributes"]
        labels = dict(zip(table["assets"], table["columns"][rule["column"]], strict=True))
        for name in set(labels.values()):
            group = rule | {"name": name, "assets": [asset for asset in labels if labels[asset] == name]}
            limits.setdefault("groups", []).append(
                group | ({f"{end}_weight": value} if name == limit.name else {})
            )
    else:
        last = {
            "groups": f".{end}_weight",
            "exposures": f".{end}",
            "risk_limits": ".max",
            "concentration": ".max_total",
        }
        path = limit.path + last.get(field, "")
        if field.endswith("_invested"):
            value = limit.value + (step if field == "max_invested" else -step)
            if field not in limits:
                limits |= dict(zip(("min_invested", "max_invested"), Terms(case).bands[0][2:], strict=True))
        request = with_values(request, {path: value})
    return request


def slope(case, limit, weights, base, step):
    """Where the floor is the ceiling, the better of the two ways."""
    sides = [limit]
    if limit.min == limit.max and "invested" not in limit.path:
        sides = [limit.model_copy(update={end: None}) for end in ("min", "max")]
    sense = -1 if case.request["objective"]["name"] == "min_risk" else 1
    answers = [truth_of(case, loosened(case, side, step), weights) for side in sides]
    return max(-np.inf if each.value is None else sense * (each.value - base) / step for each in answers)


def slopes(case, limit, weights, base):
    """A long step can pass a corner, and a short one magnifies the oracle's error.

    The oracle holds an asset at zero under any count, and a price does so only under one that is full.
    """
    unit = abs(limit.value) if limit.path.endswith("_value") or "risk_limits" in limit.path else 1
    for pieces, step in product((weights, None), (1e-4 * unit, 1e-5 * unit, 1e-6 * unit)):
        yield slope(case, limit, pieces, base, step), step


@pytest.mark.parametrize("trading", [False, True])
@pytest.mark.parametrize(("family", "seed"), seeds_of(plain=25, linear=4, factors=6))
def test_a_price_is_the_gain_from_loosening_that_limit(family, seed, trading):
    case, truth = known_desk(seed, trading, family)
    if truth.status != "optimal":
        return
    result = solve(case.dataset, case.request)
    base = truth_of(case, None, result.weights).value
    objective = case.request["objective"]["name"]
    # Where scale leaves a ratio as it is, a smaller portfolio than the one returned would gain more.
    is_scale_free = objective in RATIOS and (
        objective == "max_information_ratio" or Terms(case).bands[0][2:] != (1, 1)
    )
    for limit in result.limits:
        if not limit.binding:
            assert limit.shadow_price in (0, None)
        elif (price := limit.shadow_price) is not None:
            gains = []
            for gain, step in slopes(case, limit, result.weights, base):
                gains.append(gain)
                if gain == pytest.approx(price, rel=0.01, abs=(1e-8 * abs(base) + 1e-12) / step):
                    break
            else:
                assert is_scale_free and "invested" in limit.path and gains[0] > price, (limit, gains)


def prices(constraints, **fields):
    market = moments([0.10, 0.06, 0.02], np.diag([0.04, 0.02, 0.01]), periods_per_year=1)
    result = solve(market, {"objective": {"name": "max_return"}, "constraints": constraints} | fields)
    return {(each.path.removeprefix("constraints."), each.name): each.shadow_price for each in result.limits}


def test_of_two_limits_that_hold_back_the_same_weight_neither_is_worth_anything():
    group = {"name": "G", "assets": ["A"], "max_weight": 0.6}
    assert prices({"groups": [group]}) == {("groups.0", "G"): pytest.approx(0.04)}
    assert prices({"groups": [group], "max_weight": 0.6}) == {("groups.0", "G"): 0, ("max_weight", "A"): 0}


def test_at_a_corner_the_price_is_that_of_loosening_and_not_of_tightening():
    assert prices({"max_weight": 0.5}) == {("max_weight", "A"): pytest.approx(0.04), ("max_weight", "B"): 0}


def test_a_limit_in_money_is_priced_for_one_unit_of_money_and_a_count_has_no_price():
    found = prices(
        {"max_trade_value": {"A": 100}, "max_assets": 2}, portfolio={"weights": {"B": 1}, "value": 1000}
    )
    assert found == {("max_trade_value", "A"): pytest.approx(0.04 / 1000), ("max_assets", "max_assets"): None}


def test_a_cash_buffer_that_helps_has_a_negative_price_as_its_floor_follows_it():
    # The variance is the square of the sum, over the sum of the precisions, 175.
    found = prices({"max_invested": 0.9}, objective={"name": "min_risk"})
    assert found == {("max_invested", "max_invested"): pytest.approx(-2 * 0.9 / 175)}
