from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from optimiser import Dataset
from optimiser.spec import Job
from service.api.backend import Backend
from service.api.datasets import store_dataset
from service.cli.local import solve_here
from service.settings import Settings
from service.store import outbox
from service.webhooks import delivery
from service.webhooks.messages import tenant_secret
from tests.support.claiming import claim
from tests.support.receiver import running_receiver
from tests.support.servers import new_database, wait_until
from tests.support.small_market import BEST_WEIGHTS, MOMENTS
from tests.support.threaded_api import threaded_api
from worker.context import Context
from worker.task import run_next

SECRET = "an operator's secret, long enough"


@pytest.fixture(scope="module")
def receivers():
    with running_receiver() as first, running_receiver() as second:
        yield first, second


@pytest.fixture
def receiver(receivers):
    receivers[0].received.clear()
    return receivers[0]


@pytest.fixture(scope="module")
def sender(postgres, migrated_template, valkey, receivers):
    with new_database(postgres, migrated_template) as url:
        settings = Settings(
            database_url=url,
            broker_url=valkey.url,
            sweep_seconds=0.02,
            max_attempts=1,
            webhook_hosts=",".join(each.url for each in receivers),
            webhook_secret=SECRET,
            webhook_retry_seconds=0.01,
            webhook_max_attempts=3,
        )
        yield Backend(settings)


@pytest.fixture(scope="module")
def caller(sender):
    with threaded_api(sender) as client:
        yield client


def submit(caller, url):
    return caller.post("/v1/jobs", json={"dataset": MOMENTS, "webhook_url": url, "reference": "Żywiec"})


def cancelled(backend, url):
    """The id of a job that has ended. Its URL has passed no check."""
    dataset = store_dataset(backend, Dataset.from_json(MOMENTS), None)
    return backend.jobs.cancel(backend.jobs.add(dataset.id, Job(), 60, webhook_url=url)["id"])["id"]


def settled(caller, job_id):
    def view():
        return caller.get(f"/v1/jobs/{job_id}").json()["webhook"]

    wait_until(lambda: view()["status"] != "pending")
    return view()


@pytest.mark.parametrize("status", ["succeeded", "failed", "cancelled"])
def test_whoever_ends_a_job_a_signed_message_follows(sender, caller, receiver, status):
    url = f"{receiver.url}/in?desk=1"
    job = submit(caller, url).json()
    assert job["webhook"] == {"url": url, "status": "pending", "attempts": 0, "error": None}
    if status == "succeeded":
        context = Context(sender.settings)
        run_next(context)
        context.close()
    elif status == "failed":
        claim(sender, 0)
    else:
        caller.post(f"/v1/jobs/{job['id']}/cancel")
    assert settled(caller, job["id"]) == {"url": url, "status": "delivered", "attempts": 1, "error": None}
    job = caller.post(f"/v1/jobs/{job['id']}/cancel").json()
    ((path, headers, body),) = receiver.received
    assert path == "/in?desk=1"
    assert Webhook(caller.get("/v1/webhook-secret").json()["secret"]).verify(body, headers) == {
        "type": f"job.{status}",
        "timestamp": job["finished_at"],
        "data": {"id": job["id"], "status": status, "reference": "Żywiec", "error": job["error"]},
    }


def test_each_tenant_has_its_own_secret(sender, caller, receiver):
    cancelled(sender.of("north"), f"{receiver.url}/")
    ((_, headers, body),) = wait_until(lambda: receiver.received)
    # printf 'evofolio webhooks:north' | openssl dgst -sha256 -hmac "$SECRET" -binary | base64
    assert Webhook("whsec_ZWdKDueypvrhbn8f+eY/T55ZmXt8/yYsJa9j/SqTonQ=").verify(body, headers)
    with pytest.raises(WebhookVerificationError):
        Webhook(tenant_secret(SECRET, "south")).verify(body, headers)


@pytest.mark.parametrize(
    ("answers", "status", "error"),
    [([500, 307], "delivered", None), ([302, 429, 503], "failed", "the receiver answered 503")],
)
def test_a_miss_is_tried_again_and_no_redirect_is_followed(sender, caller, receiver, answers, status, error):
    receiver.statuses[:] = answers
    view = settled(caller, cancelled(sender, f"{receiver.url}/in"))
    assert (view["status"], view["attempts"], view["error"]) == (status, 3, error)
    assert [each.path for each in receiver.received] == ["/in"] * 3
    assert len({(each.headers["webhook-id"], each.body) for each in receiver.received}) == 1
    assert not any("cookie" in name.lower() for each in receiver.received for name in each.headers)


def test_pauses_triple_until_it_is_given_up():
    settings = Settings(database_url="postgresql://", broker_url="redis://")
    pauses = [delivery.pause_after(attempt, settings) for attempt in (1, 2, 3, 9, 10)]
    assert pauses == [*(timedelta(seconds=seconds) for seconds in (5, 15, 45, 32805)), None]


def test_a_silent_receiver_holds_up_no_other_and_is_no_proxy(
    sender, caller, receiver, receivers, monkeypatch
):
    silent = receivers[1]
    for name in ("http_proxy", "all_proxy"):
        monkeypatch.setenv(name, silent.url)
    monkeypatch.setenv("no_proxy", "")
    silent.answering.clear()
    held = [cancelled(sender, f"{silent.url}/") for _ in range(12)]
    wait_until(lambda: silent.received)
    assert settled(caller, cancelled(sender, f"{receiver.url}/"))["attempts"] == 1
    assert len(receiver.received) == 1 <= len(silent.received) <= 8
    silent.answering.set()
    assert {settled(caller, job_id)["status"] for job_id in held} == {"delivered"}


def test_an_answer_is_not_awaited_for_ever(sender, caller, receivers, monkeypatch):
    monkeypatch.setattr(delivery, "ANSWER_SECONDS", 0.02)
    receivers[1].answering.clear()
    assert settled(caller, cancelled(sender, f"{receivers[1].url}/"))["error"] == "no answer within 0.02 s"


def test_the_list_is_checked_at_submission_and_again_at_delivery(sender, caller):
    with running_receiver() as unlisted:
        for path in ("/v1/jobs", "/v1/jobs/validate"):
            problem = caller.post(path, json={"dataset": MOMENTS, "webhook_url": unlisted.url}).json()
            assert (problem["status"], problem["code"]) == (422, "webhook_not_allowed")
            assert problem["errors"][0]["pointer"] == "/webhook_url"
        assert "has not listed" in settled(caller, cancelled(sender, f"{unlisted.url}/"))["error"]
        assert unlisted.received == []


def test_webhooks_are_off_by_default_and_in_openapi(api, receiver):
    assert "webhooks are off" in submit(api, receiver.url).json()["detail"]
    assert api.get("/v1/webhook-secret").status_code == 404
    assert submit(api, None).json()["webhook"] is None
    body = api.get("/openapi.json").json()["webhooks"]["job-ended"]["post"]["requestBody"]
    assert body["content"]["application/json"]["schema"] == {"$ref": "#/components/schemas/JobEvent"}


def test_replicas_share_the_outbox_and_take_over_from_a_lost_one(backend):
    engine, ended = backend.engine, [cancelled(backend, "https://hooks.example/") for _ in range(9)]
    (lane,) = outbox.due_lanes(engine)
    (lost,) = outbox.take(engine, lane, 1, timedelta(0))
    with ThreadPoolExecutor(4) as pool:
        batches = pool.map(lambda _: outbox.take(engine, lane, 3, timedelta(hours=1)), range(4))
    assert sorted(message["id"] for batch in batches for message in batch) == sorted(ended)
    outbox.mark_missed(engine, lost["id"], lost["attempts"], "too late to count", None)
    state = backend.jobs.get(lost["id"])["delivery"]
    assert (state["status"], state["attempts"], outbox.due_lanes(engine)) == ("pending", 2, set())


def test_solve_ignores_the_url_in_a_job_file(receiver):
    result = solve_here([], {}, {"dataset": MOMENTS, "webhook_url": receiver.url}, lambda *_: None)
    assert result["weights"] == pytest.approx(BEST_WEIGHTS)
    assert receiver.received == []


def test_an_evaluation_with_a_breach_succeeds_and_is_announced(sender, caller, receiver):
    book = {"portfolio": {"weights": {MOMENTS["assets"][0]: 1}}, "constraints": {"max_weight": 0.5}}
    job = {"dataset": MOMENTS, "kind": "evaluate", "webhook_url": receiver.url} | book
    job_id = caller.post("/v1/jobs", json=job).json()["id"]
    with closing(Context(sender.settings)) as context:
        run_next(context)
    assert settled(caller, job_id)["status"] == "delivered"
    assert caller.get(f"/v1/jobs/{job_id}").json()["status"] == "succeeded"
