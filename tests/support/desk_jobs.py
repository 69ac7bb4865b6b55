"""Jobs of a real desk on the 413 S&P 500 stocks that have sectors and market values, and the index-tracking table."""

from functools import cache

import numpy as np

from optimiser import Dataset, read_dataset
from tests.support.public_data import best_known, data_path, load_csv

BOOK_VALUE = 10_000_000
SECTOR_BANDS = [{"column": "sector", "min_weight": -0.02, "max_weight": 0.02, "active": True}]
TRACKING = {"name": "min_risk", "risk": "tracking_variance"}
SHARE_CLASSES = {"GOOG": "GOOGL", "DISCK": "DISCA", "NWS": "NWSA"}


def stocks():
    return load_csv("us/sp500_2015_2020.csv")


@cache
def facts():
    table = read_dataset(data_path("us/attributes_2018.csv"), kind="attributes").to_json().model_dump()
    table["columns"]["issuer"] = [SHARE_CLASSES.get(asset, asset) for asset in table["assets"]]
    return table


def largest_names(count):
    """A book of the largest stocks by market value, each a little off its share."""
    table = facts()
    values = np.array(table["columns"]["market_cap"])
    largest = np.argsort(-values)[:count]
    sizes = values[largest] * np.random.default_rng(0).lognormal(0, 0.3, count)
    return {
        table["assets"][place]: size
        for place, size in zip(largest, (sizes / sizes.sum()).tolist(), strict=True)
    }


def against_the_market(objective, constraints, portfolio=None):
    return {
        "universe": facts()["assets"],
        "attributes": facts(),
        "benchmark": {"weights": "market_cap", "normalise": True},
        "objective": objective,
        "constraints": {"group_by": SECTOR_BANDS} | constraints,
        "portfolio": portfolio,
    }


def mandate_limits(yield_tilt, frozen):
    return {
        "max_tracking_error": 0.02,
        "exposures": [{"name": "yield", "values": "dividend_yield", "min": yield_tilt, "active": True}],
        "max_invested": 0.98,
        "frozen": frozen,
    }


def desk_jobs():
    book = {"weights": largest_names(150), "value": BOOK_VALUE}
    mandate = mandate_limits(0.002, list(book["weights"])[3:6])
    withdrawal = book | {"flow": -60_000, "cost_rate": 0.001}
    ucits = {"max_weight": 0.1, "concentration": {"threshold": 0.05, "max_total": 0.4}}
    by_issuer = {
        "group_by": [*SECTOR_BANDS, {"column": "issuer", "max_weight": 0.1}],
        "concentration": ucits["concentration"] | {"column": "issuer"},
    }
    without_alpha = {"estimation": {"expected_returns": dict.fromkeys(facts()["assets"], 0.0)}}
    utility = {"name": "max_utility", "risk": "tracking_variance", "risk_aversion": 20}
    return {
        "mandate": against_the_market({"name": "max_return"}, mandate, withdrawal),
        "mandate, 80 names": against_the_market(
            {"name": "max_return"}, mandate | {"max_assets": 80}, withdrawal
        ),
        "30 trades": against_the_market(TRACKING, {"max_trades": 30}, book),
        "a fee": against_the_market(utility, {}, book | {"fixed_fee": 50}) | without_alpha,
        "60 names": against_the_market(TRACKING, {"max_assets": 60}),
        "5/10/40": against_the_market({"name": "max_sharpe"}, ucits),
        "5/10/40 by issuer": against_the_market({"name": "max_sharpe"}, by_issuer),
        "impact": against_the_market({"name": "max_return"}, mandate, withdrawal | {"impact": 0.1}),
    }


def sp500_mandates():
    """Three jobs with no benchmark of weights."""
    assets = facts()["assets"]
    book = np.random.default_rng(0).choice(assets, 40, replace=False).tolist()
    sectors = [{"column": "sector", "min_weight": 0.02, "max_weight": 0.2}]
    limits = {"max_assets": 40, "min_weight": 0.01, "max_weight": 0.05, "group_by": sectors}
    return {
        "mandate": {
            "universe": assets,
            "attributes": facts(),
            "constraints": limits | {"max_turnover": 0.2},
            "portfolio": {"weights": dict.fromkeys(book, 1 / 40), "cost_rate": 0.001},
        },
        "tracking": {
            "objective": TRACKING | {"benchmark": "SP500_INDEX"},
            "constraints": {"max_assets": 25},
        },
        "cvar": {
            "universe": assets,
            "objective": {"name": "min_risk", "risk": "cvar"},
            "constraints": {"max_assets": 20},
        },
    }


def rounding_jobs(value):
    """Jobs that end in orders, by kind, from 150 names drawn by market value and held in whole shares."""
    assets, sizes = facts()["assets"], np.array(facts()["columns"]["market_cap"])
    drawn = np.random.default_rng(0).choice(len(assets), 150, replace=False, p=sizes / sizes.sum())
    prices = dict(zip(stocks().assets, stocks().values[-1].tolist(), strict=True))
    holdings = {
        assets[place]: max(round(value * sizes[place] / sizes[drawn].sum() / prices[assets[place]]), 1)
        for place in drawn
    }
    book = {"holdings": holdings, "cost_rate": 0.0005}
    withdrawal = book | {"cash": 0.01 * value, "flow": -0.03 * value}
    objectives = {"name": "max_return"}, {"name": "max_information_ratio"}, TRACKING
    mandate = mandate_limits(0.003, list(holdings)[:3])
    return {
        "mandate, three objectives": [against_the_market(each, mandate, withdrawal) for each in objectives],
        "30 trades with a fee": [against_the_market(TRACKING, {"max_trades": 30}, book | {"fixed_fee": 10})],
    }


def many_accounts(count):
    """Books of 45 to 55 names drawn by market value, worth 0.25 to 5 million, that track the market in 10 trades."""
    assets, sizes = facts()["assets"], np.array(facts()["columns"]["market_cap"])
    prices = dict(zip(stocks().assets, stocks().values[-1].tolist(), strict=True))
    random, books = np.random.default_rng(0), []
    for number in range(1, count + 1):
        drawn = random.choice(len(assets), random.integers(45, 56), replace=False, p=sizes / sizes.sum())
        value = 250_000 * 20 ** random.random()
        shares = np.sqrt(sizes[drawn]) * random.lognormal(0, 0.3, len(drawn))
        holdings = {
            assets[place]: max(round(value * share / prices[assets[place]]), 1)
            for place, share in zip(drawn.tolist(), (shares / shares.sum()).tolist(), strict=True)
        }
        cash = round(value * random.uniform(0, 0.03), 2)
        books.append({"id": f"A{number:04}", "portfolio": {"holdings": holdings, "cash": cash}})
    mandate = against_the_market(TRACKING, {"max_trades": 10}, {"cost_rate": 0.0005})
    return mandate | {"kind": "accounts", "accounts": {"books": books}}


def tracking_rows():
    """(instance, max_assets, the best known mean squared difference); none where the data is absent."""
    rows = best_known("tracking")
    return [(row["instance"], int(row["max_assets"]), float(row["best_known"])) for row in rows]


@cache
def load_tracking(name):
    """The mean products of the first 145 returns less the index's, as the covariance of a table of moments."""
    numbers = np.array(data_path(f"orlib/{name}.txt").read_text().split(), float)
    prices = numbers[2:].reshape(int(numbers[0]) + 1, -1)[:, :146]
    returns = prices[:, 1:] / prices[:, :-1] - 1
    differences = returns[1:] - returns[0]
    assets = [f"A{number}" for number in range(1, len(differences) + 1)]
    products = (differences @ differences.T / 145).tolist()
    return Dataset.from_json(
        {"kind": "moments", "assets": assets, "mean": [0.0] * len(assets), "covariance": products}
    )
