import signal
import socket
import subprocess
from contextlib import contextmanager

import httpx
import psutil
import pytest
from typer.testing import CliRunner

from service.cli.app import app
from service.embedded.child import is_alive
from tests.support.rig import ENDLESS, HASTY, lasting
from tests.support.servers import EVOFOLIO, environment_with, free_port, wait_until
from tests.support.small_market import BEST_WEIGHTS, MOMENTS

PARTS = ("postgres", "valkey", "worker", "api")
NO_DATABASE = {"EVOFOLIO_DATABASE_URL": None}


@contextmanager
def serving(folder, port, *options):
    """`evofolio serve`, once it has printed its address, and all that it printed until then."""
    log = folder / "serve.log"
    command = [EVOFOLIO, "serve", "--port", str(port), "--data-dir", "data", "--workers", "1", *options]
    environment = environment_with(**HASTY, EVOFOLIO_DRAIN_SECONDS=0.2)
    with log.open("w") as output:
        serve = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
    try:
        wait_until(lambda: "Ctrl-C" in log.read_text() or serve.poll() is not None, 300)
        assert serve.poll() is None, log.read_text()
        yield serve, log.read_text()
    finally:
        serve.terminate()
        serve.wait()


def part(folder, name):
    return psutil.Process(int((folder / "data" / f"{name}.pid").read_text().split()[0]))


def is_ready(client):
    try:
        return client.get("/readyz").is_success
    except httpx.TransportError:
        return False


def searching(client, job_id):
    """The number of the job's attempt, once a worker has reported on it."""
    job = client.get(f"/v1/jobs/{job_id}").json()
    return job["status"] == "running" and job["progress"] is not None and job["attempts"]


def test_serve_through_crashes_of_its_parts_and_of_itself(tmp_path):
    # A user's own module must not be taken for ours.
    (tmp_path / "worker.py").write_text("raise SystemExit('the wrong worker')")
    port = free_port()
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False) as client:
        with serving(tmp_path, port, "--sample") as (serve, output):
            assert "synthetic" in output and "SYN" in output and f"http://127.0.0.1:{port}/docs" in output
            assert f"http://127.0.0.1:{port}/ui" in output
            [sample] = client.get("/v1/jobs").json()["items"]
            assert sample["status"] == "succeeded"

            second = CliRunner().invoke(app, ["serve", "--data-dir", str(tmp_path / "data")])
            assert second.exit_code == 3
            assert f"Another evofolio serve (process {serve.pid})" in second.stderr

            killed = [part(tmp_path, name) for name in PARTS]
            for process in killed:
                process.kill()
            wait_until(lambda: not any(map(is_alive, killed)) and is_ready(client))
            job = client.post("/v1/jobs", json={"dataset": MOMENTS}, headers={"Prefer": "wait=60"}).json()
            assert job["status"] == "succeeded"

            long = client.post("/v1/jobs", json=lasting(ENDLESS)).json()["id"]
            wait_until(lambda: searching(client, long) == 1)
            # Frozen, it cannot leave when its parent dies, and so keeps the port.
            part(tmp_path, "api").suspend()
            orphans = psutil.Process(serve.pid).children(recursive=True)
            old_sockets = (tmp_path / "data" / "sockets").resolve()
            # Killed too, as by a power cut, or it would hand its job back.
            part(tmp_path, "worker").kill()
            serve.kill()

        # The key of the default tenant reaches what was stored before it.
        made = CliRunner().invoke(
            app, ["keys", "create", "--data-dir", str(tmp_path / "data")], env=NO_DATABASE
        )
        key = made.stdout.strip()
        client.headers["Authorization"] = f"Bearer {key}"
        # The long job takes one process again, and the sample needs another.
        with serving(tmp_path, port, "--workers", "2", "--sample", "--api-key", key) as (serve, output):
            assert "SYN" in output
            assert not any(map(is_alive, orphans))
            assert not old_sockets.exists()
            weights = client.get(f"/v1/jobs/{job['id']}/result").json()["weights"]
            assert weights == pytest.approx(BEST_WEIGHTS)
            wait_until(lambda: searching(client, long) == 2)

            CliRunner().invoke(
                app, ["keys", "revoke", key, "--data-dir", str(tmp_path / "data")], env=NO_DATABASE
            )
            assert client.get("/v1/jobs").status_code == 401

            children = psutil.Process(serve.pid).children(recursive=True)
            serve.send_signal(signal.SIGINT)
            assert serve.wait() == 0
    assert not any(map(is_alive, children))
    assert (tmp_path / "data" / "postgres.log").read_text().endswith("database system is shut down\n")
    assert f"{long} is handed back" in (tmp_path / "serve.log").read_text()
    assert "Traceback" not in (tmp_path / "serve.log").read_text()


def test_a_port_in_use_is_refused_before_anything_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = CliRunner().invoke(app, ["serve", "--port", str(port), "--data-dir", str(tmp_path)])
    assert outcome.exit_code == 3
    assert f"port {port}: Address already in use" in outcome.stderr
    assert not (tmp_path / "postgres").exists()


def test_named_servers_replace_the_embedded_ones(tmp_path):
    urls = {
        "EVOFOLIO_DATABASE_URL": f"postgresql:///absent?host={tmp_path}",
        "EVOFOLIO_BROKER_URL": f"unix://{tmp_path}/absent.sock",
    }
    outcome = CliRunner().invoke(
        app, ["serve", "--port", str(free_port()), "--data-dir", str(tmp_path)], env=urls
    )
    assert outcome.exit_code == 3
    assert "Cannot use the database" in outcome.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["serve.lock"]
