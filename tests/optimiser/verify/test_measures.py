"""Figures worked on paper. Half in A and half in B returns 2%, 0, -1%, -4% and 4%."""

import numpy as np
import pytest

from optimiser.data.estimators import estimate
from optimiser.spec.objective import RiskChoice
from optimiser.verify.measures import measure, objective_value
from tests.support.datasets import job, series

MARKET = series(
    {
        "A": [0.04, -0.02, 0.01, -0.06, 0.03],
        "INDEX": [0.01, 0, -0.02, -0.03, 0.04],
        "B": [0, 0.02, -0.03, -0.02, 0.05],
    },
    kind="returns",
)


def halves(**fields):
    request = job(universe=["A", "B"], estimation={"periods_per_year": 12}, **fields)
    measures = measure(request, estimate(MARKET, request), np.array([0.5, 0.5]))
    return measures, objective_value(request.objective, measures)


@pytest.mark.parametrize(
    ("confidence", "cvar"),
    [(0.99, 0.04), (0.8, 0.04), (0.7, (0.04 + 0.01 / 2) / 1.5), (0.6, 0.025), (0.1, 0.01 / 4.5)],
)
def test_cvar_counts_the_last_loss_of_its_tail_in_part(confidence, cvar):
    measures, ratio = halves(objective={"risk": "cvar", "confidence": confidence})
    assert (measures.risk, ratio) == pytest.approx((cvar, 0.002 / cvar))


def test_cvar_is_split_by_each_assets_losses_in_the_tail():
    measures, _ = halves(objective={"risk": "cvar", "confidence": 0.7})
    terms = measures.positions.risk(RiskChoice("cvar", 0.7)).terms
    assert terms[:2] == pytest.approx([(0.03 - 0.005 / 2) / 1.5, (0.01 + 0.015 / 2) / 1.5])


def test_tracking_variance_is_the_sample_variance_of_the_difference():
    # The differences are 1%, 0, 1%, -1% and 0.
    _, value = halves(objective={"name": "min_risk", "risk": "tracking_variance", "benchmark": "INDEX"})
    assert value == pytest.approx((3 * 0.01**2 - 5 * 0.002**2) / 4)


@pytest.mark.parametrize(
    ("before", "traded"),
    [({"A": 0.5, "B": 0.5}, 0), ({}, 1), ({"A": 0.2, "INDEX": 0.7}, 1.5), ({"A": 1.2, "INDEX": -0.2}, 1.4)],
    ids=["unchanged", "from cash", "outside the universe", "short outside the universe"],
)
def test_turnover_and_costs_count_assets_and_not_cash(before, traded):
    book = {"weights": before, "cost_rate": 0.01, "holding_years": 0.5}
    measures, value = halves(objective={"name": "max_return"}, portfolio=book)
    assert (measures.turnover, value) == pytest.approx((traded / 2, 0.002 - 0.01 * traded / 6))
