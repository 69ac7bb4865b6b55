import threading
from itertools import pairwise

import numpy as np
import pytest

from optimiser import CancelledError, Monitor, solve
from tests.support.datasets import messages, moments, refusal, series
from tests.support.public_data import CESARONE_FIELDS, load_csv, load_instance, load_orlib
from tests.support.servers import wait_until

HARD = CESARONE_FIELDS | {"constraints": {"max_assets": 20}}
FIRST_WARSAW_WINDOW = {"window": {"end": "2016-06-30"}, "estimation": {"covariance": "sample"}}


def test_uncorrelated_assets_are_held_in_proportion_to_mean_over_variance():
    mean, variance = np.array([0.05, 0.08, 0.02]), np.array([0.04, 0.09, 0.01])
    result = solve(moments(mean, np.diag(variance)))
    expected = mean / variance / (mean / variance).sum()
    assert [result.weights[asset] for asset in "ABC"] == pytest.approx(expected, abs=1e-12)
    assert result.objective.value == pytest.approx(np.sqrt((mean**2 / variance).sum()))
    assert result.objective.optimal


def test_the_bound_is_the_optimum_without_the_limit_on_assets():
    objective = solve(load_orlib("port4"), {"constraints": {"max_assets": 10}}).objective
    assert objective.value == pytest.approx(0.31403258, rel=1e-7)
    assert objective.value <= objective.bound <= 0.31968352 * (1 + 1e-7)


def test_a_seed_gives_the_same_search_again():
    job = CESARONE_FIELDS | {"constraints": {"max_assets": 10, "min_weight": 0.05}, "algorithm": {"seed": 7}}
    first, second = (solve(load_instance("MIBTEL"), job) for _ in range(2))
    assert (first.weights, first.search.evaluations) == (second.weights, second.search.evaluations)


@pytest.mark.parametrize(("name", "sense"), [("max_sharpe", 1), ("min_risk", -1)])
def test_history_improves_towards_the_result(name, sense):
    monitor = Monitor()
    job = CESARONE_FIELDS | {"objective": {"name": name}, "constraints": {"max_assets": 8}}
    result = solve(load_instance("MIBTEL"), job, monitor)
    history = monitor.history()
    assert [row.generation for row in history.generations] == list(range(result.search.generations + 1))
    assert all(sense * (later.best - earlier.best) >= 0 for earlier, later in pairwise(history.generations))
    assert history.generations[-1].best == pytest.approx(result.objective.value)
    assert sum(history.operators.values()) == pytest.approx(1)
    winner = pytest.approx((result.metrics.volatility, result.metrics.expected_return))
    assert winner in history.populations.final


def test_a_time_limit_that_has_passed_still_gives_a_portfolio():
    result = solve(load_instance("NASDAQ"), HARD | {"algorithm": {"time_limit": 1e-6}})
    assert result.search.stop_reason == "time_limit"
    assert len(result.weights) <= 20
    assert result.objective.bound is None or result.objective.bound >= 0.95562980


def test_cancel_stops_a_search():
    dataset, monitor = load_instance("NASDAQ"), Monitor()
    canceller = threading.Thread(
        target=lambda: (wait_until(lambda: monitor.progress().best), monitor.cancel())
    )
    canceller.start()
    with pytest.raises(CancelledError):
        solve(dataset, HARD | {"algorithm": {"population": 100}}, monitor)
    canceller.join()


@pytest.mark.parametrize("name", ["max_sharpe", "max_return_to_risk"])
def test_a_riskless_portfolio_of_overfitted_returns_is_unbounded(name):
    job = FIRST_WARSAW_WINDOW | {"objective": {"name": name}}
    assert refusal(solve, load_csv("wse/monthly_2015_2020.csv"), job).code == "unbounded"


def test_an_unbounded_relaxation_alone_leaves_the_bound_null():
    job = FIRST_WARSAW_WINDOW | {"constraints": {"max_assets": 4}}
    result = solve(load_csv("wse/monthly_2015_2020.csv"), job)
    assert (result.objective.bound, result.objective.gap, result.objective.optimal) == (None, None, False)
    assert "singular_covariance" in messages(result)


def test_a_constant_price_is_the_least_risk():
    dataset = series({"CASH": [1, 1, 1, 1, 1], "A": [1, 1.1, 1.05, 1.2, 1.1]})
    result = solve(dataset, {"objective": {"name": "min_risk"}, "estimation": {"covariance": "sample"}})
    assert result.weights == {"CASH": pytest.approx(1)}
    assert (result.objective.value, result.objective.optimal) == (0, True)


def test_sizes_that_cannot_sum_to_one_are_infeasible():
    dataset = moments([0.1] * 4, np.eye(4))
    error = refusal(solve, dataset, {"constraints": {"min_weight": 0.4, "max_weight": 0.45}})
    assert error.code == "infeasible"
    assert "min_weight" in error.detail
