"""Small random jobs, each fixed by its seed, that cover every objective, limit and awkward kind of data."""

from typing import NamedTuple

import numpy as np

from optimiser import Dataset
from optimiser.data.dataset import series_dataset
from optimiser.spec import Job

OBJECTIVES = ("max_sharpe", "min_risk", "max_return_to_risk", "max_utility")
RISKS = ("variance", "semivariance", "cosemivariance", "cvar", "tracking_variance")
LIMITS = ("max_assets", "min_weight", "max_weight", "bounds", "min_return")
MARKETS = ("plain", "duplicate", "constant_price", "wide", "mixed_scales", "falling", "one_asset")
AWKWARD_MARKETS = ("all_scales", "deposits", "all_scales", "deposits", "mixed_calendars")

# Any run of this many seeds has every objective with every mix of limits. Seven such runs have each of those
# on every market.
MIXES = len(OBJECTIVES) * 2 ** len(LIMITS)
PERIODS_PER_YEAR = 52


class Problem(NamedTuple):
    market: str
    dataset: Dataset
    job: Job


def random_problem(seed):
    random = np.random.default_rng(seed)
    mix, objective = divmod(seed % MIXES, len(OBJECTIVES))
    market = MARKETS[seed % len(MARKETS)]
    prices = _prices(random, market)
    assets = [f"S{number}" for number in range(prices.shape[1])]
    dates = np.datetime64("2020-01-03") + 7 * np.arange(len(prices))
    annual_means = (prices[1:] / prices[:-1] - 1).mean(axis=0) * PERIODS_PER_YEAR
    limits = [limit for bit, limit in enumerate(LIMITS) if mix >> bit & 1]
    job = {
        "estimation": {"covariance": str(random.choice(["sample", "auto", "ewma"], p=[0.7, 0.2, 0.1]))},
        "objective": _objective(random, OBJECTIVES[objective]),
        "constraints": {limit: _limit(random, limit, assets, annual_means) for limit in limits},
        "algorithm": {"seed": seed},
    }
    return Problem(market, series_dataset("prices", dates, assets, prices), Job.model_validate(job))


def random_mandate(seed):
    """Any objective and risk with any mix of all the constraints. Brute force needs these to be smaller."""
    random = np.random.default_rng([seed, 1])
    market = str(random.choice(MARKETS, p=[0.5, 0.1, 0.1, 0.1, 0.1, 0.08, 0.02]))
    short = bool(random.random() < 0.3)
    prices = _prices(random, market, most=4 if short else 6)
    assets = [f"S{number}" for number in range(prices.shape[1])]
    returns = prices[1:] / prices[:-1] - 1
    annual_means = returns.mean(axis=0) * PERIODS_PER_YEAR
    estimation = {"covariance": str(random.choice(["sample", "auto"], p=[0.7, 0.3]))}
    if random.random() < 0.2:
        annual_means = random.normal(0.1, 0.15, len(assets)).round(2)
        estimation["expected_returns"] = dict(zip(assets, annual_means.tolist(), strict=True))
    constraints = {
        limit: _limit(random, limit, assets, annual_means) for limit in LIMITS if random.random() < 0.3
    }
    job = {
        "universe": assets,
        "estimation": estimation,
        "objective": _any_objective(random),
        "constraints": constraints | _mandate(random, assets, returns, constraints, short),
        "algorithm": {"seed": seed},
    }
    if random.random() < 0.5:
        job["portfolio"] = _book(random, [*assets, "INDEX"], short)
        if random.random() < 0.6:
            job["constraints"]["max_turnover"] = float(
                random.choice([0, 0.2, 0.5, *random.uniform(0.1, 0.8, 5)])
            )
    index = prices.mean(axis=1) * np.exp(random.normal(0, random.choice([0, 0.005]), len(prices)))
    dates = np.datetime64("2020-01-03") + 7 * np.arange(len(prices))
    dataset = series_dataset("prices", dates, [*assets, "INDEX"], np.column_stack([prices, index]))
    return Problem(market, dataset, Job.model_validate(job))


def awkward_mandate(seed):
    """A mandate on data that strains the arithmetic, often with limits whose least and most are equal."""
    random = np.random.default_rng([seed, 2])
    market = AWKWARD_MARKETS[seed % len(AWKWARD_MARKETS)]
    short = bool(random.random() < 0.2)
    count, periods = int(random.integers(3, 5 if short else 7)), int(random.integers(30, 90))
    assets = [f"S{number}" for number in range(count)]
    shocks = random.normal(0, 0.7, (periods, 1)) * random.normal(0.7, 0.5, count)
    shocks += random.normal(0, 0.7, (periods, count))
    volatilities = random.uniform(0.1, 0.5, count)
    if market == "all_scales":
        spread = random.random(count) < 0.6
        volatilities[spread] = 10 ** random.uniform(-9, 0, count)[spread]
    drift = np.where(volatilities > 0.05, random.normal(0.1, 0.2, count), random.uniform(0, 0.04, count))
    returns = drift / PERIODS_PER_YEAR + shocks * volatilities / PERIODS_PER_YEAR**0.5
    prices = 100 * np.exp(np.vstack([np.zeros(count), returns.cumsum(axis=0)]))
    dates = np.datetime64("2020-01-03") + 7 * np.arange(len(prices))
    estimation = {"covariance": str(random.choice(["sample", "auto", "constant_correlation"]))}
    if market == "deposits":
        for column in random.permutation(count)[: random.choice([1, 1, 2])]:
            growth = (1 + random.choice([0.005, 0.02, 0.04]) / PERIODS_PER_YEAR) ** np.arange(len(prices))
            prices[:, column] = (100 * growth).round(random.integers(2, 13))
    if market == "mixed_calendars":
        dates = np.datetime64("2020-01-03") + np.arange(len(prices))
        shut = ~np.is_busday(dates) | (random.random(len(dates)) < 0.03)
        prices[np.ix_(shut, np.arange(count) < random.integers(1, count))] = np.nan
        estimation["missing"] = str(random.choice(["drop_assets", "drop_dates"]))
    constraints = {limit: _limit(random, limit, assets, drift) for limit in LIMITS if random.random() < 0.15}
    constraints |= _mandate(random, assets, returns, constraints, short)
    if random.random() < 0.4:
        constraints["max_volatility"] = float(random.choice([0.001, 0.02, 0.05, 0.1, 0.2]))
    if random.random() < 0.15:
        size = {"min_weight": 0.2, "max_weight": 0.2}
        constraints["bounds"] = constraints.get("bounds", {}) | {"S0": size}
        constraints["required"] = sorted({*constraints.get("required", ()), "S0"})
    objective = _any_objective(random) if random.random() < 0.6 else {"name": "max_return"}
    job = {"universe": assets, "estimation": estimation, "objective": objective, "constraints": constraints}
    if random.random() < 0.6:
        job["portfolio"] = _book(random, [*assets, "INDEX"], short)
        if random.random() < 0.7:
            constraints["max_turnover"] = float(random.choice([0.1, 0.3, 0.5]))
    prices = np.column_stack([prices, prices.mean(axis=1)])
    start = {"window": {"start": str(dates[random.integers(0, 4)])}}
    return Problem(
        market, series_dataset("prices", dates, [*assets, "INDEX"], prices), Job.model_validate(job | start)
    )


def _any_objective(random):
    risk = str(random.choice(RISKS, p=[0.3, 0.2, 0.1, 0.25, 0.15]))
    names = ("min_risk", "max_utility") if risk == "tracking_variance" else (*OBJECTIVES, "max_return")
    objective = _objective(random, str(random.choice(names))) | {"risk": risk}
    if risk == "semivariance" and random.random() < 0.4:
        objective["target"] = float(random.choice([0, 0.05, -0.5]))
    if risk == "cvar":
        objective["confidence"] = float(random.choice([0.95, 0.9, 0.75, 0.5, 0.999]))
    return objective | ({"benchmark": "INDEX"} if risk == "tracking_variance" else {})


def _some(random, assets):
    return random.permutation(assets)[: random.integers(1, len(assets) + 1)].tolist()


def _mandate(random, assets, returns, others, short):
    limits = {"allow_short": short}
    if short and random.random() < 0.6:
        limits["max_gross"] = float(random.choice([1, 1.6, 2, random.uniform(1, 3)]))
    if random.random() < 0.25:
        volatility = returns.mean(axis=1).std(ddof=1) * PERIODS_PER_YEAR**0.5
        limits["max_volatility"] = max(float(volatility * random.uniform(0.7, 1.4)), 1e-3)
    if random.random() < 0.35:
        limits["min_weight"] = others.get("min_weight", float(random.choice([0.02, 0.1, 0.2])))
        bounds = others.get("bounds", {})
        limits["bounds"] = {asset: own for asset, own in bounds.items() if own.get("min_weight") != 0}
        if random.random() < 0.6:
            limits["min_assets"] = int(random.integers(1, others.get("max_assets", len(assets)) + 1))
        if random.random() < 0.6:
            limits["required"] = _some(random, assets)[:2]
    groups = []
    for number in range(random.choice([0, 0, 1, 2, 3])):
        members = _some(random, assets)
        share = len(members) / len(assets)
        choices = (
            {"max_weight": round(share * random.uniform(0.7, 1.5), 1)},
            {"min_weight": round(share * random.uniform(0.2, 1.2), 1)},
            {"min_weight": share * 0.8, "max_weight": share * 1.2},
            {"min_weight": share, "max_weight": share},
            {"max_assets": int(random.integers(0, len(members) + 1))},
            {"max_assets": 2, "min_weight": 0.1},
        )
        groups.append({"name": f"G{number}", "assets": members} | choices[random.integers(len(choices))])
    return limits | {"groups": groups}


def _book(random, assets, short):
    held = _some(random, assets if random.random() < 0.3 else assets[:-1])
    weights = (
        random.dirichlet(np.ones(len(held))) if random.random() < 0.7 else np.ones(len(held)) / len(held)
    )
    if len(held) > 1 and random.random() < (0.5 if short else 0.1):
        weights[:2] += [0.3, -0.3]
    return {
        "weights": dict(zip(held, (weights * random.choice([1, 1, 0.8])).tolist(), strict=True)),
        "cost_rate": float(random.choice([0, 0.001, 0.01, 0.05])),
        "holding_years": float(random.choice([1, 0.25])),
    }


def _prices(random, market, most=7):
    count = {"one_asset": 1, "wide": random.integers(4, most + 1)}.get(market, random.integers(2, most + 1))
    periods = random.integers(2, count) if market == "wide" else random.integers(10, 80)
    returns = random.normal(0, 0.02, (periods, 2)) @ random.normal(0.4, 0.7, (2, count))
    returns += random.normal(0, random.uniform(0.005, 0.04, count), (periods, count))
    returns += random.normal(-0.008 if market == "falling" else 0.004, 0.004, count)
    if market == "mixed_scales":
        returns *= 10 ** random.uniform(-2, 0, count)
    prices = 100 * np.exp(np.vstack([np.zeros(count), returns.cumsum(axis=0)]))
    first, second = random.permutation(count)[[0, -1]]
    if market == "duplicate":
        prices[:, first] = prices[:, second]
    if market == "constant_price":
        prices[:, first] = 100.0
    return prices


def _objective(random, name):
    objective = {"name": name, "risk_free_rate": float(random.choice([0, 0, 0.03, -0.01]))}
    if name == "max_utility":
        objective["risk_aversion"] = float(random.choice([0, 1, 5, 30, 500]))
    return objective


def _limit(random, limit, assets, annual_means):
    """Round sizes are common, as they are in mandates: they make limits meet exactly."""

    def size(low, high, *round_ones):
        return float(random.choice(round_ones) if random.random() < 0.4 else random.uniform(low, high))

    match limit:
        case "max_assets":
            return int(random.integers(1, len(assets) + 1))
        case "min_weight":
            return size(0.01, 0.35, 0.1, 0.2, 0.25, 0.5)
        case "max_weight":
            return size(0.3, 0.9, 0.25, 0.5, 1)
        case "min_return":
            low, high = annual_means.min(), annual_means.max()
            return float(low + random.uniform(-0.1, 1.05) * max(high - low, 0.01))
        case "bounds":
            bounds = {}
            for asset in random.permutation(assets)[: random.integers(1, 4)].tolist():
                least, most = size(0, 0.3, 0, 0.25), size(0.5, 1, 0.5, 1)
                choices = (
                    {"min_weight": least},
                    {"max_weight": most},
                    {"min_weight": least, "max_weight": least + 0.2},
                    {"min_weight": 0.25, "max_weight": 0.25},
                    {"max_weight": 0},
                )
                bounds[asset] = choices[random.integers(len(choices))]
            return bounds
