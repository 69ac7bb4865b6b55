"""What `effort` and `prove` buy where no bound can close: tracking with far more assets than dates."""

import threading
from functools import cache

import numpy as np
import pytest

from optimiser import CancelledError, Monitor, solve
from optimiser.algorithms.memetic import state
from tests.support.datasets import series
from tests.support.factor_desks import factor_case
from tests.support.servers import wait_until

BRIEF = {"population": 2, "generations": 1}


@cache
def market():
    random = np.random.default_rng(0)
    returns = random.normal(0, 0.02, (30, 1)) + random.normal(0, 0.03, (30, 150))
    columns = {f"S{number}": column for number, column in enumerate(returns.T.tolist())}
    return series(columns | {"INDEX": returns.mean(axis=1).tolist()}, kind="returns")


def track(monitor=None, **algorithm):
    job = {
        "objective": {"name": "min_risk", "risk": "tracking_variance", "benchmark": "INDEX"},
        "constraints": {"max_assets": 10},
        "estimation": {"covariance": "sample"},
        "algorithm": algorithm,
    }
    return solve(market(), job, monitor or Monitor())


def test_more_effort_searches_longer_and_finds_more():
    low, high = ([track(effort=effort, seed=seed) for seed in range(3)] for effort in (0.1, 2))
    for less, more in zip(low, high, strict=True):
        assert more.search.evaluations > less.search.evaluations
        assert more.objective.value <= less.objective.value
    assert sum(each.objective.value for each in high) < sum(each.objective.value for each in low)


def test_prove_goes_on_improving_until_it_is_cancelled(monkeypatch):
    monkeypatch.setattr(state, "_FIRST_TURN", 1e7)
    first, monitor = track(**BRIEF).objective.value, Monitor()

    def cancel_once_better():
        try:
            wait_until(lambda: (monitor.progress().best or first) < 0.8 * first)
        finally:
            monitor.cancel()

    canceller = threading.Thread(target=cancel_once_better)
    canceller.start()
    with pytest.raises(CancelledError):
        track(monitor, **BRIEF, prove=True)
    canceller.join()
    assert monitor.progress().best < 0.8 * first


def test_prove_ends_at_the_time_limit_with_a_portfolio():
    result = track(prove=True, time_limit=0.3)
    assert (result.search.stop_reason, result.objective.optimal) == ("time_limit", False)
    assert len(result.weights) <= 10


@pytest.mark.parametrize("name", ["min_risk", "max_sharpe"])
def test_a_seed_gives_the_same_proof_again(name, monkeypatch):
    """With turns so short that branching and fresh populations alternate."""
    monkeypatch.setattr(state, "_FIRST_TURN", 1e4)
    monkeypatch.setattr(state, "_SOLVES_PER_SLICE", 20)
    monkeypatch.setattr(state, "_SMALL_UNIVERSE", 0)
    request = {"objective": {"name": name}, "constraints": {"max_assets": 4}}
    dataset = factor_case(np.random.default_rng(1), 18, request).dataset
    first, second = (
        solve(dataset, request | {"algorithm": BRIEF | {"prove": True, "seed": 7}}) for _ in "12"
    )
    assert first.objective.optimal
    assert (first.weights, first.objective) == (second.weights, second.objective)
    assert first.search.evaluations == second.search.evaluations
