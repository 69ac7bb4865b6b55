"""The examples of the README and the docs, taken from the Markdown and run on the sample market.

Left out are the commands that install, start or administer a service.
"""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
from datetime import UTC, date, datetime
from pathlib import Path

import pytest
from standardwebhooks import Webhook
from typer.testing import CliRunner

from optimiser.spec import Failure
from optimiser.spec.job import STUDY_KINDS
from service.api.problems import Problem
from service.api.schemas import WebhookView
from service.cli.app import app
from service.webhooks.messages import JobEvent, tenant_secret
from tests.support.manual import Block, blocks
from tests.support.servers import EVOFOLIO, environment_with
from tests.support.submitting import result_of

# Each kind of answer that the docs show, by a field that only it has.
ANSWERS = {"request_id": Problem, "timestamp": JobEvent, "attempts": WebhookView, "remedies": Failure}
ADDRESS = re.compile(r"http://127\.0\.0\.1:800\d")


def json_documents():
    for block in blocks("json"):
        rest = block.text
        while rest := rest.strip():
            document, end = json.JSONDecoder().raw_decode(rest)
            yield pytest.param(document, id=block.place)
            rest = rest[end:]


def each(examples):
    assert examples
    return pytest.mark.parametrize("example", examples, ids=lambda example: example.place)


SHELL = [block for block in blocks("sh") if not re.search("docker|evofolio keys", block.text)]
SCRIPTS = [block for block in SHELL if "curl " in block.text]
COMMANDS = [
    Block(f"{block.place}+{number}", line)
    for block in SHELL
    if block not in SCRIPTS
    for number, line in enumerate(block.text.replace("\\\n", "").splitlines(), 1)
    if re.match(r"evofolio (solve|submit|sample) ", line)
]
(GENERATOR,) = [block for block in SHELL if block.text.startswith("openapi-python-client")]
(CLIENT,) = [block for block in blocks("python") if "evofolio_client" in block.text]
(RECEIVER,) = [block for block in blocks("python") if "standardwebhooks" in block.text]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files that the examples name: the market, twelve of its assets one by one, a job and attributes."""
    folder = tmp_path_factory.mktemp("manual")
    assert CliRunner().invoke(app, ["sample", str(folder / "market.csv")]).exit_code == 0
    headings, *rows = csv.reader((folder / "market.csv").read_text().splitlines())
    (folder / "prices").mkdir()
    for column in range(1, 13):
        lines = [f"{date.fromisoformat(row[0]):%d/%m/%Y},{row[column]}\n" for row in rows]
        (folder / "prices" / f"{headings[column]}.csv").write_text("".join(["Date,Close\n", *lines]))
    (folder / "mandate.json").write_text('{"constraints": {"max_assets": 5}}')
    facts = [
        f"{asset},Sector {place % 4},{100 + 10 * place},{place % 5 / 100},{1000 * (place % 2)}\n"
        for place, asset in enumerate(headings[1:])
    ]
    (folder / "facts.csv").write_text("".join(["Ticker,sector,market_cap,yield,Quantity\n", *facts]))
    # Makes curl fail on an answer that is an error.
    (folder / ".curlrc").write_text('fail\nshow-error\nnoproxy = "*"\n')
    return folder


@pytest.fixture(scope="module")
def market(client, folder):
    return client.post("/v1/datasets", content=(folder / "market.csv").read_bytes()).json()["id"]


@pytest.fixture(autouse=True)
def in_a_copy_of_the_folder(folder, tmp_path, service, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path, dirs_exist_ok=True))
    monkeypatch.setenv("EVOFOLIO_URL", service.url)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("EVOFOLIO_API_KEY", raising=False)


def aimed_at(service, example):
    """The example with the test service's port in place of its own."""
    assert "://" not in ADDRESS.sub("", example.text), "an example that runs may call only the service"
    return ADDRESS.sub(service.url, example.text)


def make_way_for(example):
    if "evofolio sample market.csv" in example.text:
        Path("market.csv").unlink()


def run_script(service, example):
    for tool in ("curl", "jq", "openapi-python-client"):
        if f"{tool} " in example.text and not shutil.which(tool):
            pytest.skip(f"{tool} is not on the PATH")
    make_way_for(example)
    path = f"{EVOFOLIO.parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", aimed_at(service, example)],
        env=environment_with(PATH=path, CURL_HOME=Path.cwd(), EVOFOLIO_URL=service.url),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@each(SCRIPTS)
def test_curl_calls(service, example):
    assert "SYN" in run_script(service, example)


@each(COMMANDS)
def test_commands(service, example):
    make_way_for(example)
    words = shlex.split(aimed_at(service, example), comments=True)[1:]
    arguments = [str(name) for word in words for name in (Path().glob(word) if "*" in word else [word])]
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, done.output


@pytest.mark.parametrize("document", list(json_documents()))
def test_json(client, market, document):
    if model := next((model for field, model in ANSWERS.items() if field in document), None):
        assert model.model_validate(document).model_dump(mode="json", exclude_unset=True) == document
    elif "assets" in document:
        assert client.post("/v1/datasets", json=document).json()["assets"] == document["assets"]
    else:
        job = document | {"dataset": market} if document.get("dataset", "ds_...") == "ds_..." else document
        if "webhook_url" in job:
            # This service lists no host, so it takes the field and turns the URL down.
            assert client.post("/v1/jobs/validate", json=job).json()["code"] == "webhook_not_allowed"
            del job["webhook_url"]
        study = job["kind"] if job.get("kind") in STUDY_KINDS else None
        assert result_of(client, job).get("kind") == study


@each([block for block in blocks("python") if block not in (CLIENT, RECEIVER)])
def test_python(service, example):
    exec(aimed_at(service, example), {})


def test_the_receiver_of_a_webhook():
    secret, body, now = tenant_secret("operator's", "desk"), '{"type": "job.succeeded"}', datetime.now(UTC)
    headers = {
        "webhook-id": "msg_1",
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(secret).sign("msg_1", now, body),
    }
    names = {"secret": secret, "raw_body": body, "headers": headers}
    exec(RECEIVER.text, names)
    assert names["event"] == json.loads(body)


def test_a_generated_client_runs_a_job_and_a_study(service, tmp_path, monkeypatch):
    """The generator is no dependency of ours, since it would hold back httpx and typer."""
    assert "warning" not in run_script(service, GENERATOR).lower()
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    exec(aimed_at(service, CLIENT), names)
    weights = names["result"].weights.to_dict()
    assert len(weights) <= 10 and sum(weights.values()) == pytest.approx(1)
    assert [point.status for point in names["study"].points] == ["succeeded"] * 5

    # A default that the client filled in would override the preset.
    from evofolio_client.models import GenerationalGa, GenerationalGaPreset

    algorithm = GenerationalGa("generational_ga", preset=GenerationalGaPreset.SCHAFFER)
    assert algorithm.to_dict() == {"name": "generational_ga", "preset": "schaffer"}
