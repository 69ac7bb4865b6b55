"""A made-up market to try the product on."""

import numpy as np

from optimiser.data.dataset import Dataset, series_dataset

SECTORS = 6
ASSETS_PER_SECTOR = 10
DAYS_PER_YEAR = 252
YEARS = 5
FIRST_DATE = "2020-01-01"

# Fractions per year.
MARKET_RETURN = 0.08
MARKET_VOLATILITY = 0.16
SECTOR_VOLATILITY = 0.11
OWN_VOLATILITY = (0.12, 0.32)


def sample_market(seed: int = 0) -> Dataset:
    """Five years of synthetic daily prices of SYN01 to SYN60, in six sectors of ten consecutive names.

    Each log return is the asset's beta times the market's, plus its sector's, plus its own.
    """
    random = np.random.default_rng(seed)
    assets, days = SECTORS * ASSETS_PER_SECTOR, YEARS * DAYS_PER_YEAR
    daily = DAYS_PER_YEAR**-0.5
    market = random.normal(0, MARKET_VOLATILITY * daily, (days, 1))
    # Pinned, so that no seed gives five years of a falling market with nothing worth holding.
    market += MARKET_RETURN / DAYS_PER_YEAR - market.mean()
    sectors = random.normal(0, SECTOR_VOLATILITY * daily, (days, SECTORS)).repeat(ASSETS_PER_SECTOR, axis=1)
    own = random.normal(0, random.uniform(*OWN_VOLATILITY, assets) * daily, (days, assets))
    returns = market * random.uniform(0.6, 1.4, assets) + sectors + own
    growth = np.exp(np.vstack([np.zeros(assets), returns.cumsum(axis=0)]))
    return series_dataset(
        "prices",
        np.busday_offset(np.datetime64(FIRST_DATE), np.arange(days + 1)),
        [f"SYN{number:02}" for number in range(1, assets + 1)],
        (random.uniform(20, 200, assets) * growth).round(4),
        read_as={"format": "synthetic", "seed": seed},
    )
