"""The example requests of the OpenAPI document. Each runs as it stands. The figures are made up."""

from typing import Any

_CSV = """\
date,BANK,MINE,SHOP,TECH
2024-01-31,40.0,25.0,60.0,100.0
2024-02-29,41.6,24.1,60.9,106.0
2024-03-28,42.4,25.9,60.1,103.5
2024-04-30,40.9,27.0,61.6,101.0
2024-05-31,42.7,26.0,62.4,109.2
2024-06-28,41.8,24.9,61.0,113.4
2024-07-31,43.9,26.6,62.9,108.1
2024-08-30,43.1,25.5,64.2,112.0
2024-09-30,42.2,27.7,63.3,117.9
2024-10-31,44.0,28.3,62.5,111.6
2024-11-29,45.5,26.9,64.6,119.8
2024-12-31,44.3,27.8,65.1,118.3
"""
_HEADINGS, *_ROWS = (line.split(",") for line in _CSV.splitlines())
_PRICES = {
    "kind": "prices",
    "assets": _HEADINGS[1:],
    "dates": [row[0] for row in _ROWS],
    "values": [[float(cell) for cell in row[1:]] for row in _ROWS],
}
_MOMENTS = {
    "kind": "moments",
    "assets": ["BANK", "MINE", "TECH"],
    "mean": [0.06, 0.08, 0.1],
    "covariance": [[0.04, 0.0, 0.01], [0.0, 0.0625, 0.02], [0.01, 0.02, 0.09]],
}
_ATTRIBUTES = {
    "kind": "attributes",
    "assets": _HEADINGS[1:],
    "columns": {
        "sector": ["Cyclical", "Cyclical", "Defensive", "Growth"],
        "market_value": [300, 100, 200, 400],
        "yield": [0.05, 0.04, 0.03, 0.0],
        "quantity": [1000, None, 500, 300],
    },
}


def _job(summary: str, dataset: dict[str, Any], **fields: Any) -> dict[str, Any]:
    # The dataset goes last, so that a reader sees first what sets this job apart.
    return {"summary": summary, "value": fields | {"dataset": dataset}}


JOBS = {
    "optimise": _job(
        "The best Sharpe ratio with at most two assets", _MOMENTS, constraints={"max_assets": 2}
    ),
    "mandate": _job(
        "A mandate, with orders from what is held now",
        _PRICES,
        objective={"name": "max_sharpe", "risk_free_rate": 0.02},
        constraints={
            "max_assets": 3,
            "min_weight": 0.1,
            "max_weight": 0.5,
            "groups": [{"name": "cyclicals", "assets": ["BANK", "MINE"], "max_weight": 0.4}],
            "max_turnover": 0.6,
        },
        portfolio={
            "holdings": {"BANK": 1000, "SHOP": 500},
            "cash": 20000,
            "lot_size": 10,
            "cost_rate": 0.001,
        },
        reference="rebalance-42",
    ),
    "benchmark": _job(
        "A mandate against a benchmark, with columns of attributes and a withdrawal",
        _PRICES,
        objective={"name": "min_risk", "risk": "tracking_variance"},
        benchmark={"weights": "market_value", "normalise": True},
        constraints={
            "max_invested": 0.98,
            "group_by": [{"column": "sector", "min_weight": -0.1, "max_weight": 0.1, "active": True}],
            "exposures": [{"name": "yield", "values": "yield", "min": 0.002, "active": True}],
            "max_turnover": 0.05,
        },
        relax=["constraints.max_turnover"],
        portfolio={"holdings": "quantity", "cash": 5000, "flow": -10000, "cost_rate": 0.001},
        attributes=_ATTRIBUTES,
    ),
    "evaluate": _job(
        "A report on a book as it stands, with its breaches",
        _PRICES,
        kind="evaluate",
        constraints={"max_weight": 0.35, "group_by": [{"column": "sector", "max_weight": 0.5}]},
        portfolio={"holdings": "quantity", "cash": 5000},
        attributes=_ATTRIBUTES,
    ),
    "frontier": _job("A study: the efficient frontier", _MOMENTS, kind="frontier", frontier={"points": 5}),
    "rolling": _job(
        "A study: rolling windows, with a backtest",
        _PRICES,
        kind="rolling",
        rolling={"length": 7, "step": 2},
        objective={"name": "min_risk"},
    ),
    "compare": _job(
        "A study: two algorithms side by side",
        _MOMENTS,
        kind="compare",
        compare={
            "runs": 3,
            "variants": [
                {"label": "default", "algorithm": {"name": "memetic"}},
                {"label": "swarm", "algorithm": {"name": "pso", "generations": 50}},
            ],
        },
    ),
    "rank": _job("A study: subsets of each size, ranked", _PRICES, kind="rank", rank={"sizes": [2, 3]}),
    "accounts": _job(
        "A study: one mandate over several books, with block orders",
        _PRICES,
        kind="accounts",
        objective={"name": "min_risk"},
        constraints={"max_weight": 0.6},
        portfolio={"lot_size": 10, "cost_rate": 0.001},
        accounts={
            "books": [
                {"id": "A-1", "portfolio": {"holdings": {"BANK": 1000, "TECH": 200}, "cash": 5000}},
                {"id": "A-2", "portfolio": {"cash": 80000}, "constraints": {"excluded": ["MINE"]}},
            ]
        },
    ),
}

JSON_DATASETS = {
    "prices": {"summary": "Monthly prices", "value": _PRICES},
    "moments": {"summary": "Yearly expected returns and their covariance", "value": _MOMENTS},
    "attributes": {"summary": "Facts about the assets", "value": _ATTRIBUTES},
}
CSV_DATASETS = {"prices": {"summary": "Monthly prices, a column for each asset", "value": _CSV}}
