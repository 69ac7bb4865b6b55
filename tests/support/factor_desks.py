"""Mandates on a dozen or so assets with common factors, where the envelopes have something to work on."""

import os
from itertools import combinations

import numpy as np

from tests.support.datasets import moments, series
from tests.support.desk import Case

OBJECTIVES = ("min_risk", "max_sharpe", "max_utility", "max_return_to_risk", "max_return")
RULES = ("names", "buy-ins", "shorts", "trades", "least trades", "fees", "impact 2", "impact 1.5", "cvar cap")
AVERSION, _DATES = 8.0, 40


def seeds(usual):
    """`EVOFOLIO_TEST_SEEDS=0:500` asks for a longer run."""
    asked = os.environ.get("EVOFOLIO_TEST_SEEDS")
    return range(*map(int, asked.split(":"))) if asked else usual


def factor_moments(random, count):
    loadings = random.normal([0.08, 0, 0], 0.05, (count, 3))
    return random.uniform(0.02, 0.1, count), loadings @ loadings.T + np.diag(
        random.uniform(0.01, 0.05, count)
    )


def factor_case(random, count, request, with_series=False):
    mean, covariance = factor_moments(random, count)
    assets, returns = [chr(ord("A") + place) for place in range(count)], None
    dataset = moments(mean, covariance)
    if with_series:
        returns = random.multivariate_normal(mean / 4, covariance / 16, _DATES)
        mean, covariance = returns.mean(axis=0), np.cov(returns.T)
        dataset = series(dict(zip(assets, returns.T.tolist(), strict=True)), kind="returns")
        request["estimation"] = {"covariance": "sample", "periods_per_year": 1}
    return Case(dataset, request, assets, mean, covariance, returns, 1.0)


def factor_desk(seed, count=12):
    """The seeds take the rules and the objectives in turn, so any 45 in a row have every pair."""
    random, rule, name = np.random.default_rng([seed, 15]), RULES[seed % 9], OBJECTIVES[seed % 5]
    limits, objective = {}, {"name": name}
    request = {"objective": objective, "constraints": limits}
    case = factor_case(random, count, request, with_series=rule == "cvar cap")
    witness = np.zeros(count)
    witness[random.permutation(count)[: 3 if rule in ("names", "shorts", "cvar cap") else 4]] = 1
    witness /= witness.sum()
    if rule in ("names", "cvar cap"):
        limits |= {"max_assets": 3, "max_weight": 0.6}
    elif rule == "buy-ins":
        limits |= {"min_weight": 0.23, "max_weight": 0.45}
    elif rule == "shorts":
        limits |= {"max_assets": 3, "allow_short": True, "min_weight": 0.1, "max_weight": 0.9}
    else:
        held = {asset: weight for asset, weight in zip(case.assets, witness.tolist(), strict=True) if weight}
        book = request["portfolio"] = {"weights": held, "value": 1e6, "cost_rate": random.choice([0, 0.003])}
        if rule == "least trades":
            limits["min_trade"] = 0.22
        elif rule == "fees":
            book["fixed_fee"] = random.uniform(3000, 8000)
            if name == "min_risk":
                limits["min_return"] = float(case.mean @ witness) - 0.005
        else:
            limits["max_trades"] = 3
        if rule.startswith("impact"):
            book |= {"impact": random.uniform(0.01, 0.08), "impact_power": float(rule.split()[1])}
            book["fixed_fee"] = random.choice([0.0, 1000.0])
    if name == "max_utility":
        objective["risk_aversion"] = AVERSION
    if name == "max_return" or random.random() < 0.3:
        volatility = float(witness @ case.covariance @ witness) ** 0.5
        limits["max_volatility"] = volatility * random.uniform(0.9, 1.1)
    if random.random() < 0.3 and "min_return" not in limits:
        limits["min_return"] = float(case.mean @ witness) * random.uniform(0.9, 1.1)
    if rule == "cvar cap":
        worst = -np.sort(case.returns @ witness)[: _DATES // 10].mean()
        limits["risk_limits"] = [{"risk": "cvar", "confidence": 0.9, "max": max(0.9 * float(worst), 0.005)}]
    return case


def best_of_every_support(case, name, most, allow_short):
    """On each support the best weights have a closed form. One that goes short is beaten by a smaller support."""
    best = -np.inf
    for size in range(1, most + 1):
        supports = np.array(list(combinations(range(len(case.mean)), size)))
        blocks, means = case.covariance[supports[:, :, None], supports[:, None, :]], case.mean[supports]
        safest, keenest = np.linalg.solve(blocks, np.stack([np.ones_like(means), means], 2)).transpose(
            2, 0, 1
        )
        safest /= safest.sum(axis=1, keepdims=True)
        total = keenest.sum(axis=1, keepdims=True)
        weights = {
            "min_risk": safest,
            "max_sharpe": keenest / total,
            "max_utility": safest + (keenest - total * safest) / AVERSION,
        }[name]
        gain, risk = (weights * means).sum(axis=1), np.einsum("si,sij,sj->s", weights, blocks, weights)
        scores = {
            "min_risk": -risk,
            "max_sharpe": gain / risk**0.5,
            "max_utility": gain - AVERSION / 2 * risk,
        }
        best = max(best, scores[name][allow_short | (weights >= 0).all(axis=1)].max(initial=-np.inf))
    return abs(best) if name == "min_risk" else best
