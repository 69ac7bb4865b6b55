"""The API and the worker as child processes."""

import socket
import sys
from collections.abc import Mapping
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from service.embedded import StartError
from service.embedded.child import Child

# -P keeps the working folder off sys.path, where someone's own `service` or `worker` would shadow ours.
_PYTHON_MODULE = (sys.executable, "-P", "-m")
# What a worker needs after its drain: a last heartbeat, the hand-back and its exit.
LEAVING_SECONDS = 10.0
_LOOPBACK_FOR = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def local_url(host: str, port: int) -> str:
    """Where a client on this machine finds an API that listens on `host`."""
    host = _LOOPBACK_FOR.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def check_address(host: str, port: int) -> None:
    """Fail early and plainly if the API could not listen here."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise StartError(
            f"Cannot listen on {host} port {port}: {reason}. Choose another --port or --host."
        ) from error


def api_child(folder: Path, environment: Mapping[str, str], host: str, port: int) -> Child:
    def answers() -> bool:
        try:
            # Asked many times a second while the parts load, so not through httpx, which is slow to set up.
            with closing(HTTPConnection(_LOOPBACK_FOR.get(host, host), port, timeout=1)) as connection:
                connection.request("GET", "/healthz")
                return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False

    command = [*_PYTHON_MODULE, "service.cli", "api", "--host", host, "--port", str(port)]
    return Child("api", command, folder, environment, answers)


def worker_command(processes: int) -> list[str]:
    return [*_PYTHON_MODULE, "worker", "--processes", str(processes)]


def worker_child(folder: Path, environment: Mapping[str, str], processes: int) -> Child:
    return Child("worker", worker_command(processes), folder, environment)
