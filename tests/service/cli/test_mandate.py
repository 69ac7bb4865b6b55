"""A desk's mandate in one command, from CSV files to orders. The checks read the same files, with numpy."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from service.cli.app import app
from tests.support.four_stocks import FOUR_STOCKS, MANDATE
from tests.support.public_data import data_path

FLAGS = """
    --universe-with sector --holdings Quantity --cash 50000 --flow -60000 --cost-rate 0.001
    --benchmark-weights market_cap --normalise-benchmark --max-tracking-error 0.02 --cash-buffer 0.02
    --active-group-by sector=-0.02:0.02 --active-exposure dividend_yield=0.002: --covariance sample
"""


def evofolio(*arguments):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def check_rebalance(command, prices, facts, folder):
    stocks, days = rows_of(facts), rows_of(prices)
    names = [stock["symbol"] for stock in stocks]
    closes = np.array([[float(day[name]) for name in names] for day in days])
    held = {name: int(10_000 / close) + 1 for name, close in zip(names, closes[-1], strict=True)}
    lines = [
        "Positions of account 123",
        "",
        "Symbol,Quantity",
        *(f"{name},{units}" for name, units in held.items()),
    ]
    (broker := folder / "broker.csv").write_text("\n".join(lines))
    frozen = names[:3]
    files = [prices, "--attributes", facts, "--attributes", broker]
    result = json.loads(evofolio(*command, *files, *FLAGS.split(), "--frozen", ",".join(frozen), "--json"))

    def column(heading):
        return np.array([stock[heading] for stock in stocks])

    weights, caps = (
        np.array([result["weights"].get(name, 0) for name in names]),
        column("market_cap").astype(float),
    )
    active = weights - caps / caps.sum()
    assert weights.sum() == pytest.approx(0.98)
    assert ((closes[1:] / closes[:-1] - 1) @ active).std(ddof=1) * 252**0.5 == pytest.approx(0.02, rel=1e-5)
    assert max(abs(active[column("sector") == each].sum()) for each in set(column("sector"))) < 0.02 + 1e-7
    assert active @ column("dividend_yield").astype(float) > 0.002 - 1e-8
    orders = result["trades"]["orders"]
    assert orders and not {order["asset"] for order in orders} & set(frozen)
    spent = sum(order["cost"] + order["value"] * (1 if order["side"] == "buy" else -1) for order in orders)
    assert 0 < result["trades"]["cash"] == pytest.approx(50_000 - 60_000 - spent)


@pytest.mark.parametrize("command", ["solve", "submit"])
def test_a_made_up_market_is_rebalanced(command, tmp_path, request):
    evofolio("sample", prices := tmp_path / "market.csv")
    names = list(rows_of(prices)[0])[1:-2]
    lines = [
        f"{name},Sector {place % 4},{100 + 10 * place},{place % 5 / 100}" for place, name in enumerate(names)
    ]
    (facts := tmp_path / "facts.csv").write_text(
        "\n".join(["symbol,sector,market_cap,dividend_yield", *lines])
    )
    where = ["--url", request.getfixturevalue("service").url] if command == "submit" else []
    check_rebalance([command, *where], prices, facts, tmp_path)


def test_413_stocks_are_rebalanced(tmp_path):
    check_rebalance(
        ["solve"], data_path("us/sp500_2015_2020.csv"), data_path("us/attributes_2018.csv"), tmp_path
    )


def test_priced_assets_without_a_sector_are_told_the_flag(tmp_path):
    (job := tmp_path / "job.json").write_text(json.dumps({"dataset": FOUR_STOCKS}))
    (facts := tmp_path / "facts.csv").write_text(
        "symbol,sector\n" + "".join(f"{name},X\n" for name in FOUR_STOCKS["assets"][:3])
    )
    command = ["solve", "--job", job, "--attributes", facts, "--group-by", "sector=:1"]
    assert "--universe-with COLUMN" in CliRunner().invoke(app, list(map(str, command))).stderr
    evofolio(*command, "--universe-with", "sector")


@pytest.fixture
def printed(tmp_path):
    def page(job, *flags):
        (tmp_path / "job.json").write_text(json.dumps(job | {"dataset": FOUR_STOCKS}))
        return " ".join(evofolio("solve", "--job", tmp_path / "job.json", *flags).split())

    return page


def test_the_summary_shows_what_gave_way_and_the_book_before(printed):
    page = printed(MANDATE)
    assert "Gave way Asked Used max_turnover 1.00% 25.00%" in page
    assert "group_by.0 Other -20.00% 10.00% 30.00% 0" in page
    assert "Before 2 held; expected return 7.80%" in page
    assert "Cash 10.00%" in page and "D -25.00%" in page


def test_evaluate_shows_breaches_and_no_search(printed):
    page = printed(MANDATE | {"relax": []}, "--evaluate")
    assert "BREACHED max_invested 90.00% 80.00% 90.00% -10.00%" in page
    assert "Search" not in page and "Gap" not in page


def test_a_book_of_cash_has_no_ratio(printed):
    assert "max_sharpe = undefined" in printed({}, "--evaluate", "--cash", 100)
