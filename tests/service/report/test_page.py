import json
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest

from optimiser import Dataset, solve
from optimiser.monitor import Monitor
from optimiser.spec import History, Job
from optimiser.spec.job import STUDY_KINDS
from optimiser.studies.running import run_study
from service.report import formats, wording
from service.report.page import render_report
from tests.support.browser import chromium
from tests.support.four_stocks import FOUR_STOCKS, MANDATE, SECTOR
from tests.support.small_market import MOMENTS, PRICES
from tests.support.studies import ACCOUNTS, FACTS, MARKET, STUDIES, comparison

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")

NAMES = ["<script>alert(1)</script>", "_cash $x^{$", "トヨタ自動車", 'a id="b" url(#c)', "W" * 200]
# Uncorrelated and equally risky, so the best Sharpe ratio has weights in proportion to the means.
ODD = MOMENTS | {
    "assets": NAMES,
    "mean": [0.05, 0.04, 0.02, 0.01, -0.02],
    "covariance": [[0.04 * (row == column) for column in range(5)] for row in range(5)],
}
GROUP = {"name": "_<b>group</b>", "assets": NAMES[:2], "max_weight": 0.95}
FOUR = Dataset.from_json(FOUR_STOCKS)
# The dataset, the job, and how many charts its report has.
CASES = {
    "odd names": (
        Dataset.from_json(ODD),
        {
            "reference": "</title><img src=x>",
            "constraints": {"allow_short": True, "groups": [GROUP]},
            "portfolio": {"cash": 1000, "prices": dict.fromkeys(NAMES, 0.5)},
        },
        2,
    ),
    "one holding": (Dataset.from_json(PRICES), {"universe": ["B"]}, 1),
    "searched": (
        MARKET,
        {"constraints": {"max_assets": 3}, "algorithm": {"name": "memetic", "generations": 3}},
        4,
    ),
    "mandate": (FOUR, MANDATE, 2),
    "evaluate": (FOUR, MANDATE | {"kind": "evaluate", "relax": []}, 2),
    "only cash": (FOUR, {"kind": "evaluate", "portfolio": {"cash": 100}}, 0),
    "many holdings": (
        MARKET,
        {"constraints": {"allow_short": True}, "algorithm": {"name": "closed_form"}},
        1,
    ),
    "frontier": (
        Dataset.from_json(MOMENTS),
        {"kind": "frontier", "frontier": {"returns": [0.05, 0.07, 0.5]}},
        2,
    ),
    "rolling": (MARKET, STUDIES["rolling"], 4),
    "untested window": (Dataset.from_json(PRICES), {"kind": "rolling", "rolling": {"length": 4}}, 1),
    "compare": (MARKET, comparison(2), 2),
    "rank": (MARKET, STUDIES["rank"], 2),
    "accounts": (MARKET, ACCOUNTS | {"attributes": FACTS}, 2),
    "accounts of weights": (MARKET, {"kind": "accounts", "accounts": {"books": [{"id": "model"}]}}, 0),
}


@cache
def solved(case):
    dataset, fields, _ = CASES[case]
    job, monitor = Job.model_validate(fields), Monitor()
    result = (run_study if job.kind in STUDY_KINDS else solve)(dataset, job, monitor)
    return dataset.id, job, result.model_dump_json(), monitor.history()


@cache
def report(case):
    return render_report(*solved(case))


@pytest.fixture(scope="module")
def tab():
    with chromium() as browser:
        yield browser.new_page()


@pytest.fixture
def show(tab, tmp_path):
    """Opens a report from a file. It must log nothing, and ask for nothing else."""
    file, noise = tmp_path / "report.html", []

    def note(event):
        if getattr(event, "url", None) != file.as_uri():
            noise.append(event)

    def open_report(case):
        file.write_text(report(case), encoding="utf-8")
        tab.goto(file.as_uri())
        return tab

    events = "console", "pageerror", "request"
    for event in events:
        tab.on(event, note)
    yield open_report
    for event in events:
        tab.remove_listener(event, note)
    assert noise == []


@pytest.mark.parametrize("case", CASES)
def test_a_browser_draws_every_chart_and_nothing_scrolls_sideways(show, case):
    tab = show(case)
    for width in (1280, 390):
        tab.set_viewport_size({"width": width, "height": 900})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        cut_off = tab.locator(".table").evaluate_all(
            "all => all.some(each => each.scrollWidth > each.clientWidth)"
        )
        assert not cut_off
        drawn = tab.locator("figure svg:visible").evaluate_all(
            "charts => charts.map(chart => chart.clientWidth > 300 && [...chart.querySelectorAll('[clip-path]')]"
            ".some(mark => mark.innerHTML.concat(mark.style.cssText).match(/1d3f66|29, 63, 102/)))"
        )
        assert drawn == [True] * CASES[case][2]


def test_names_stay_text_in_tables_and_charts(show):
    tab = show("odd names")
    assert tab.locator("script, img, td b").count() == 0
    assert tab.inner_text("h1") == "</title><img src=x>"
    rows = [
        row.locator("td").all_inner_texts() for row in tab.locator("table").first.locator("tbody tr").all()
    ]
    assert {row[0]: row[1] for row in rows} == {
        NAMES[0]: "50.00%",
        NAMES[1]: "40.00%",
        NAMES[2]: "20.00%",
        NAMES[3]: "10.00%",
        f"{NAMES[4]} short": "\N{MINUS SIGN}20.00%",
    }
    assert {*NAMES[1:4], GROUP["name"]} <= set(tab.locator("svg text").all_text_contents())


@pytest.mark.parametrize("case", CASES)
def test_ids_are_unique_and_every_link_stays_in_the_page(case):
    tags = "".join(re.findall("<[^>]+>", report(case)))
    ids = re.findall(r' id="([^"]+)"', tags)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|src="|url\()#?([^")]+)', tags)) <= {*ids, "data:,"}


def test_threads_give_the_same_page():
    expected = report("untested window")
    with ThreadPoolExecutor(3) as threads:
        assert set(threads.map(lambda _: render_report(*solved("untested window")), range(3))) == {expected}


@pytest.mark.parametrize(
    ("bound", "gap", "headline"),
    [
        (None, None, "The best found, without proof"),
        (1.0, None, "Not proven optimal"),
        (1.0, 0.021001, "Gap of at most 2.11%"),
        (1.0, 2e-6, "Gap of at most 0.000200%"),
    ],
)
def test_the_verdict_claims_no_more_than_was_proven(bound, gap, headline):
    portfolio = solve(Dataset.from_json(MOMENTS))
    portfolio.objective = portfolio.objective.model_copy(
        update={"bound": bound, "gap": gap, "optimal": False}
    )
    verdict = wording.verdict(Job().objective, portfolio)
    assert (verdict.proven, verdict.headline) == (False, headline)
    assert wording.study_verdict([portfolio]).headline == "0 of 1 portfolio proven optimal"


def test_a_failed_member_is_a_warning_before_the_charts():
    assert "1 of 3 members failed" in report("frontier").partition("<svg")[0]


def test_a_long_frontier_says_that_its_table_is_thinned():
    dataset_id, job, result, _ = solved("frontier")
    result = json.loads(result)
    result["points"] = [result["points"][0] | {"dominated": bool(place % 2)} for place in range(2000)]
    page = render_report(dataset_id, job, json.dumps(result), History())
    assert "50 evenly spaced rows of 2,000 points" in page
    assert ">Dominated</text>" in page


def test_orders_come_with_the_rounded_books_figures_unless_an_earlier_version_stored_them():
    dataset_id, job, result, history = solved("odd names")
    result = json.loads(result)
    year = {"expected_return": 0.0123, "volatility": 0.0456, "sharpe": None}
    result["trades"] |= {"distance": 0.0789, "annualised": year}
    text = " ".join(
        re.sub("<[^>]+>", " ", render_report(dataset_id, job, json.dumps(result), history)).split()
    )
    assert "distance of 7.89%" in text
    assert re.search(r"After orders Expected return per year \S+ 1.23% Volatility per year \S+ 4.56%", text)
    del result["trades"]["distance"], result["trades"]["annualised"]
    page = render_report(dataset_id, job, json.dumps(result), history)
    assert "Cash left is" in page and "distance of" not in page


def rows_of(tab, table):
    return [
        " ".join(row.split()).replace("\N{MINUS SIGN}", "-")
        for row in tab.locator(f"#{table} tbody tr").all_inner_texts()
    ]


def test_a_mandate_shows_its_limits_and_the_book_before_and_after(show):
    tab = show("mandate")
    tab.set_viewport_size({"width": 1280, "height": 900})
    assert rows_of(tab, "relaxed") == ["max_turnover 1.00% 25.00%"]
    limits = rows_of(tab, "limits")
    assert any(
        row.startswith(f"{SECTOR} group_by.0, active at limit \N{EN DASH} 10.00% 10.00% 0.00%")
        for row in limits
    )
    assert "Other group_by.0, active \N{EN DASH} -20.00% 10.00% 30.00% 0" in limits
    assert "Cash 20.00% 10.00%" in " ".join(rows_of(tab, "figures"))
    assert "D 0.00% 25.00% -25.00%" in rows_of(tab, "active-weights")
    assert tab.locator("td i").count() == 0


def test_accounts_show_their_failures_blocks_and_orders(show):
    tab, result = show("accounts"), json.loads(solved("accounts")[2])
    tab.set_viewport_size({"width": 1280, "height": 900})
    assert [row.split()[0] for row in rows_of(tab, "failed")] == ["overdrawn", "stuck"]
    assert [row.split()[0] for row in rows_of(tab, "accounts")] == ["first", "=<b>second</b>", "new"]
    for row, block in zip(rows_of(tab, "blocks"), result["blocks"], strict=True):
        assert row.startswith(f"{block['side'].title()} {block['asset']} {block['quantity']:,} ")
        assert all(f"{name}: {units:,}" in row for name, units in block["allocations"].items())
    assert tab.locator(".orders tbody tr").count() == sum(
        len(each["allocations"]) for each in result["blocks"]
    )


def test_breaches_stand_out(show):
    tab = show("evaluate")
    assert tab.inner_text("#verdict.breach").startswith("2 limits breached")
    assert [row.split()[0] for row in tab.locator("tr.breach").all_inner_texts()] == ["max_invested", SECTOR]
    assert "The search" not in tab.inner_text("main")


def test_only_a_mean_of_the_past_is_called_one():
    assert "A historical mean" in report("one holding") and "historical mean" not in report("mandate")


def test_hundreds_of_assets_at_a_limit_take_a_few_rows_and_hide_no_breach():
    dataset_id, job, result, history = solved("mandate")
    cap = {
        "path": "constraints.max_weight",
        "value": 0.01,
        "min": None,
        "max": 0.01,
        "binding": True,
        "breached": False,
    }
    limits = [cap | {"name": f"S{place}", "shadow_price": place} for place in range(400)]
    limits[7] |= {"value": 0.02, "binding": False, "breached": True}
    page = render_report(dataset_id, job, json.dumps(json.loads(result) | {"limits": limits}), history)
    assert re.findall(r"<bdi>(S\d+)<", page) == ["S7", "S399", "S398", "S397", "S396"]
    assert "395 more at limit" in page


def test_an_order_shows_its_fee_and_both_parts_of_a_trade_through_zero():
    dataset_id, job, result, history = solved("mandate")
    result = json.loads(result)
    result["trades"]["orders"][0] |= {"closing_quantity": 10, "opening_quantity": 5}
    job = job.model_copy(update={"portfolio": job.portfolio.model_copy(update={"fixed_fee": 4.5})})
    page = render_report(dataset_id, job, json.dumps(result), history)
    assert "10 to close, 5 to open" in page and "a fee of 4.50 on each" in page


def test_figures_show_no_false_zero_and_orders_every_digit():
    assert [formats.percent(each) for each in (1.2e-6, -1e-17, None)] == ["0.00012%", "0.00%", "\N{EN DASH}"]
    assert [formats.exact(each) for each in (1e-8, 1200, 1234.56789)] == [
        "0.00000001",
        "1,200",
        "1,234.56789",
    ]
