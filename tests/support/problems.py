"""Small random jobs, each fixed by its seed, that cover every objective, limit and awkward kind of data."""

from typing import NamedTuple

import numpy as np

from optimiser import Dataset
from optimiser.data.dataset import series_dataset
from optimiser.spec import Job

OBJECTIVES = ("max_sharpe", "min_risk", "max_return_to_risk", "max_utility")
RISKS = ("variance", "semivariance", "cosemivariance")
LIMITS = ("max_assets", "min_weight", "max_weight", "bounds", "min_return")
MARKETS = ("plain", "duplicate", "constant_price", "wide", "mixed_scales", "falling", "one_asset")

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
    """Like `random_problem`, with any risk and short selling too. Brute force needs these to be smaller."""
    random = np.random.default_rng([seed, 1])
    market = str(random.choice(MARKETS, p=[0.5, 0.1, 0.1, 0.1, 0.1, 0.08, 0.02]))
    short = random.random() < 0.3
    prices = _prices(random, market, most=4 if short else 6)
    assets = [f"S{number}" for number in range(prices.shape[1])]
    dates = np.datetime64("2020-01-03") + 7 * np.arange(len(prices))
    annual_means = (prices[1:] / prices[:-1] - 1).mean(axis=0) * PERIODS_PER_YEAR
    objective = _objective(random, str(random.choice(OBJECTIVES))) | {"risk": str(random.choice(RISKS))}
    if objective["risk"] == "semivariance" and random.random() < 0.4:
        objective["target"] = float(random.choice([0, 0.05, -0.5]))
    constraints = {
        limit: _limit(random, limit, assets, annual_means) for limit in LIMITS if random.random() < 0.35
    }
    job = {
        "estimation": {"covariance": str(random.choice(["sample", "auto"], p=[0.7, 0.3]))},
        "objective": objective,
        "constraints": constraints | {"allow_short": bool(short)},
        "algorithm": {"seed": seed},
    }
    return Problem(market, series_dataset("prices", dates, assets, prices), Job.model_validate(job))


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
