"""The downside risks and buy-and-hold valuation, on figures small enough to work out by hand."""

import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import solve
from optimiser.data.estimators import estimate
from optimiser.submission import check_submission
from optimiser.verify.measures import measure
from tests.support.datasets import job, messages, moments, refusal, series

HELD = {"valuation": "buy_and_hold"}
HALVES = np.array([0.5, 0.5])
# Half of each returns 0.1, -0.1 and 0.
PAIR = series({"A": [0.3, -0.3, 0.0], "B": [-0.1, 0.1, 0.0]}, kind="returns")


def measured(dataset, **fields):
    request = job(**fields)
    return measure(request, estimate(dataset, request), HALVES)


@pytest.mark.parametrize(
    ("objective", "terms"),
    [
        ({"risk": "semivariance"}, [0.015, -0.005]),
        ({"risk": "semivariance", "target": 25.2}, [0.2 * 0.2 + 0.1 * 0.05, 0.1 * 0.05]),
        ({"risk": "cosemivariance"}, [0.15**2, 0.05**2]),
    ],
)
def test_each_assets_part_of_the_risk(objective, terms):
    measures = measured(PAIR, objective=objective)
    assert measures.positions.risk(job(objective=objective).objective.choice).terms[:2] == pytest.approx(
        np.array(terms) / 2
    )
    assert measures.risk == pytest.approx(sum(terms) / 2)


def test_held_shares_drift_and_dividends_are_reinvested():
    dataset = series({"A": [10, 10, 20], "B": [5, 5, 5]}, dividends={"A": [0, 10, 0], "B": [0, 0, 0]})
    # A's half is worth 0.5, 1 and 2, so the portfolio is worth 1, 1.5 and 2.5.
    assert measured(dataset, estimation=HELD).expected_return == pytest.approx((1 / 2 + 2 / 3) / 2)
    assert measured(dataset, estimation=HELD | {"returns": "log"}).expected_return == pytest.approx(
        np.log(2.5) / 2
    )


@pytest.mark.parametrize("risk", ["semivariance", "cosemivariance"])
def test_shrinkage_does_not_hide_a_singular_downside_risk(risk):
    returns = np.random.default_rng(0).normal(0, 0.02, (6, 5)).tolist()
    dataset = series(dict(zip("ABCDEF", returns, strict=True)), kind="returns")
    result = solve(dataset, {"objective": {"name": "min_risk", "risk": risk}})
    assert result.inputs.covariance == "constant_correlation"
    assert risk in messages(result)["singular_covariance"]


def test_never_missing_the_target_is_no_risk():
    objective = {"risk": "semivariance", "target": -10}
    least = solve(PAIR, {"objective": objective | {"name": "min_risk"}})
    assert least.objective.value == pytest.approx(0, abs=1e-14)
    assert least.objective.optimal
    assert refusal(solve, PAIR, {"objective": objective | {"risk_free_rate": -1}}).code == "unbounded"


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"objective": {"target": 0}}, "objective.target"),
        ({"estimation": HELD | {"expected_returns": {"A": 0.1}}}, "estimation.expected_returns"),
        ({"estimation": HELD | {"covariance": "ewma"}}, "estimation.covariance"),
        ({"estimation": HELD, "objective": {"risk": "cosemivariance"}}, "objective.risk"),
        ({"estimation": HELD, "constraints": {"allow_short": True}}, "constraints.allow_short"),
    ],
)
def test_fields_that_contradict_are_refused(fields, field):
    with pytest.raises(ValidationError) as raised:
        job(**fields)
    assert ".".join(raised.value.errors()[0]["loc"]) == field


@pytest.mark.parametrize("fields", [{"estimation": HELD}, {"objective": {"risk": "semivariance"}}])
def test_moments_have_no_series(fields):
    assert "moments" in refusal(check_submission, moments([0.1], [[1.0]]), job(**fields)).detail


def test_a_total_loss_cannot_be_held():
    dataset = series({"A": [0.1, -1, 0.1], "B": [0.1, 0, 0.1]}, kind="returns")
    assert "A is worth 0 times" in refusal(check_submission, dataset, job(estimation=HELD)).detail
