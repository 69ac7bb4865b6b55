"""Small studies of each kind, and a way to compare their results."""

from optimiser.data.synthetic import sample_market

MARKET = sample_market()
_BASE = {"universe": list(MARKET.assets[::6]), "objective": {"name": "min_risk"}}

STUDIES = {
    "frontier": _BASE | {"kind": "frontier", "frontier": {"points": 6}, "constraints": {"max_assets": 4}},
    "rolling": _BASE | {"kind": "rolling", "rolling": {"length": 250, "step": 200}},
    # Costs make each window start from the book that the last one left.
    "walk": _BASE
    | {
        "kind": "rolling",
        "rolling": {"length": 250, "step": 50},
        "portfolio": {"weights": {MARKET.assets[0]: 1.0}, "cost_rate": 0.001},
        "objective": {"name": "max_utility", "risk_aversion": 10},
    },
    "rank": _BASE | {"kind": "rank", "rank": {"sizes": [2, 3]}, "objective": {}},
}

FACTS = {
    "kind": "attributes",
    "assets": _BASE["universe"],
    "columns": {
        name: [value(place) for place in range(len(_BASE["universe"]))]
        for name, value in {
            "size": lambda place: 1.0 + place,
            "sector": lambda place: "NS"[place % 2],
            "beta": lambda place: 0.654321 + place / 10,
            "spread": lambda place: 0.00123456 + place / 1000,
        }.items()
    },
}
# It names every column of FACTS.
MANDATE = _BASE | {
    "objective": {"name": "min_risk", "risk_free_rate": 0.02},
    "benchmark": {"weights": "size", "normalise": True},
    "constraints": {
        "max_invested": 0.98,
        "group_by": [{"column": "sector", "max_weight": 0.03, "active": True}],
        "exposures": [{"name": "market", "values": "beta", "max": 0.0, "active": True}],
    },
    "portfolio": {"cash": 1e6, "cost_rate": "spread", "fixed_fee": 5},
}

_A, _B, _C = _BASE["universe"][:3]
# Its books trade some assets in opposite directions. One cannot be stated, and one cannot be solved.
ACCOUNTS = MANDATE | {
    "kind": "accounts",
    "portfolio": {"lot_size": 0.1, "cost_rate": "spread"},
    "accounts": {
        "books": [
            {"id": "first", "portfolio": {"holdings": {_A: 900, _B: 10}, "cash": 5000}},
            {"id": "overdrawn", "portfolio": {"cash": -1}},
            {"id": "=<b>second</b>", "portfolio": {"holdings": {_B: 700}, "flow": -900, "lot_size": 10}},
            {"id": "stuck", "portfolio": {"holdings": {_A: 5}}, "constraints": {"max_trades": 1}},
            {"id": "new", "portfolio": {"cash": 2e5}, "constraints": {"excluded": [_C], "group_by": []}},
        ]
    },
}


def comparison(runs, generations=5):
    """A study of `runs` members that differ by seed alone."""
    variant = {"label": "swarm", "algorithm": {"name": "pso", "generations": generations}}
    return _BASE | {"kind": "compare", "compare": {"variants": [variant], "runs": runs}}


def as_single_job(study, book):
    """The request that one book of an `accounts` study stands for."""
    job = {
        name: value for name, value in study.items() if name not in ("kind", "accounts", "study_time_limit")
    }
    sections = [name for name in ("portfolio", "constraints") if name in book]
    return job | {name: (job.get(name) or {}) | book[name] for name in sections}


def untimed(document):
    """JSON less the timings, which alone may differ between two runs."""
    if isinstance(document, dict):
        return {name: untimed(value) for name, value in document.items() if not name.endswith("seconds")}
    return [untimed(each) for each in document] if isinstance(document, list) else document
