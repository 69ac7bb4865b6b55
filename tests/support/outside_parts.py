"""What a bank runs beside the service, from the system's packages. A test skips where its part is absent."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest

from service.embedded.child import Child, run_as
from service.embedded.folders import postgres_account
from service.store.database import connection_parameters
from tests.support.servers import free_port, running


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(
        f"{name} is not installed"
    )


@contextmanager
def unprivileged_folder():
    """For programs that refuse to run as root, and could not then enter pytest's own folders."""
    with TemporaryDirectory(prefix="evofolio-test-", dir="/tmp") as folder:
        if account := postgres_account():
            os.chown(folder, account.pw_uid, account.pw_gid)
        yield Path(folder)


def _listening(port):
    def answers():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    return answers


@contextmanager
def running_pgbouncer(database_url, mode="transaction", sessions=4):
    """The process, whose `url` leads to the same database. Its sessions take turns, as on a busy pool."""
    server, port = connection_parameters(database_url), free_port()
    with unprivileged_folder() as folder:
        (folder / "pgbouncer.ini").write_text(
            "[databases]\n"
            f"pooled = host={server['host']} port={server['port']} dbname={server['dbname']} user={server['user']}\n"
            "[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            f"pool_mode = {mode}\ndefault_pool_size = {sessions}\nserver_round_robin = 1\n"
        )
        command = [program("pgbouncer"), folder / "pgbouncer.ini"]
        pooler = Child("pgbouncer", command, folder, is_ready=_listening(port), account=postgres_account())
        # Later versions wait for their clients to leave.
        pooler.grace_seconds = 0
        pooler.url = f"postgresql://{server['user']}@127.0.0.1:{port}/pooled"
        with running(pooler):
            yield pooler


def certificate(folder, name, host=None, signer=None):
    """The paths of a certificate and its key. With no host it is an authority's; with no signer, self-signed."""
    files = folder / f"{name}.pem", folder / f"{name}.key"
    extensions = (
        [f"subjectAltName=IP:{host}", "basicConstraints=CA:FALSE"]
        if host
        else ["keyUsage=critical,keyCertSign"]
    )
    command = [
        program("openssl"),
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
    ]
    command += ["-subj", f"/CN={name}", "-days", "2", "-out", files[0], "-keyout", files[1]]
    command += [word for each in extensions for word in ("-addext", each)]
    command += ["-CA", signer[0], "-CAkey", signer[1]] if signer else []
    subprocess.run(command, check=True, capture_output=True)
    return files


@contextmanager
def running_tls_redis(folder, identity, password):
    """The process. Callers use its `port`, and a test looks in through its `socket`."""
    port = free_port()
    with unprivileged_folder() as sockets:
        command = [program("redis-server"), "--bind", "127.0.0.1", "--port", "0", "--tls-port", str(port)]
        command += ["--tls-cert-file", identity[0], "--tls-key-file", identity[1], "--tls-auth-clients", "no"]
        command += ["--requirepass", password, "--unixsocket", sockets / "redis", "--save", ""]
        server = Child("redis", command, folder, is_ready=(sockets / "redis").exists, cwd=folder)
        server.port, server.socket = port, sockets / "redis"
        with running(server):
            yield server


@contextmanager
def running_nginx(folder, location):
    """The URL of a server with this `location` block."""
    port = free_port()
    temporary = "".join(
        f"{kind}_temp_path {folder}/{kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.lock; events {{}}\n"
        f"http {{ access_log off; {temporary} server {{ listen 127.0.0.1:{port};\n{location}\n}} }}\n"
    )
    command = [program("nginx"), "-e", "stderr", "-c", folder / "nginx.conf"]
    with running(Child("nginx", command, folder, is_ready=_listening(port))):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def small_disk(megabytes):
    """A folder on a file system of its own, which a test may fill."""
    account = postgres_account()
    with unprivileged_folder() as folder:
        options = f"size={megabytes}m,mode=700,uid={account.pw_uid if account else os.geteuid()}"
        if subprocess.run(
            ["mount", "-t", "tmpfs", "-o", options, "tmpfs", folder], capture_output=True
        ).returncode:
            pytest.skip("only root can mount a small disk")
        try:
            yield folder
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(disk):
    """Writes until it is refused, since others take room between measuring what is free and claiming it."""
    with (disk / "ballast").open("wb", buffering=0) as ballast, pytest.raises(OSError, match="No space"):
        while True:
            ballast.write(bytes(2**16))
    try:
        yield
    finally:
        (disk / "ballast").unlink()


def installed_postgres_versions():
    """The folders of programs of Debian's servers, and of those in EVOFOLIO_TEST_POSTGRES."""
    named = filter(None, os.environ.get("EVOFOLIO_TEST_POSTGRES", "").split(os.pathsep))
    return [
        *(each.parent for each in sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))),
        *map(Path, named),
    ]


@contextmanager
def running_other_postgres(programs):
    """The URL of an empty database, for an owner who is no superuser."""
    account = postgres_account()
    with unprivileged_folder() as folder:
        initdb = [programs / "initdb", folder / "data", "--username=admin", "--auth=trust", "--no-sync"]
        initdb += ["--encoding=UTF8", "--locale=C"]
        subprocess.run(initdb, check=True, capture_output=True, cwd=folder, **run_as(account))

        def make_database():
            with suppress(psycopg.OperationalError):
                with psycopg.connect(
                    host=str(folder), port=5432, user="admin", dbname="postgres", autocommit=True
                ) as admin:
                    admin.execute("CREATE ROLE desk LOGIN")
                    admin.execute("CREATE DATABASE evofolio OWNER desk")
                return True

        command = [programs / "postgres", "-D", folder / "data", "-k", folder, "-p", "5432", "-h", "", "-F"]
        server = Child(
            "postgres", command, folder, None, make_database, signal.SIGQUIT, account=account, cwd=folder
        )
        with running(server):
            yield f"postgresql://desk@/evofolio?host={folder}&port=5432"
