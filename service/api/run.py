"""The API as a process."""

import logging
import socket

import uvicorn

from service.api.app import create_app
from service.api.backend import Backend
from service.api.loopback import binds_loopback
from service.logs import configure_logging
from service.settings import Settings

logger = logging.getLogger(__name__)

_DRAIN_SECONDS = 10


def run_api(settings: Settings, host: str, port: int) -> None:
    """Serve until SIGINT or SIGTERM, which lets the requests under way finish."""
    configure_logging(settings)
    if not binds_loopback(host):
        logger.warning(
            "%r is not loopback, so callers need an API key. Make one with `evofolio keys create`, "
            "given the same EVOFOLIO_DATABASE_URL or --data-dir.",
            host,
        )
    backend = Backend(settings)
    backend.readers.warm("service.api.uploads")

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # Long polls answer now with their job as it stands, rather than hold up the stop.
            backend.watcher.close()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        create_app(backend, host),
        host=host,
        port=port,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    Server(config).run()
