"""The README, the tutorial, the recipes and the page on results, run as a reader would run them."""

import csv
import json
import shlex
import shutil
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.support.manual import PAGES, ROOT
from tests.support.transcripts import evofolio, is_shown, run, steps_of

TUTORIAL, RESULTS, RECIPES = (ROOT / "docs" / f"{name}.md" for name in ("tutorial", "results", "recipes"))
README = ROOT / "README.md"
SLACK = 1e-7


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(page, url=None):
    for step in steps_of(page):
        printed = run(step, url)
        assert not step.shown or is_shown(printed, step.shown), f"{step.command}\n{printed}"


def rows_of(file, skipped=0):
    return list(csv.DictReader(Path(file).read_text().splitlines()[skipped:]))


def test_no_other_page_has_a_transcript_that_is_not_run():
    assert {page for page in PAGES if any(steps_of(page))} == {README, TUTORIAL, RESULTS, RECIPES}


def test_the_readme_goes_from_a_brokers_file_to_orders(service):
    assert any("sell " in step.shown for step in steps_of(README))
    follow(README, service.url)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on the PATH")
def test_the_tutorial_goes_from_files_to_orders_that_the_book_can_pay_for(service):
    follow(TUTORIAL, service.url)
    held = {row["Symbol"]: row["Quantity"] for row in rows_of("market-book.csv", 2)}
    orders, cash = rows_of("orders.csv"), 10_000
    assert 0 < len(orders) <= 10
    for order in orders:
        is_sale = order["side"] == "sell"
        assert not is_sale or int(order["quantity"]) <= int(held[order["asset"]])
        cash += int(order["quantity"]) * float(order["price"]) * (0.999 if is_sale else -1.001)
    assert 0 <= cash < 10_000
    assert all(order["asset"] in Path("report.html").read_text() for order in orders)


def test_a_result_is_as_the_docs_show_it():
    follow(RESULTS)


@pytest.fixture(scope="module")
def cooked(tmp_path_factory):
    """Gives a recipe's result, and the rows of the sample's attributes by asset."""
    folder, (setting_up, *steps) = tmp_path_factory.mktemp("recipes"), steps_of(RECIPES)
    assert len({step.heading for step in steps}) == 7, "each recipe needs a test"

    @cache
    def facts():
        run(setting_up)
        return {row["ticker"]: row for row in rows_of("market-attributes.csv")}

    def cook(heading):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            *files, command = (step for step in steps if step.heading == heading)
            rows = facts()
            for file in files:
                run(file)
            done = evofolio([*shlex.split(command.command)[1:], "--json"])
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout), rows

    return cook


def totals(weights, facts, column):
    sums = Counter()
    for asset, weight in weights.items():
        sums[facts[asset][column]] += weight
    return sums


def sides(weights):
    return [sum(each for each in weights.values() if sign * each > 0) for sign in (1, -1)]


def test_index_tracking(cooked):
    result, facts = cooked("Index tracking")
    market = sum(float(row["market_cap"]) for row in facts.values())
    active = {
        name: result["weights"].get(name, 0) - float(row["market_cap"]) / market
        for name, row in facts.items()
    }
    assert len(result["weights"]) == 25
    assert max(map(abs, totals(active, facts, "sector").values())) <= 0.02 + SLACK


def test_130_30(cooked):
    result, _ = cooked("130/30")
    assert sides(result["weights"]) == pytest.approx([1.3, -0.3])
    assert result["active"]["tracking_error"] <= 0.06 + SLACK


def test_dollar_neutral(cooked):
    result, facts = cooked("Dollar neutral")
    longs, shorts = sides(result["weights"])
    assert longs == pytest.approx(-shorts) and 0.5 < longs <= 1 + SLACK
    assert max(map(abs, totals(result["weights"], facts, "sector").values())) <= 0.02 + SLACK


def test_a_multi_asset_fund(cooked):
    weights = cooked("A multi-asset fund")[0]["weights"]
    moments = next(json.loads(step.shown) for step in steps_of(RECIPES) if step.command == "cat fund.json")[
        "dataset"
    ]
    home, world, *_, gold = vector = np.array([weights.get(name, 0) for name in moments["assets"]])
    assert vector @ moments["covariance"] @ vector == pytest.approx(0.08**2)
    assert 0.3 <= home + world <= 0.6 and gold <= 0.1 + SLACK and 0.95 - SLACK <= vector.sum() <= 1 + SLACK


def test_ucits(cooked):
    result, facts = cooked("UCITS")
    issuers = totals(result["weights"], facts, "issuer").values()
    assert max(issuers) <= 0.1 + SLACK
    assert 0.3 < sum(each for each in issuers if each > 0.05 + SLACK) <= 0.4 + SLACK


def test_a_withdrawal(cooked):
    orders = cooked("A withdrawal")[0]["trades"]["orders"]
    raised = sum(each["value"] * (1 if each["side"] == "sell" else -1) - each["cost"] for each in orders)
    assert len(orders) <= 4 and 150_000 <= raised < 151_000


def test_many_accounts(cooked):
    result, _ = cooked("Many accounts")
    orders = {each["id"]: each["portfolio"]["trades"]["orders"] for each in result["accounts"]}
    assert {name: len(own) for name, own in orders.items()} == {"Pension": 4, "Trust": 4, "New": 12}
    assert "SYN47" not in {order["asset"] for order in orders["New"]}
