"""A process that is started, awaited, stopped, and found again after its parent was killed."""

import ctypes
import os
import pwd
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from service.embedded import StartError

POLL_SECONDS = 0.02
_PR_SET_PDEATHSIG = 1
# Long enough for Postgres to replay its log after a crash.
_START_SECONDS = 300.0
_LEFTOVER_GRACE_SECONDS = 3.0
# A process's start time is derived from the wall clock, which may have been adjusted since.
_START_TIME_TOLERANCE = 2.0


@dataclass
class Child:
    """A command run in a session of its own, so that Ctrl-C reaches only the supervisor.

    `folder` receives `NAME.pid` and, unless the output is to stay on the terminal, `NAME.log`.
    """

    name: str
    command: Sequence[str | Path]
    folder: Path
    environment: Mapping[str, str] | None = None
    is_ready: Callable[[], bool] = lambda: True
    stop_signal: signal.Signals = signal.SIGTERM
    grace_seconds: float = 10.0
    logs_to_file: bool = True
    account: pwd.struct_passwd | None = None
    cwd: Path | None = None
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)

    @property
    def log(self) -> Path:
        return self.folder / f"{self.name}.log"

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def start(self) -> None:
        """Launch the process and wait until it is ready. Does nothing more if it is up already."""
        self.launch()
        self.wait_until_ready()

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._check_ready():
            if time.monotonic() > deadline:
                raise StartError(f"{self.name} is running, but has not answered in {_START_SECONDS:.0f} s.")
            time.sleep(POLL_SECONDS)

    def launch(self) -> None:
        if self.running:
            return
        self.kill()
        self.prepare()
        with ExitStack() as stack:
            output = stack.enter_context(self.log.open("ab")) if self.logs_to_file else None
            try:
                self.process = subprocess.Popen(
                    self.command,
                    env=self.environment,
                    cwd=self.cwd,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                    preexec_fn=_signal_on_parent_death(self.stop_signal),
                    **run_as(self.account),
                )
            except OSError as error:
                raise StartError(f"Could not run {self.name}: {error}") from error
        with suppress(psutil.NoSuchProcess):
            started = psutil.Process(self.process.pid).create_time()
            self._record.write_text(f"{self.process.pid} {started} {self.stop_signal.value}\n")

    def prepare(self) -> None:
        """Runs before each launch, for a server that must first tidy up after a crash."""

    def _check_ready(self) -> bool:
        """Whether it answers yet. Raises `StartError` if it has exited."""
        if not self.running:
            last_lines = self.log.read_text(errors="replace").splitlines()[-15:] if self.logs_to_file else []
            raise StartError("\n".join([f"{self.name} exited while starting.", *last_lines]))
        return self.is_ready()

    def stop(self) -> None:
        """Ask the process to end, and kill it if it has not within `grace_seconds`."""
        if self.process is not None:
            self.process.send_signal(self.stop_signal)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(self.grace_seconds)
        self.kill()

    def kill(self) -> None:
        """SIGKILL the process and whatever remains of its group."""
        if self.process is not None:
            _kill_group(self.process.pid)
            self.process.wait()
            self.process = None
            self._record.unlink(missing_ok=True)

    @property
    def _record(self) -> Path:
        return self.folder / f"{self.name}.pid"


def run_as(account: pwd.struct_passwd | None) -> dict[str, Any]:
    """The arguments that make `subprocess` switch to `account`, if there is one."""
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []} if account else {}


def is_alive(process: psutil.Process) -> bool:
    """False for a zombie too: in a container with no init, an orphan stays one for ever."""
    try:
        # It shows as a zombie while its other threads are still ending, and holding its port.
        has_ended = process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
        return bool(process.is_running() and not has_ended)
    except psutil.NoSuchProcess:
        return False


def end_leftover(record: Path) -> None:
    """End the child that a killed supervisor noted in `record`, unless its id has gone to another process."""
    with suppress(FileNotFoundError, ValueError, psutil.Error):
        pid, started, stop_signal = record.read_text().split()
        process = psutil.Process(int(pid))
        if abs(process.create_time() - float(started)) <= _START_TIME_TOLERANCE:
            process.send_signal(int(stop_signal))
            _wait_for_end(process)
            _kill_group(process.pid)
            _wait_for_end(process)
    record.unlink(missing_ok=True)


def _wait_for_end(process: psutil.Process) -> None:
    deadline = time.monotonic() + _LEFTOVER_GRACE_SECONDS
    while is_alive(process) and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


def _kill_group(leader: int) -> None:
    # macOS answers EPERM for a group of zombies.
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _signal_on_parent_death(stop_signal: signal.Signals) -> Callable[[], object] | None:
    # Linux sends the signal when the launching *thread* ends, so only the main thread may ask for it.
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        return None
    prctl, number = ctypes.CDLL(None).prctl, stop_signal.value
    return lambda: prctl(_PR_SET_PDEATHSIG, number)
