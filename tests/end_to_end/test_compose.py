"""Compose's own commands and environment, run as processes. Only addresses are swapped for the tests' own."""

import re
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest
import yaml

from service.embedded.child import Child
from service.embedded.parts import LEAVING_SECONDS
from service.embedded.postgres import MAJOR_VERSION
from service.settings import Settings
from tests.support.servers import (
    EVOFOLIO,
    environment_with,
    free_port,
    new_database,
    running_valkey,
    wait_until,
)
from tests.support.small_market import BEST_WEIGHTS, MOMENTS

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load(
    re.sub(r"\$\{POSTGRES_PASSWORD.*?\}", "secret", (ROOT / "docker-compose.yml").read_text())
)["services"]
FIRST_RUN = re.search(
    r"## Docker Compose\s+```sh\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL
)[1]


@pytest.mark.parametrize("name", ["migrate", "api", "worker"])
def test_the_urls_lead_to_the_servers_that_compose_runs(name):
    database = urlsplit(SERVICES[name]["environment"]["EVOFOLIO_DATABASE_URL"])
    server = SERVICES[database.hostname]
    assert server["image"] == f"postgres:{MAJOR_VERSION}"
    assert server["environment"] == {
        "POSTGRES_USER": database.username,
        "POSTGRES_PASSWORD": database.password,
        "POSTGRES_DB": database.path.removeprefix("/"),
    }
    broker = urlsplit(SERVICES[name]["environment"]["EVOFOLIO_BROKER_URL"])
    assert SERVICES[broker.hostname]["image"].startswith("redis:")


def test_the_password_has_no_default_and_the_first_step_sets_it():
    assert set(re.findall(r"\$\{(\w+..)", (ROOT / "docker-compose.yml").read_text())) == {
        "POSTGRES_PASSWORD:?"
    }
    assert FIRST_RUN.startswith('echo "POSTGRES_PASSWORD=$(openssl rand')


def test_only_the_api_is_published_and_the_image_is_not_root():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert int(re.findall(r"^USER (\d+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[-1]) > 0


def test_a_worker_has_time_to_drain_and_hand_back():
    grace = int(SERVICES["worker"]["stop_grace_period"].removesuffix("s"))
    assert grace >= Settings.model_fields["drain_seconds"].default + LEAVING_SECONDS


def test_the_commands_bring_up_a_working_service(postgres, tmp_path):
    port = free_port()

    def localised(command):
        words = [word.replace("8000", str(port)).replace("0.0.0.0", "127.0.0.1") for word in command]
        return [EVOFOLIO.with_name(words[0]), *words[1:]]

    with new_database(postgres) as database_url, running_valkey(tmp_path) as broker, ExitStack() as stack:
        addresses = {"postgres": database_url, "redis": broker.url}

        def environment(name):
            variables = SERVICES[name]["environment"].items()
            local = {key: addresses.get(urlsplit(value).hostname, value) for key, value in variables}
            local["EVOFOLIO_ALIVE_FILE"] = tmp_path / "alive"
            return environment_with(**local, no_proxy="*")

        subprocess.run(localised(SERVICES["migrate"]["command"]), env=environment("migrate"), check=True)

        def is_healthy(name):
            check = localised(SERVICES[name]["healthcheck"]["test"][1:])
            return subprocess.run(check, env=environment(name), capture_output=True).returncode == 0

        def is_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        assert not is_healthy("worker")
        # Each run of the API's check starts an interpreter, so it waits for a listener.
        for name, is_ready in (
            ("worker", lambda: True),
            ("api", lambda: is_listening() and is_healthy("api")),
        ):
            child = Child(name, localised(SERVICES[name]["command"]), tmp_path, environment(name), is_ready)
            stack.callback(child.kill)
            child.start()

        name, command = re.search(
            r"EVOFOLIO_API_KEY=\$\(docker compose exec -T (\w+) (.*)\)", FIRST_RUN
        ).groups()
        key = subprocess.check_output(localised(command.split()), env=environment(name), text=True).rstrip(
            "\n"
        )
        header, value, url = re.search(r'curl -H "(\w+): (.*)" (.*)', FIRST_RUN).groups()
        url = url.replace("8000", str(port))

        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False) as client:
            assert client.get(url).status_code == 401
            client.headers[header] = value.replace("$EVOFOLIO_API_KEY", key)
            assert client.get(url).json()["items"] == []
            job = client.post("/v1/jobs", json={"dataset": MOMENTS}, headers={"Prefer": "wait=60"}).json()
            assert client.get(f"/v1/jobs/{job['id']}/result").json()["weights"] == pytest.approx(BEST_WEIGHTS)
        assert wait_until(lambda: is_healthy("worker"))


def test_every_part_gets_the_settings_in_the_file_that_the_first_step_writes():
    file = re.match(r"echo .* > (\S+)", FIRST_RUN)[1]
    for name in ("migrate", "api", "worker"):
        assert [each["path"] for each in SERVICES[name]["env_file"]] == [file]
