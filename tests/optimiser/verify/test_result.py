from importlib.metadata import version

import numpy as np
import pytest

from optimiser import solve
from optimiser.data.estimators import estimate
from optimiser.spec.result import Notice, Search
from optimiser.verify.result import build_result
from tests.support.datasets import job, messages, moments, refusal, series

SEARCH = Search(algorithm="memetic", seed=0, generations=1, evaluations=1, seconds=0, stop_reason="stalled")
MARKET = moments([0.01, 0.5, 0.02], [[0.04, 0, 0.01], [0, 1, 0], [0.01, 0, 0.09]], periods_per_year=4)
WEIGHTS = [0.4, 0, 0.6]
RETURN, VARIANCE = 0.016, 0.0436  # 0.004 + 0.012, and 0.0064 + 2 x 0.0024 + 0.0324
HEDGED = moments([0.01, 0.01], [[0.09, -0.21], [-0.21, 0.49]])
MIN_RISK = {"name": "min_risk"}


def result(bound=None, dataset=MARKET, weights=WEIGHTS, notices=(), **fields):
    request = job(**fields)
    return build_result(request, estimate(dataset, request), np.array(weights, float), bound, SEARCH, notices)


def test_figures_are_those_worked_by_hand():
    found = result(objective={"risk_free_rate": 0.02})
    volatility = VARIANCE**0.5
    assert list(found.weights.items()) == [("C", 0.6), ("A", 0.4)]
    assert found.metrics.model_dump() == pytest.approx(
        {"expected_return": RETURN, "volatility": volatility, "sharpe": 0.011 / volatility, "risk": VARIANCE}
    )
    assert found.annualised.model_dump() == pytest.approx(
        {"expected_return": 0.064, "volatility": 2 * volatility, "sharpe": 0.022 / volatility}
    )
    assert found.risk_contributions == pytest.approx({"A": 0.0088 / VARIANCE, "C": 0.0348 / VARIANCE})
    assert (found.inputs.assets, found.inputs.observations, found.inputs.covariance) == (3, None, "given")
    assert (found.objective.bound, found.objective.gap, found.objective.optimal) == (None, None, False)
    assert (found.warnings, found.version) == ([], version("evofolio"))


@pytest.mark.parametrize(
    ("objective", "value", "sense"),
    [
        ({"name": "max_sharpe"}, 0.011 / VARIANCE**0.5, 1),
        ({"name": "max_return_to_risk"}, 0.011 / VARIANCE, 1),
        ({"name": "max_utility", "risk_aversion": 3}, RETURN - 1.5 * VARIANCE, 1),
        (MIN_RISK, VARIANCE, -1),
    ],
)
def test_value_gap_and_proof(objective, value, sense):
    def judged(gap):
        bound = value + sense * gap * abs(value)
        return result(bound, objective=objective | {"risk_free_rate": 0.02}).objective

    assert (judged(0.1).value, judged(0.1).gap) == pytest.approx((value, 0.1))
    assert [judged(gap).optimal for gap in (0.1, 2e-6, 5e-7)] == [False, False, True]
    assert (judged(-5e-8).bound, judged(-5e-8).gap) == (judged(0).value, 0)
    assert judged(np.inf).bound is None
    for false_gap in (-2e-7, -np.inf, np.nan):
        assert refusal(judged, false_gap).code == "internal"


def test_a_portfolio_that_breaks_a_limit_is_withheld():
    error = refusal(result, constraints={"max_weight": 0.5})
    assert error.code == "internal"
    assert "C is held at 0.6, above its max_weight 0.5" in error.detail


@pytest.mark.parametrize("bound", [0.0, -1e-12, 1e-20])
def test_zero_risk_is_a_proven_minimum(bound):
    found = result(bound, HEDGED, [0.7, 0.3], objective=MIN_RISK)
    assert (found.objective.value, found.objective.gap, found.objective.optimal) == (0, 0, True)
    assert (found.metrics.sharpe, found.risk_contributions) == (None, {})


def test_a_value_of_zero_below_its_bound_has_no_gap_and_no_proof():
    cash = moments([0, 0.1], [[0, 0], [0, 0.04]])
    judged = result(0.08, cash, [1, 0], objective={"name": "max_utility"}).objective
    assert (judged.value, judged.bound, judged.gap, judged.optimal) == (0, 0.08, None, False)


def test_a_riskless_ratio_is_never_given_a_value():
    assert refusal(result, None, HEDGED, [0.7, 0.3]).code == "unbounded"


def test_inputs_and_warnings_come_from_the_sample():
    dataset = series({"A": [1, 1.1, 1.2], "B": [2, 2.1, 2], "LATE": [None, 1, 1]})
    note = Notice(code="own", message="From the search.")
    found = result(None, dataset, [1, 0], [note], estimation={"covariance": "sample"})
    assert list(messages(found)) == ["dropped_assets", "own"]
    solved = solve(dataset, {"objective": MIN_RISK, "estimation": {"covariance": "sample"}})
    assert "2 returns for 2 assets" in messages(solved)["singular_covariance"]
    inputs = found.inputs
    assert (str(inputs.start), str(inputs.end), inputs.observations) == ("2024-01-01", "2024-01-03", 2)
    assert [each.asset for each in inputs.dropped] == ["LATE"]


@pytest.mark.parametrize("returns", ["simple", "log"])
def test_a_suspect_return_in_a_held_asset_is_singled_out(returns):
    dataset = series({"CALM": [10, 11, 10, 11], "TICK": [1, 1, 3, 3]})
    estimation = {"returns": returns, "covariance": "ledoit_wolf"}
    held, left_out = (result(None, dataset, w, estimation=estimation) for w in ([0, 1], [1, 0]))
    assert "TICK +200% on 2024-01-03" in messages(held)["suspect_holding"]
    assert list(messages(left_out)) == ["suspect_return"]
