"""The console in Chromium, on a service of its own, since a first key closes a service for good."""

import csv
import json
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import expect

from service.store.database import open_engine
from service.store.keys import KeyStore
from tests.support.browser import chromium
from tests.support.rig import ENDLESS, lasting
from tests.support.servers import separate_service, wait_until
from tests.support.small_market import MOMENTS, PRICES

MARKUP = "<img src=x onerror=alert(1)>"
FILE = f"date,{MARKUP},B\n2024-01-31,10,50\n2024-02-29,11,49\n2024-03-31,10.5,52\n2024-04-30,12,51\n"
POSITIONS = f"Ticker,<i>Units</i>\n{MARKUP},500\nB,1\n"
JOB = {"objective": {"name": "min_risk"}, "portfolio": {"holdings": "<i>Units</i>"}}

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def service(postgres, migrated_template, tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    with separate_service(postgres, migrated_template, folder, EVOFOLIO_HEARTBEAT_SECONDS=0.1) as own:
        yield own


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def api(service):
    with httpx.Client(base_url=service.url, timeout=60, trust_env=False) as client:
        yield client


@contextmanager
def watched_tab(browser, url):
    """It must run into no script error and no policy, call only the service, and keep nothing on disk."""
    context, noise = browser.new_context(), []
    tab = context.new_page()
    tab.on("pageerror", lambda error: noise.append(error))
    tab.on("dialog", lambda dialog: noise.append(dialog.message))
    # Chromium also logs each answer that is not a success.
    tab.on("console", lambda line: "status of 4" in line.text or noise.append(line.text))
    tab.on(
        "request",
        lambda request: request.url.removeprefix("blob:").startswith(url) or noise.append(request.url),
    )
    try:
        yield tab
        assert (noise, context.storage_state()) == ([], {"cookies": [], "origins": []})
    finally:
        context.close()


@pytest.fixture
def tab(browser, service):
    with watched_tab(browser, service.url) as opened:
        yield opened


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def upload(tab, name, content, kind=""):
    tab.get_by_label("They hold").select_option(kind)
    tab.set_input_files("[type=file]", {"name": name, "mimeType": "text/csv", "buffer": content.encode()})
    press(tab, "Upload")


def download(tab, button):
    with tab.expect_download() as saved:
        press(tab, button)
    return saved.value.path().read_text(encoding="utf-8")


def go_from_upload_to_report(tab, api):
    upload(tab, "<b>prices.csv", FILE)
    expect(tab.locator("#reading")).to_contain_text(f"{MARKUP}, B")
    upload(tab, "positions.csv", POSITIONS, "attributes")
    expect(tab.locator("#reading")).to_contain_text("<i>Units</i> (numbers)")
    tab.get_by_label("Reference", exact=True).fill(MARKUP)
    tab.get_by_label("Request, as").fill(json.dumps(JOB))
    press(tab, "Submit")
    expect(tab.locator("#job h2")).to_have_text(f"{MARKUP} succeeded")
    expect(tab.locator("#job-list [aria-current=true]")).to_contain_text(f"{MARKUP}succeeded")

    path = f"/v1/jobs/{tab.url.partition('#')[2]}"
    orders = api.get(f"{path}/result").json()["trades"]["orders"]
    assert [(order["side"], order["asset"]) for order in orders] == [("sell", MARKUP), ("buy", "B")]
    expect(tab.locator("#job tbody td")).to_contain_text(
        ["sell", MARKUP, str(orders[0]["quantity"]), "buy", "B"]
    )
    expect(tab.locator("#job .warning")).to_contain_text("historical_prices")
    saved = csv.DictReader(download(tab, "Orders CSV").splitlines())
    assert [(row["asset"], int(row["quantity"])) for row in saved] == [
        (o["asset"], o["quantity"]) for o in orders
    ]
    assert tab.locator("img, i").count() == 0
    for width in (390, 1280):
        tab.set_viewport_size({"width": width, "height": 900})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width

    tab.get_by_role("link", name="Open report").click()
    report = tab.frame_locator("iframe")
    expect(report.locator(".orders")).to_contain_text(f"Sell {MARKUP}")
    expect(report.locator("h1")).to_have_css("font-size", "32px")
    assert report.locator("img").count() == 0
    assert download(tab, "Save") == api.get(f"{path}/report").text
    tab.get_by_role("link", name="Back to the job").click()
    expect(tab.locator("#job h2")).to_contain_text(MARKUP)


def test_from_upload_to_report_with_no_key(tab, service, api):
    tab.goto(f"{service.url}/ui/")
    go_from_upload_to_report(tab, api)
    expect(tab.locator("dialog, #forget-key:visible")).to_have_count(0)


def test_a_running_job_is_drawn_as_it_goes_and_can_be_cancelled(tab, service, api):
    job_id = api.post("/v1/jobs", json=lasting(ENDLESS)).json()["id"]
    tab.goto(f"{service.url}/ui#{job_id}")
    line = tab.locator("polyline.best")
    expect(line).not_to_have_attribute("points", line.get_attribute("points"))
    expect(tab.locator("#job")).to_contain_text("best value")
    press(tab, "Cancel job")
    expect(tab.locator("#job h2")).to_have_text("Job cancelled")
    assert api.get(f"/v1/jobs/{job_id}").json()["status"] == "cancelled"


def test_jobs_are_filtered_and_paged_and_a_failure_shows_its_remedy(tab, service, api):
    request = {"dataset": MOMENTS, "reference": "a&b"}
    failing = api.post("/v1/jobs", json=request | {"constraints": {"max_volatility": 0.001}}).json()["id"]
    for _ in range(12):
        api.post("/v1/jobs", json=request).raise_for_status()
    api.post(
        "/v1/jobs", json=request | {"reference": "other"}, headers={"Prefer": "wait=60"}
    ).raise_for_status()
    tab.goto(f"{service.url}/ui")
    rows = tab.locator("#job-list a")
    tab.get_by_label("Exact reference").fill("a&b")
    expect(rows.locator("bdi")).to_have_text(["a&b"] * 12)
    press(tab, "Older")
    expect(rows).to_have_count(1)
    press(tab, "Newer")
    expect(rows).to_have_count(12)
    tab.get_by_label("Status").select_option("failed")
    expect(rows).to_have_count(1)
    rows.click()
    expect(tab.locator("#job .fault")).to_contain_text("set constraints.max_volatility to 0.")
    assert tab.url.endswith(failing)


def test_bad_input_is_shown_with_its_cause_and_the_request_is_sent_as_typed(tab, service, api):
    dataset = api.post("/v1/datasets", json=PRICES).json()["id"]
    tab.goto(f"{service.url}/ui#job_none")
    expect(tab.locator("#job .fault")).to_contain_text("job_none")
    tab.get_by_role("link", name="New job").click()
    upload(tab, "empty.csv", "date,A\n")
    expect(tab.locator("#reading .fault")).to_be_visible()
    tab.locator("[name=dataset]").select_option(dataset)
    for request, verdict in [
        ("{", "not valid JSON"),
        ("[]", "must be a JSON object"),
        ('{"dataset": "x"}', "Give dataset once"),
        (
            '{"constraints": {"max_asets": 1}}',
            "constraints.max_asets: unknown field; did you mean max_assets?",
        ),
        ('{"constraints": {"max_weight": 1e999}}', "constraints.max_weight: Input should be a finite number"),
        ("", "would accept"),
    ]:
        tab.get_by_label("Request, as").fill(request)
        press(tab, "Check only")
        expect(tab.locator("#verdict")).to_contain_text(verdict)


def test_accounts_show_their_failures_and_give_their_allocations(tab, service, api):
    books = [{"id": MARKUP, "portfolio": {"cash": -1}}, {"id": "good", "portfolio": {"cash": 1000}}]
    request = {"dataset": PRICES, "kind": "accounts", "accounts": {"books": books}}
    job_id = api.post("/v1/jobs", json=request).json()["id"]
    tab.goto(f"{service.url}/ui#{job_id}")
    expect(tab.locator("#job tbody").first).to_contain_text(f"{MARKUP}portfolio.cash")
    assert {row["account"] for row in csv.DictReader(download(tab, "Allocations CSV").splitlines())} == {
        "good"
    }


def test_the_policy_stops_markup_and_inline_style_even_if_a_script_should_slip(browser, service):
    tab = browser.new_page()
    policy = tab.goto(f"{service.url}/ui").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert (
        tab.evaluate("() => { try { document.body.innerHTML = '<b>' } catch (e) { return e.name } }")
        == "TypeError"
    )
    tab.close()


def test_from_upload_to_report_with_a_key(tab, service, api):
    """It must stay the last here, as it closes the service."""
    engine = open_engine(service.database_url)
    secret = KeyStore(engine).create("desk")[1]
    engine.dispose()
    wait_until(lambda: api.get("/v1/jobs").status_code == 401)
    api.headers["Authorization"] = f"Bearer {secret}"
    addresses = []
    tab.on("request", lambda request: addresses.append(request.url))
    tab.goto(f"{service.url}/ui")
    tab.get_by_label("API key").fill("wrong")
    press(tab, "Use key")
    expect(tab.locator("dialog")).to_contain_text("unknown or revoked")
    tab.get_by_label("API key").fill(secret)
    with tab.expect_navigation():
        press(tab, "Use key")
    expect(tab.locator("#job-list")).to_have_text("There are no jobs yet.")
    go_from_upload_to_report(tab, api)
    assert not any(secret in address for address in addresses)

    other = tab.context.new_page()
    other.goto(tab.url)
    expect(other.get_by_label("API key")).to_be_visible()
    other.close()
    press(tab, "Forget key")
    expect(tab.get_by_label("API key")).to_be_visible()
    assert MARKUP not in tab.inner_text("body")
