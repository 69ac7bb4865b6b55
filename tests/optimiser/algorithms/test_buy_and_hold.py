"""`memetic` on portfolios that are bought and held, against SLSQP on every set of assets."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize

from optimiser import Monitor, solve
from tests.support.datasets import refusal, series

HELD = {"valuation": "buy_and_hold", "periods_per_year": 1}


def market(seed, drift, assets=5):
    rng = np.random.default_rng(seed)
    steps = rng.normal(0.01 + drift * rng.normal(size=assets), rng.uniform(0.03, 0.1, assets), (40, assets))
    prices = np.exp(np.vstack([np.zeros(assets), steps.cumsum(axis=0)]))
    return prices, series({f"A{i}": (10 * (i + 1) * prices[:, i]).tolist() for i in range(assets)})


def mean_and_score(values, objective, kind):
    returns = np.diff(np.log(values)) if kind == "log" else np.diff(values) / values[:-1]
    mean = returns.mean()
    deviations = returns - objective.get("target", mean)
    if objective.get("risk") == "semivariance":
        deviations = deviations.clip(max=0)
    risk = max(deviations @ deviations / (len(returns) - 1), 1e-300)
    return mean, {
        "max_sharpe": mean / risk**0.5,
        "max_return_to_risk": mean / risk,
        "min_risk": -risk,
        "max_utility": mean - objective.get("risk_aversion", 1) / 2 * risk,
    }[objective["name"]]


def best_by_slsqp(prices, objective, limits, kind, scale):
    count, best = prices.shape[1], -np.inf
    least, most, floor = (
        limits.get("min_weight", 0),
        limits.get("max_weight", 1),
        limits.get("min_return", -1),
    )
    largest = limits.get("max_assets", count)
    for size in range(1 if least else largest, largest + 1):
        for support in combinations(range(count), size):

            def figures(weights, support=support):
                return mean_and_score(prices[:, support] @ (weights + 1e-300), objective, kind)

            found = minimize(
                lambda weights: -figures(weights)[1] / scale,
                np.full(size, 1 / size),
                method="SLSQP",
                bounds=[(least, most)] * size,
                constraints=[
                    {"type": "eq", "fun": lambda weights: weights.sum() - 1},
                    {"type": "ineq", "fun": lambda weights: 100 * (figures(weights)[0] - floor)},
                ],
                options={"ftol": 1e-11, "maxiter": 40},
            )
            mean, score = figures(found.x)
            if abs(found.x.sum() - 1) < 1e-9 and mean > floor - 1e-11:
                best = max(best, score)
    return best


CASES = [
    ({"name": "max_sharpe"}, {}, "simple"),
    ({"name": "max_sharpe", "risk": "semivariance"}, {"max_assets": 2}, "log"),
    ({"name": "min_risk"}, {"min_return": 0.02, "max_assets": 3}, "simple"),
    ({"name": "min_risk", "risk": "semivariance", "target": 0.06}, {"max_weight": 0.4}, "simple"),
    ({"name": "max_return_to_risk"}, {"max_assets": 3, "min_weight": 0.2}, "log"),
    ({"name": "max_utility", "risk_aversion": 5}, {"max_assets": 3, "max_weight": 0.6}, "simple"),
]


@pytest.mark.parametrize(("objective", "limits", "kind"), CASES)
def test_it_matches_slsqp_and_reports_true_values(objective, limits, kind):
    prices, dataset = market(3, drift=0.05)
    monitor = Monitor()
    fields = {"objective": objective, "constraints": limits, "estimation": HELD | {"returns": kind}}
    result = solve(dataset, fields, monitor)
    weights = np.array([result.weights.get(asset, 0) for asset in dataset.assets])
    mean, score = mean_and_score(prices @ weights, objective, kind)
    sense = -1 if objective["name"] == "min_risk" else 1
    assert score >= best_by_slsqp(prices, objective, limits, kind, abs(score)) - 1e-6 * abs(score) > -np.inf
    assert (result.objective.value, result.metrics.expected_return) == pytest.approx((sense * score, mean))
    assert (result.objective.bound, result.objective.optimal, result.inputs.covariance) == (
        None,
        False,
        "sample",
    )
    assert sum(result.risk_contributions.values()) == pytest.approx(1)
    history = [sense * row.best for row in monitor.history().generations if row.best is not None]
    assert history == sorted(history)
    assert history[-1] == pytest.approx(score)


def test_an_optimum_two_exchanges_from_the_first_one_is_found():
    prices, dataset = market(13, 0.08, assets=6)
    objective, limits, kind = CASES[2]
    risk = solve(dataset, {"objective": objective, "constraints": limits, "estimation": HELD}).objective.value
    assert -risk == pytest.approx(best_by_slsqp(prices, objective, limits, kind, risk))


GROUPS = [{"name": "G", "assets": ["A0", "A1"], "min_weight": 0.3, "max_assets": 1}]
MANDATES = [
    ({"name": "max_return"}, {"max_volatility": 0.045}),
    ({"name": "max_sharpe", "risk": "cvar", "confidence": 0.8}, {"max_turnover": 0.4}),
    ({"name": "min_risk", "risk": "cvar", "confidence": 0.8}, {"min_weight": 0.1, "groups": GROUPS}),
    ({"name": "min_risk", "risk": "tracking_variance", "benchmark": "A3"}, {"min_return": 0.004}),
    ({"name": "max_return"}, {"min_weight": 0.1, "min_assets": 2, "required": ["A1"]}),
]


@pytest.mark.parametrize(("objective", "limits"), MANDATES)
def test_no_portfolio_on_a_grid_does_better_under_a_mandate(objective, limits):
    prices, dataset = market(5, drift=0.01, assets=4)
    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]).T / 200
    book = {"weights": {"A0": 0.6, "A2": 0.3, "A3": 0.1}, "cost_rate": 0.002}
    fields = {"objective": objective, "constraints": limits, "estimation": HELD, "portfolio": book}
    result = solve(dataset, fields | {"universe": ["A0", "A1", "A2"]})
    weights = np.column_stack([grid, [result.weights.get(f"A{i}", 0) for i in range(3)]])

    values, held = prices[:, :3] @ weights, weights > 0
    returns = np.diff(values, axis=0) / values[:-1]
    traded = np.abs(weights.T - [0.6, 0, 0.3]).sum(axis=1) + 0.1
    mean = returns.mean(axis=0) - 0.002 * traded
    risk = -np.sort(returns, axis=0)[:8].mean(axis=0)
    if "benchmark" in objective:
        risk = (returns.T - np.diff(prices[:, 3]) / prices[:-1, 3]).var(axis=1, ddof=1)
    score = {"max_return": mean, "max_sharpe": mean / risk, "min_risk": -risk}[objective["name"]]
    allowed = (
        (returns.std(axis=0, ddof=1) <= limits.get("max_volatility", 1) + 1e-9)
        & (mean >= limits.get("min_return", -1) - 1e-9)
        & (traded / 2 <= limits.get("max_turnover", 1) + 1e-9)
        & (~held | (weights >= limits.get("min_weight", 0) - 1e-9)).all(axis=0)
        & (held.sum(axis=0) >= limits.get("min_assets", 1))
        & (held[1] | ("required" not in limits))
        & ((held[0] != held[1]) & (weights[2] <= 0.7 + 1e-9) | ("groups" not in limits))
    )
    assert allowed[-1]
    assert score[-1] == pytest.approx(score[allowed].max())
    assert abs(result.objective.value) == pytest.approx(abs(score[-1]))


def test_a_tiny_required_position_is_kept():
    limits = {"min_weight": 1e-6, "required": [f"A{i}" for i in range(5)]}
    fields = {"estimation": HELD, "objective": {"name": "max_return"}, "constraints": limits}
    assert min(solve(market(3, 0.05)[1], fields).weights.values()) == pytest.approx(1e-6)


def test_only_the_limits_on_weights_prove_infeasibility():
    _, dataset = market(3, 0.01)

    def code(**limits):
        return refusal(solve, dataset, {"estimation": HELD, "constraints": limits}).code

    assert code(min_return=5) == "no_solution_found"
    assert code(max_volatility=1e-4) == "no_solution_found"
    assert code(min_weight=0.6, max_weight=0.7) == "infeasible"


def test_a_deposit_makes_a_ratio_unbounded():
    dataset = series({"A": [1, 1.2, 0.9, 1.3], "CASH": [1.01**year for year in range(4)]})
    assert refusal(solve, dataset, {"estimation": HELD}).code == "unbounded"


def test_the_time_limit_still_gives_a_portfolio():
    result = solve(market(3, 0.05)[1], {"estimation": HELD, "algorithm": {"time_limit": 1e-6}})
    assert result.search.stop_reason == "time_limit"
