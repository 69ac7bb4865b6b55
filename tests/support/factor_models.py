"""Synthetic factor models, per year: a market, styles, and one industry for each asset."""

import numpy as np

from optimiser import Dataset


def synthetic_model(assets, factors, seed=0):
    random = np.random.default_rng(seed)
    styles = max(factors // 5, min(factors - 1, 2))
    # Every loading is a little off zero, as in a model that was estimated.
    loadings = random.normal(0, 0.05, (assets, factors))
    loadings[:, 0] = random.normal(1, 0.25, assets)
    loadings[:, 1 : 1 + styles] = random.normal(0, 1, (assets, styles))
    if factors > 1 + styles:
        loadings[np.arange(assets), random.integers(1 + styles, factors, assets)] += 1
    volatilities = np.concatenate([[0.16], np.full(styles, 0.03), np.full(factors - 1 - styles, 0.08)])
    mixing = random.normal(0, 1, (factors, 4 * factors))
    specific = random.uniform(0.15, 0.45, assets)
    return Dataset(
        "factor_model",
        tuple(f"A{number}" for number in range(assets)),
        mean=0.05 * loadings[:, 0] + 0.05 * specific * random.normal(0, 1, assets),
        periods_per_year=1.0,
        factors=tuple(f"F{number}" for number in range(factors)),
        loadings=loadings,
        factor_covariance=np.atleast_2d(np.corrcoef(mixing)) * np.outer(volatilities, volatilities),
        specific_variance=specific**2,
    )


def covariance_of(model):
    return model.loadings @ model.factor_covariance @ model.loadings.T + np.diag(model.specific_variance)


def as_moments(model):
    covariance = covariance_of(model)
    covariance = (covariance + covariance.T) / 2
    return Dataset("moments", model.assets, mean=model.mean, covariance=covariance, periods_per_year=1.0)
