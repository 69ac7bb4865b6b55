"""Processes that read uploads. In a thread, a parser would hold the GIL, and its crash would end the API."""

import asyncio
import logging
import multiprocessing
import os
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from optimiser.errors import JobError
from service.processes import end_with_parent, loading_for_good

logger = logging.getLogger(__name__)

Answer = TypeVar("Answer")

PROCESSES = 3
MOST_SECONDS = 280  # within the time that `evofolio submit` waits
# A fork would copy the API's threads' locks and its connections.
_CONTEXT = multiprocessing.get_context("spawn")


class Readers:
    """Each process starts when first needed, and takes one upload at a time: a crash costs only that one."""

    def __init__(self) -> None:
        self._all = [_Reader() for _ in range(PROCESSES)]
        self._idle: asyncio.LifoQueue[_Reader] = asyncio.LifoQueue()
        for reader in self._all:
            self._idle.put_nowait(reader)

    def warm(self, module: str) -> None:
        """Start the first process and load `module` in it now, so that the first upload need not wait."""
        self._all[-1].start(module)

    async def run(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        reader = await self._idle.get()
        try:
            answer: Answer = await asyncio.to_thread(reader.call, function, arguments)
        except asyncio.CancelledError:
            # Its answer must not reach the next upload.
            reader.stop()
            raise
        finally:
            self._idle.put_nowait(reader)
        return answer

    def close(self) -> None:
        for reader in self._all:
            reader.stop()


class _Reader:
    def __init__(self) -> None:
        self._running: tuple[BaseProcess, Connection] | None = None

    def start(self, *modules: str) -> Connection:
        if self._running is None or not self._running[0].is_alive():
            ours, theirs = _CONTEXT.Pipe()
            process = _CONTEXT.Process(target=_serve, args=(theirs, modules), name="reader", daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
        return self._running[1]

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        connection = self.start()
        try:
            connection.send((function, arguments))
            if not connection.poll(MOST_SECONDS):
                raise TimeoutError
            answer, fault = connection.recv()
        except (EOFError, OSError) as error:
            self.stop()
            logger.warning("A reader process was lost: %r", error)
            cause = f"took over {MOST_SECONDS} s" if isinstance(error, TimeoutError) else "crashed"
            detail = f"Reading the upload {cause}. It may be damaged, or too large for the server's memory."
            raise JobError("invalid_data", detail) from None
        if fault:
            raise RuntimeError(f"The reader process failed:\n{fault}")
        return answer

    def stop(self) -> None:
        if running := self._running:
            self._running = None
            running[0].kill()
            running[0].join()


def _serve(connection: Connection, modules: tuple[str, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent()
    with loading_for_good():
        for module in modules:
            import_module(module)
    with suppress(EOFError, OSError):
        while True:
            connection.send(_attempt(*connection.recv()))


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, str | None]:
    try:
        return function(*arguments), None
    except MemoryError:
        os._exit(1)
    except Exception:
        return None, traceback.format_exc()
