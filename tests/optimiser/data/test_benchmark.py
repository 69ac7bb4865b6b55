"""The benchmark goes through the same window and gaps as the assets, and is then set apart."""

import numpy as np
import pytest

from optimiser import solve
from optimiser.data.estimators import estimate
from optimiser.data.sampling import select_sample
from tests.support.datasets import job, messages, refusal, series

PRICES = {"A": [10, 11, 12, 11, 12], "INDEX": [100, 110, 99, 99, 118.8], "B": [5, 5.5, 5, 6, 6.5]}
TRACK = {"name": "min_risk", "risk": "tracking_variance", "benchmark": "INDEX"}


def sample_of(columns=None, objective=TRACK, **fields):
    return select_sample(series(PRICES | (columns or {})), job(objective=objective, **fields))


@pytest.mark.parametrize(
    ("universe", "warned"), [(None, False), (["B", "A"], False), (["A", "INDEX", "B"], True)]
)
def test_the_benchmark_is_never_an_asset(universe, warned):
    sample = sample_of(universe=universe, estimation={"valuation": "buy_and_hold"})
    assert sample.assets == ("A", "B")
    assert sample.benchmark == pytest.approx([0.1, -0.1, 0, 0.2])
    assert sample.growth[-1] == pytest.approx([1.2, 1.3])
    assert ("benchmark_in_universe" in messages(sample)) == warned


def test_its_gaps_follow_the_policy():
    gap = {"INDEX": [100, 110, None, 99, 118.8]}
    carried = sample_of(gap)
    assert carried.benchmark == pytest.approx([0.1, 0, -0.1, 0.2])
    assert "INDEX" in messages(carried)["carried_prices"]
    shorter = sample_of(gap, estimation={"missing": "drop_dates", "returns": "log"})
    assert shorter.benchmark == pytest.approx(np.log([1.1, 0.9, 1.2]))
    assert shorter.returns[:, 0] == pytest.approx(np.log([1.1, 1, 12 / 11]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"columns": {"INDEX": [None, None, None, 99, 118.8]}}, "The benchmark INDEX has"),
        ({"objective": TRACK | {"benchmark": "INDX"}}, "INDEX"),
        ({"universe": ["INDEX"]}, "no asset to hold"),
    ],
)
def test_an_unusable_benchmark_is_refused(arguments, cause):
    error = refusal(sample_of, **arguments)
    assert (error.code, error.field) == ("invalid_data", "objective.benchmark")
    assert cause in error.detail


def test_its_suspect_return_is_reported_but_not_as_a_holding():
    result = solve(series(PRICES | {"INDEX": [100, 110, 33, 33, 35]}), {"objective": TRACK})
    assert "INDEX" in messages(result)["suspect_return"]
    assert "suspect_holding" not in messages(result)
    assert result.inputs.assets == 2


@pytest.mark.parametrize(("count", "estimator"), [(20, "sample"), (19, "constant_correlation")])
def test_auto_covariance_does_not_count_it(count, estimator):
    returns = np.random.default_rng(0).normal(0, 0.01, (3, count))
    dataset = series(dict(zip(PRICES, returns.tolist(), strict=True)), kind="returns")
    estimates = estimate(dataset, job(objective=TRACK))
    assert (estimates.estimator, estimates.covariance.shape) == (estimator, (2, 2))
