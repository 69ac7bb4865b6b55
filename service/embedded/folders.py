"""Where the embedded servers keep their data and their sockets, and who may reach those places."""

import fcntl
import os
import pwd
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs

from service.embedded import StartError
from service.embedded.child import run_as

_SOCKET_PREFIX = "evofolio-"
# A socket's whole path must fit in 103 bytes, and goes unquoted into URLs and Postgres's settings.
_SHORT_PLAIN_PATH = re.compile(r"[\w/.-]{1,55}", re.ASCII)


class FolderInUseError(StartError):
    """A `serve` holds the data folder."""


def default_data_folder() -> Path:
    return Path("/var/lib/evofolio") if os.geteuid() == 0 else platformdirs.user_data_path("evofolio")


def postgres_account() -> pwd.struct_passwd | None:
    """Postgres refuses to run as root, so root runs it as `nobody`. None means the current user."""
    if os.geteuid() != 0:
        return None
    try:
        return pwd.getpwnam("nobody")
    except KeyError:
        raise StartError(
            "Postgres cannot run as root and there is no account named nobody. Run as an ordinary user."
        ) from None


def can_reach(account: pwd.struct_passwd | None, path: Path) -> bool:
    """Whether `account` may enter this folder or run this file. Asks the system, so ACLs count too."""
    if account is None:
        return True
    probe = subprocess.run(["/bin/sh", "-c", 'test -x "$0"', path], check=False, **run_as(account))
    return probe.returncode == 0


def make_private_folder(folder: Path, account: pwd.struct_passwd | None) -> None:
    folder.mkdir(mode=0o700, exist_ok=True)
    if account:
        os.chown(folder, account.pw_uid, account.pw_gid, follow_symlinks=False)


@contextmanager
def locked(data_folder: Path, *, briefly: bool = False) -> Iterator[None]:
    """Create the data folder if need be, and hold it. The system lets go however this process ends.

    A brief holder is waited for, and any other is a `FolderInUseError`.
    """
    try:
        with suppress(FileExistsError):
            data_folder.mkdir(parents=True)
            data_folder.chmod(_passable_mode())
        lock = (data_folder / "serve.lock").open("a+")
    except OSError as error:
        raise StartError(
            f"Cannot use {data_folder} as the data folder: {error.strerror}. Choose another with --data-dir."
        ) from error
    with lock, ExitStack() as turn:
        # Some network file systems cannot lock a folder. There, a brief holder is not waited for.
        with suppress(OSError):
            queue = os.open(data_folder, os.O_RDONLY)
            turn.callback(os.close, queue)
            fcntl.flock(queue, fcntl.LOCK_EX)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            raise FolderInUseError(
                f"Another evofolio serve (process {lock.read().strip()}) is using {data_folder}. "
                "Stop it, or choose another --data-dir."
            ) from None
        lock.truncate(0)
        print(os.getpid(), file=lock, flush=True)
        if not briefly:
            turn.close()
        try:
            yield
        finally:
            # Before the turn passes on.
            lock.close()


@contextmanager
def socket_folder(data_folder: Path) -> Iterator[Path]:
    """A new folder with a short path, linked as `sockets` in the data folder, and removed afterwards."""
    link = data_folder / "sockets"
    _remove_socket_folder(link)
    parent = Path(tempfile.gettempdir())
    if not (_SHORT_PLAIN_PATH.fullmatch(str(parent)) and can_reach(postgres_account(), parent)):
        parent = Path("/tmp")
    folder = Path(tempfile.mkdtemp(prefix=_SOCKET_PREFIX, dir=parent))
    folder.chmod(_passable_mode())
    (folder / "data").symlink_to(data_folder)
    link.symlink_to(folder)
    try:
        yield folder
    finally:
        _remove_socket_folder(link)


def _remove_socket_folder(link: Path) -> None:
    if not link.is_symlink():
        return
    folder = link.readlink()
    # In a copy of a running service's data folder, the link leads to sockets that are still in use.
    with suppress(OSError):
        if folder.name.startswith(_SOCKET_PREFIX) and (folder / "data").samefile(link.parent):
            shutil.rmtree(folder)
    link.unlink()


def _passable_mode() -> int:
    """Private, but for root's need to let `nobody` pass through to a subfolder of its own."""
    return 0o711 if os.geteuid() == 0 else 0o700
