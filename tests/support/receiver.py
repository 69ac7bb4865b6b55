"""A webhook receiver on loopback."""

from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread
from typing import NamedTuple


class Received(NamedTuple):
    path: str
    headers: dict
    body: bytes


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers["Content-Length"]))
        server.received.append(Received(self.path, dict(self.headers), body))
        server.answering.wait()
        self.send_response(server.statuses.pop(0) if server.statuses else 200)
        self.send_header("Location", f"{server.url}/elsewhere")
        self.send_header("Set-Cookie", "visit=1")
        # A body that never comes, for which a sender must not wait.
        self.send_header("Content-Length", str(2**40))
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def running_receiver():
    """It keeps what it has `received`, and answers with `statuses` and then 200, while `answering` is set."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.received, server.statuses, server.answering = [], [], Event()
        server.answering.set()
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()
