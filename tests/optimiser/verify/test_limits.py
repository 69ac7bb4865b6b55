import numpy as np
import pytest

from optimiser.data.estimators import estimate
from optimiser.verify.limits import breaches
from tests.support.datasets import job, moments

MARKET = moments([0.01, 0.02, 0.03], np.diag([0.01, 0.04, 0.09]), periods_per_year=12)


PAIR = {"name": "pair", "assets": ["A", "B"]}
SHORT = {"allow_short": True}


def broken(weights, portfolio=None, **constraints):
    request = job(constraints=constraints, portfolio=portfolio)
    found = breaches(request, estimate(MARKET, request), np.array(weights, float))
    return {breach.limit.removeprefix("constraints."): breach.size for breach in found}


@pytest.mark.parametrize(
    ("weights", "constraints", "expected"),
    [
        ([0.5, 0.5, 0], {"max_assets": 2, "min_weight": 0.5, "max_weight": 0.5, "min_return": 0.18}, {}),
        ([0.5 + 5e-9, 0.5 - 5e-9, 0], {"min_weight": 0.5, "max_weight": 0.5}, {}),
        ([0.5, 0.5, 0], {"min_return": 0.18 + 1e-10}, {}),
        ([0.5, 0.4, 0], {}, {"budget": 0.1}),
        ([0, 0, 0], {"min_return": 0.1}, {"budget": 1, "min_return": 0.1}),
        ([1.2, -0.2, 0], {}, {"long_only": 0.2}),
        ([1, -1e-15, 0], {}, {"long_only": 1e-15}),
        ([1, 1e-15, 0], {"max_assets": 1}, {"max_assets": 1}),
        ([1, 1e-15, 0], {"min_weight": 0.1}, {"min_weight": 0.1}),
        ([1, 1e-15, 0], {"bounds": {"B": {"max_weight": 0}}}, {"bounds.B.max_weight": 1e-15}),
        ([0.7, 0.3, 0], {"max_weight": 0.6}, {"max_weight": 0.1}),
        ([0.7, 0.3, 0], {"max_weight": 0.6, "bounds": {"A": {"max_weight": 0.8}}}, {}),
        ([0.7, 0.3, 0], {"max_weight": 0.6, "bounds": {"A": {"min_weight": 0.1}}}, {"max_weight": 0.1}),
        ([0.7, 0.3, 0], {"min_weight": 0.4, "bounds": {"B": {"min_weight": 0}}}, {}),
        ([0.7, 0.3, 0], {"bounds": {"B": {"min_weight": 0.35}}}, {"bounds.B.min_weight": 0.05}),
        ([0.7, 0.3, 0], {"bounds": {"C": {"min_weight": 0.5}, "ABSENT": {"max_weight": 0}}}, {}),
        ([0.5, 0.5, 0], {"min_return": 0.180001}, {"min_return": 1e-6}),
        ([0.7, 0.3, 0], {"min_assets": 2, "required": ["A", "B"]}, {}),
        ([1, 0, 0], {"min_assets": 3, "required": ["C"]}, {"min_assets": 2, "required": 1}),
        ([0.3, 0.3, 0.4], {"groups": [PAIR | {"min_weight": 0.6, "max_weight": 0.6, "max_assets": 2}]}, {}),
        ([0.3, 0.3, 0.4], {"groups": [PAIR | {"max_weight": 0.5}]}, {"groups.0.max_weight": 0.1}),
        ([0.3, 0.3, 0.4], {"groups": [PAIR | {"max_assets": 1}]}, {"groups.0.max_assets": 1}),
        ([0.5, -0.3, 0.8], SHORT | {"groups": [PAIR | {"min_weight": 0.5}]}, {"groups.0.min_weight": 0.3}),
        ([1.3, -0.3, 0], SHORT | {"max_gross": 1.6}, {}),
        (
            [1.3, -0.3, 0],
            SHORT | {"max_gross": 1.5, "min_weight": 0.4},
            {"max_gross": 0.1, "min_weight": 0.1},
        ),
        ([0.5, 0.5, 0], {"max_volatility": 0.15**0.5}, {}),
        ([0.5, 0.5, 0], {"max_volatility": 0.3}, {"max_volatility": 0.15**0.5 - 0.3}),
        ([0.5, 0.5, 0], {"portfolio": {"weights": {"A": 1}}, "max_turnover": 0.5}, {}),
        ([0.5, 0.5, 0], {"portfolio": {"weights": {"C": 0.8}}, "max_turnover": 0.5}, {"max_turnover": 0.4}),
        (
            [0.5, 0.5, 0],
            {"portfolio": {"weights": {}, "cost_rate": 0.01}, "min_return": 0.18},
            {"min_return": 0.01},
        ),
        ([np.nan, 1, 0], {}, {"finite": np.inf}),
        ([0.5, 0.5], {}, {"finite": np.inf}),
    ],
)
def test_each_breach_is_named_with_its_size(weights, constraints, expected):
    assert broken(weights, **constraints) == pytest.approx(expected)
