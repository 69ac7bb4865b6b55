"""`evofolio serve`: start the servers and then the parts that use them, keep them running, and stop them in reverse."""

import logging
import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from service.embedded import StartError
from service.embedded.child import Child, end_leftover
from service.embedded.folders import locked, socket_folder
from service.embedded.parts import LEAVING_SECONDS, api_child, check_address, worker_child
from service.embedded.postgres import Postgres
from service.embedded.valkey import Valkey
from service.settings import Settings

_logger = logging.getLogger(__name__)

_WATCH_SECONDS = 0.1
_MAX_RESTART_DELAY = 30.0
_STEADY_SECONDS = 30.0


@dataclass
class Watch:
    """Restarts one child: at once after a steady run, and ever more slowly while it keeps dying."""

    child: Child
    _delay: float = 0.0
    _launched: float = -math.inf
    _due: float | None = None

    def check(self, now: float) -> None:
        if self.child.running:
            return
        if self._due is None:
            steady = now - self._launched >= _STEADY_SECONDS
            self._delay = 0.0 if steady else min(max(2 * self._delay, 0.25), _MAX_RESTART_DELAY)
            self._due = now + self._delay
            _logger.warning("%s has stopped; restarting it in %.3g s", self.child.name, self._delay)
        if now >= self._due:
            self._launched, self._due = now, None
            try:
                self.child.launch()
            except (StartError, OSError) as error:
                _logger.error("%s", error)


def supervise(data_folder: Path, host: str, port: int, workers: int, on_ready: Callable[[], None]) -> None:
    """Serve until SIGINT, SIGTERM or SIGHUP. Raises `StartError` if a part cannot start."""
    data_folder = data_folder.resolve()
    with _stopping_on_signals(), ExitStack() as stack:
        stack.enter_context(locked(data_folder))
        for name in ("api", "worker", "valkey", "postgres"):
            end_leftover(data_folder / f"{name}.pid")
        check_address(host, port)
        sockets = stack.enter_context(socket_folder(data_folder))
        children: list[Child] = []

        def launch(child: Child) -> None:
            stack.callback(child.stop)
            child.launch()
            children.append(child)

        urls = {}
        for variable, embedded in (("EVOFOLIO_DATABASE_URL", Postgres), ("EVOFOLIO_BROKER_URL", Valkey)):
            urls[variable] = os.environ.get(variable, "")
            if not urls[variable]:
                server = embedded(data_folder, sockets)
                launch(server)
                urls[variable] = server.url
        settings = Settings(
            database_url=urls["EVOFOLIO_DATABASE_URL"], broker_url=urls["EVOFOLIO_BROKER_URL"]
        )
        # Alembic loads while the servers come up.
        from service.store.migrate import migrate

        for child in children:
            child.wait_until_ready()
        migrate(settings.database_url)

        environment = os.environ | urls
        worker = worker_child(data_folder, environment, workers)
        worker.grace_seconds = settings.drain_seconds + settings.heartbeat_seconds + LEAVING_SECONDS
        for part in (worker, api_child(data_folder, environment, host, port)):
            part.logs_to_file = False
            launch(part)
            part.wait_until_ready()
        on_ready()
        watches = [Watch(child) for child in children]
        while True:
            time.sleep(_WATCH_SECONDS)
            for watch in watches:
                watch.check(time.monotonic())


class _StopRequested(BaseException):
    """Raised by a signal, so that a stop also cuts short a slow start."""


@contextmanager
def _stopping_on_signals() -> Iterator[None]:
    # A signal that arrives ignored stays so: that is how nohup works.
    signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signals.append(signal.SIGHUP)

    def stop(_number: int, _frame: FrameType | None) -> None:
        # Later signals must not interrupt the ordered stop, which is bounded by each child's grace.
        for each in signals:
            signal.signal(each, signal.SIG_IGN)
        _logger.info("Stopping")
        raise _StopRequested

    previous = {each: signal.signal(each, stop) for each in signals}
    try:
        yield
    except _StopRequested:
        pass
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)
