"""The API in a thread of the test's process, for tests that reach behind it."""

import socket
from contextlib import contextmanager
from threading import Thread

import httpx
import uvicorn

from service.api.app import create_app


@contextmanager
def threaded_api(backend, host="127.0.0.1"):
    """An httpx client of an API on `backend`. It takes `host` for its address, yet listens on loopback."""
    server = uvicorn.Server(uvicorn.Config(create_app(backend, host), log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        # asyncio sets this only on sockets of its own making; without it each answer waits 40 ms.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        try:
            with httpx.Client(base_url=url, timeout=30, trust_env=False, verify=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()
