"""Quotes under headings in an unknown language, and tables of like assets that must not pass for them."""

import numpy as np
import pytest

from optimiser import read_dataset
from tests.support.datasets import refusal
from tests.support.files import delimited

JAPANESE = {"O": "始値", "H": "高値", "L": "安値", "C": "終値", "V": "出来高", "K": "コード", "P": "前日比"}
FINNISH = {"O": "Avaus", "H": "Ylin", "L": "Alin", "C": "Päätös", "V": "Vaihto", "K": "Tunnus", "P": "Muutos"}
CAPITALS = {"O": "ABRE", "H": "ALTO", "L": "BAJO", "C": "FECHO", "V": "QTD"}
NAMES = ["Retail", "Institutional", "Clean", "Pension", "Founder", "Staff"]


def table(columns, newest_first=False):
    days = np.busday_offset("2023-01-02", np.arange(len(next(iter(columns.values())))))
    rows = list(zip(days, *columns.values(), strict=True))
    return "share.csv", delimited([["When", *columns], *rows[:: -1 if newest_first else 1]]).encode()


def quote(days, seed=0):
    """The parts of a price that moves twenty times a day."""
    steps = np.random.default_rng(seed).normal(0, 0.003, (days, 20))
    path = (80 * np.exp(np.cumsum(steps))).reshape(days, 20).round(2)
    volume = np.random.default_rng(seed).lognormal(13, 0.3, days).astype(int)
    change = np.diff(path[:, -1], prepend=80).round(2)
    parts = (path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1], volume, [7203] * days, change)
    return dict(zip("OHLCVKP", parts, strict=True))


@pytest.mark.parametrize("days", [30, 300])
@pytest.mark.parametrize(
    ("language", "parts"),
    [
        *((JAPANESE, parts) for parts in ("OHLC", "COHL", "LCHOV", "OC", "HLC", "CV", "CP")),
        *((FINNISH, parts) for parts in ("OHLCVP", "CO", "VC")),
        *((CAPITALS, parts) for parts in ("OHLC", "OC", "CV")),
    ],
)
def test_a_quote_is_refused_until_its_close_is_named(language, parts, days):
    values = quote(days)
    source = table({language[part]: values[part] for part in parts}, newest_first=days == 30)
    assert refusal(read_dataset, source).field == "price_column"
    dataset = read_dataset(source, price_column=language["C"])
    assert (dataset.assets, dataset.values[:, 0].tolist()) == (("share",), values["C"].tolist())
    assert dataset.warnings == ()


@pytest.mark.parametrize("days", [60, 300])
@pytest.mark.parametrize("parts", ["HL", "LH"])
def test_a_high_and_a_low_alone_are_not_two_assets(parts, days):
    values = quote(days)
    source = table({FINNISH[part]: values[part] for part in parts}, newest_first=days == 60)
    assert "as a high does a low" in refusal(read_dataset, source).detail


@pytest.mark.parametrize("parts", ["KC", "KOC", "OCK", "KOHLCV"])
def test_a_constant_code_is_no_asset_but_names_one(parts):
    values = quote(20)
    source = table({FINNISH[part]: values[part] for part in parts})
    assert refusal(read_dataset, source).field == "price_column"
    dataset = read_dataset(source, price_column="paatos")
    assert (dataset.assets, dataset.values[:, 0].tolist()) == (("7203",), values["C"].tolist())


def test_an_open_that_repeats_the_close_is_found_too():
    values = quote(60)
    source = table({JAPANESE[part]: (values | {"O": values["C"]})[part] for part in "OHLC"})
    assert refusal(read_dataset, source).field == "price_column"


@pytest.mark.parametrize(("language", "parts"), [(JAPANESE, "COHL"), (CAPITALS, "OHLC"), (FINNISH, "OC")])
def test_a_quote_is_found_when_most_of_each_move_comes_overnight(language, parts):
    close = quote(40)["C"]
    open_ = close * np.random.default_rng(1).normal(1, 0.004, 40)
    values = {"O": open_, "C": close, "H": np.fmax(open_, close) * 1.006, "L": np.fmin(open_, close) * 0.994}
    source = table({language[part]: values[part].round(2) for part in parts})
    assert refusal(read_dataset, source).field == "price_column"


def test_a_quote_with_no_header_is_read_by_the_number_of_its_column():
    values = quote(20)
    name, content = table({part: values[part] for part in "OHLCV"})
    source = name, content.partition(b"\n")[2]
    assert "number of the closing price" in refusal(read_dataset, source).detail
    assert read_dataset(source, price_column=5).values[:, 0].tolist() == values["C"].tolist()


def like_assets(kind, count, days=120):
    rng = np.random.default_rng(count)
    market, own = rng.normal(size=(days, 1)), rng.normal(size=(days, count))
    rank, age = np.arange(count), np.arange(days)[:, None]
    return {
        "share classes": (10 * np.exp(0.01 * market.cumsum(0) - 2e-5 * rank * age)).round(2),
        "bond funds": (10 * np.exp((0.003 * market + 0.0007 * own).cumsum(0))).round(2),
        "trackers": (50 * np.exp(0.01 * market.cumsum(0) + 0.0005 * own)).round(2),
        "yields": (4 + 0.04 * market.cumsum(0) + 0.15 * rank + 0.01 * own).round(2),
        "pegs": (1 + 0.0005 * own).round(4),
        "ordered pegs": (1 + 0.002 * rank + 0.0005 * own).round(4),
        "deposits": (100 + 0.01 * (age - rank)).round(2),
        "whole prices": (30_000 * np.exp(0.03 * own.cumsum(0))).round(),
        "cash": np.column_stack([np.full(days, 10_000), 50 + own[:, 1:].cumsum(0) / 2]).round(2),
    }[kind]


@pytest.mark.parametrize("count", [2, 3, 4, 6])
@pytest.mark.parametrize(
    "kind",
    [
        "share classes",
        "bond funds",
        "trackers",
        "yields",
        "pegs",
        "ordered pegs",
        "deposits",
        "whole prices",
        "cash",
    ],
)
def test_like_assets_stay_assets(kind, count):
    prices = like_assets(kind, count)
    dataset = read_dataset(table(dict(zip(NAMES, prices.T, strict=False))))
    assert dataset.assets == tuple(NAMES[:count])
    np.testing.assert_array_equal(dataset.values, prices)


def test_one_ticker_chosen_among_others_keeps_its_name():
    prices = like_assets("bond funds", 2)
    assert read_dataset(table({"AGG": prices[:, 0], "BND": prices[:, 1]}), price_column="BND").assets == (
        "BND",
    )
