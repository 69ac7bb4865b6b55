"""Columns by name, names that match nothing, and what cannot be kept."""

import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import JobError, solve
from optimiser.data.cache import EstimateCache
from tests.support.datasets import job, messages, refusal, series

ASSETS = ["AAA", "BRK.A", "BRK.B"]
RETURNS = np.random.default_rng(1).normal(0.01, 0.02, (3, 30))
MARKET = series(dict(zip(ASSETS, RETURNS.tolist(), strict=True)), kind="returns")


def table(assets=ASSETS, **columns):
    return {"kind": "attributes", "assets": assets, "columns": columns}


FACTS = table(sector=["Banks", "Oil", "Oil"], size=[0.2, 0.3, 0.1], gappy=[1, None, 2], below=[0.1, -1, 0])
BASE = {
    "attributes": FACTS,
    "objective": {"name": "min_risk"},
    "portfolio": {"weights": {"AAA": 1}, "value": 1e3},
}


def test_columns_of_several_tables_mean_what_their_maps_mean():
    tables = [FACTS, table(ASSETS[::-1], held=[0, 0.1, 0.9])]
    named = {"attributes": tables, "constraints": {"max_trade": "size"}, "portfolio": {"weights": "held"}}
    written = {
        "constraints": {"max_trade": {"AAA": 0.2, "BRK.A": 0.3, "BRK.B": 0.1}},
        "portfolio": {"weights": {"AAA": 0.9, "BRK.A": 0.1}},
    }
    weights = solve(MARKET, BASE | named).weights
    assert weights == solve(MARKET, BASE | written).weights and weights["AAA"] == pytest.approx(0.7)


def limited(**limits):
    return {"constraints": limits}


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        (limited(max_trade="sise"), "constraints.max_trade", "Did you mean 'size'?"),
        (limited(max_trade="size") | {"attributes": None}, "constraints.max_trade", "has no attributes"),
        (limited(max_trade="sector"), "constraints.max_trade", "holds text, such as 'Banks'"),
        (limited(max_trade="gappy"), "constraints.max_trade", "for BRK.A"),
        (limited(max_trade="below"), "constraints.max_trade", "for BRK.A"),
        (
            limited(group_by=[{"column": "gappy", "max_weight": 1}]),
            "constraints.group_by.0.column",
            "for BRK.A",
        ),
        (
            limited(exposures=[{"name": "E", "values": "gappy", "max": 9}]),
            "constraints.exposures.0.values",
            "fill",
        ),
        (
            limited(exposures=[{"name": "E", "values": {"aaa": 1}, "max": 9}]),
            "constraints.exposures.0.values",
            "AAA (though there is one for aaa)",
        ),
        (limited(excluded=["BRK/B"]), "constraints.excluded", "'BRK/B' (did you mean BRK.B?)"),
        ({"universe": ["brk-b"]}, "universe", "(did you mean BRK.B?)"),
        ({"benchmark": {"weights": "size"}}, "benchmark.weights", "sum to 0.6"),
        ({"benchmark": {"weights": {"AAA": 0.5, "BRK/B": 0.5}}}, "benchmark.weights", "did you mean BRK.B?"),
        (
            limited(max_trade="size") | {"attributes": [FACTS, table(["AAA"], size=[0.5])]},
            "constraints.max_trade",
            "disagree on AAA's size",
        ),
        (
            limited(exposures=[{"name": "E", "values": "size", "min": 0.2, "max": 0.15}]),
            "constraints.exposures.0.min",
            "above its max 0.15",
        ),
        (
            limited(max_turnover=0.5) | {"relax": ["constraints.max_turnvoer"]},
            "relax.0",
            "Did you mean constraints.max_turnover?",
        ),
        (
            limited(max_turnover=0.5) | {"relax": ["constraints.max_turnover", "objective"]},
            "relax.1",
            "not a limit",
        ),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(fields, field, words):
    error = refusal(solve, MARKET, BASE | fields)
    assert error.field == field and words in error.detail, error.detail


@pytest.mark.parametrize(
    "fields", [{"attributes": table(["AAA", "BRK/B"], size=[1, 2])}, limited(max_trade={"BRK/B": 0.1})]
)
def test_a_name_that_matches_no_asset_is_listed_with_its_like(fields):
    assert "BRK/B (like BRK.B)" in messages(solve(MARKET, BASE | fields))["unmatched_names"]


def test_the_cache_tells_apart_two_tables_with_the_same_heading():
    cache = EstimateCache(10**6)
    for sizes in ([0.5, 0.5, 0], [0.1, 0.2, 0.7]):
        fields = {
            "benchmark": {"weights": "size"},
            "estimation": {"expected_returns": "size", "periods_per_year": 1},
        }
        sample = cache.estimate(MARKET, job(attributes=table(size=sizes), **fields)).sample
        assert list(sample.benchmark_weights) == list(sample.mean) == pytest.approx(sizes)


@pytest.mark.parametrize(
    "search",
    [
        {"algorithm": {"name": "pso"}},
        {"algorithm": {"name": "closed_form"}},
        {"estimation": {"valuation": "buy_and_hold"}},
    ],
)
@pytest.mark.parametrize(
    ("field", "fields"),
    [
        *(
            (name, limited(**{name: value}))
            for name, value in {
                "max_invested": 0.9,
                "excluded": ["AAA"],
                "frozen": ["AAA"],
                "max_trade": 0.5,
                "min_trade_value": 5,
                "max_trades": 2,
                "bounds": {"AAA": {"side": "long"}},
                "group_by": [{"column": "sector", "max_weight": 0.9}],
                "risk_limits": [{"risk": "cvar", "max": 1}],
                "concentration": {"threshold": 0.5, "max_total": 0.9},
            }.items()
        ),
        ("relax", {"relax": ["constraints.max_weight"]}),
        *(
            (name, {"portfolio": {"value": 9, name: 0.01}})
            for name in ("fixed_fee", "impact", "sell_cost_rate")
        ),
        ("cost_rate", {"portfolio": {"cost_rate": "size"}}),
    ],
)
def test_what_only_the_default_search_can_keep_is_refused_by_the_others(search, field, fields):
    with pytest.raises((JobError, ValidationError)) as raised:
        solve(MARKET, BASE | search | fields)
    assert field in getattr(raised.value, "field", str(raised.value))
