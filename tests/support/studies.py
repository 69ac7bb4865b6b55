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


def comparison(runs, generations=5):
    """A study of `runs` members that differ by seed alone."""
    variant = {"label": "swarm", "algorithm": {"name": "pso", "generations": generations}}
    return _BASE | {"kind": "compare", "compare": {"variants": [variant], "runs": runs}}


def untimed(document):
    """JSON less the timings, which alone may differ between two runs."""
    if isinstance(document, dict):
        return {name: untimed(value) for name, value in document.items() if not name.endswith("seconds")}
    return [untimed(each) for each in document] if isinstance(document, list) else document
