"""What every algorithm that evolves weights promises, whatever its operators."""

import json
import threading
from functools import cache
from itertools import pairwise, product

import pytest

from optimiser import CancelledError, Monitor, solve
from optimiser.data.synthetic import sample_market
from optimiser.monitor import MAX_HISTORY_ROWS
from optimiser.spec import ALGORITHMS
from optimiser.spec.algorithms.base import RepairedSearch
from tests.support.datasets import moments, refusal
from tests.support.servers import wait_until

NAMES = [name for name, model in ALGORITHMS.items() if issubclass(model, RepairedSearch)]
MARKET = sample_market()
FIELDS = {
    "universe": list(MARKET.assets[:14]),
    "estimation": {"frequency": "weekly"},
    "constraints": {"max_assets": 5, "min_weight": 0.1, "max_weight": 0.4},
}
ENDLESS = {"generations": 1_000_000}

pytestmark = pytest.mark.parametrize("name", NAMES)


BOOK = {"weights": {MARKET.assets[0]: 0.5, MARKET.assets[3]: 0.3, MARKET.assets[20]: 0.1}, "cost_rate": 0.01}


def objective_of(name, risk):
    benchmark = {"benchmark": MARKET.assets[15]} if risk == "tracking_variance" else {}
    return {"name": name, "risk": risk} | benchmark


@cache
def optimum_of(request):
    return solve(MARKET, json.loads(request)).objective


def run(name, fields=FIELDS, monitor=None, **parameters):
    return solve(MARKET, fields | {"algorithm": {"name": name, "generations": 3} | parameters}, monitor)


@pytest.mark.parametrize("objective", ["min_risk", "max_utility", "max_information_ratio"])
def test_a_benchmark_of_weights_is_tracked_with_its_members_outside_the_universe(name, objective):
    fields = FIELDS | {
        "benchmark": {"weights": dict.fromkeys(MARKET.assets[8:18], 0.1)},
        "objective": {"name": objective, "risk": "tracking_variance"},
    }
    monitor = Monitor()
    result = run(name, fields, monitor)
    assert set(result.weights) <= set(FIELDS["universe"])
    assert monitor.history().generations[-1].best == pytest.approx(result.objective.value, rel=1e-9)


def test_every_objective_and_risk_is_scored_as_the_verifier_scores_it(name):
    for objective, risk in product(ALGORITHMS[name].objectives, ALGORITHMS[name].risks):
        tracks, is_relative = risk == "tracking_variance", objective == "max_information_ratio"
        if tracks != is_relative and objective not in ("min_risk", "max_utility"):
            continue
        if objective == "max_diversification" and risk != "variance":
            continue
        fields = FIELDS | {"objective": objective_of(objective, risk)}
        if objective in ("max_sharpe", "max_utility", "max_return"):
            fields["portfolio"] = BOOK
        monitor, sense = Monitor(), -1 if objective == "min_risk" else 1
        found, optimum = run(name, fields, monitor).objective, optimum_of(json.dumps(fields))
        rows = monitor.history().generations
        assert rows[-1].best == pytest.approx(found.value, rel=1e-9)
        assert all(sense * (later.best - earlier.best) >= 0 for earlier, later in pairwise(rows))
        assert optimum.optimal
        slack = 1e-6 * abs(optimum.value)
        assert sense * found.value - slack <= sense * optimum.value <= sense * found.bound + slack


def test_a_portfolio_that_is_bought_and_held_is_scored_as_the_verifier_scores_it(name):
    for risk, returns in product(
        ["variance", "semivariance", "cvar", "tracking_variance"], ["simple", "log"]
    ):
        estimation = {"frequency": "weekly", "valuation": "buy_and_hold", "returns": returns}
        monitor = Monitor()
        objective = objective_of("max_utility" if risk == "tracking_variance" else "max_sharpe", risk)
        fields = FIELDS | {"estimation": estimation, "objective": objective, "portfolio": BOOK}
        found = run(name, fields, monitor).objective
        assert monitor.history().generations[-1].best == pytest.approx(found.value, rel=1e-9)
        assert found.bound is None


def test_the_seed_fixes_the_weights(name):
    first, again, other = (run(name, seed=seed).weights for seed in (1, 1, 2))
    assert first == again != other


def test_the_history_has_population_samples(name):
    monitor = Monitor()
    metrics = run(name, monitor=monitor).metrics
    populations = monitor.history().populations
    assert populations.initial and populations.discarded
    assert pytest.approx((metrics.volatility, metrics.expected_return)) in populations.final


def test_the_time_limit_ends_a_search_with_a_portfolio(name):
    monitor = Monitor()
    result = run(name, monitor=monitor, time_limit=1e-6, **ENDLESS)
    assert result.search.stop_reason == "time_limit"
    assert 1 <= len(monitor.history().generations) <= MAX_HISTORY_ROWS


def test_cancel_ends_a_search(name):
    monitor = Monitor()
    canceller = threading.Timer(0, lambda: (wait_until(lambda: monitor.progress().best), monitor.cancel()))
    canceller.start()
    with pytest.raises(CancelledError):
        run(name, {"constraints": {"max_assets": 40}}, monitor, population=1000, **ENDLESS)
    canceller.join()


def test_one_asset_is_held_whole(name):
    job = {"constraints": {"max_assets": 1}, "algorithm": {"name": name, "generations": 3}}
    assert solve(moments([0.1], [[0.04]]), job).weights == {"A": pytest.approx(1)}


def test_a_limit_beyond_the_repair_is_refused_in_favour_of_memetic(name):
    error = refusal(run, name, FIELDS | {"constraints": {"max_assets": 5, "min_return": 0.01}})
    assert (error.code, error.field) == ("invalid_request", "constraints.min_return")
    assert "memetic" in error.detail
