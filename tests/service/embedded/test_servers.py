import os
import stat
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import redis

from service.embedded import StartError
from service.embedded.child import Child, end_leftover
from service.embedded.folders import locked, socket_folder
from service.embedded.postgres import MAJOR_VERSION, Postgres
from tests.support.servers import running, running_postgres


def test_postgres_is_the_pinned_version(postgres):
    with postgres.connect("evofolio") as connection:
        assert connection.info.server_version // 10_000 == int(MAJOR_VERSION)


def test_servers_listen_only_on_sockets_in_private_folders(postgres, valkey):
    for server in (postgres, valkey):
        process = psutil.Process(server.process.pid)
        assert process.net_connections("inet") == []
        [path] = {connection.laddr for connection in process.net_connections("unix")} - {""}
        assert stat.S_IMODE(Path(path).parent.stat().st_mode) == 0o700


def test_postgres_keeps_its_data_through_a_kill_under_a_long_private_path(tmp_path):
    private = tmp_path / "private"
    folder = private / ("a long name, with spaces " * 6)
    folder.mkdir(parents=True)
    private.chmod(0o700)
    with running_postgres(folder) as server:
        with server.connect("evofolio") as connection:
            connection.execute("CREATE TABLE kept AS SELECT 'żółć' AS word")
        server.kill()
        # As after a reboot: the dead server's id now belongs to some other process.
        lock = folder / "postgres" / "postmaster.pid"
        lock.write_text("\n".join([str(os.getpid()), *lock.read_text().splitlines()[1:]]))
        server.start()
        with server.connect("evofolio") as connection:
            assert connection.execute("SELECT word FROM kept").fetchall() == [("żółć",)]
    assert stat.S_IMODE(private.stat().st_mode) == 0o700


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_postgres_runs_from_a_copy_if_its_account_cannot_reach_the_wheel(tmp_path, monkeypatch):
    monkeypatch.setattr("service.embedded.postgres.can_reach", lambda account, path: False)
    with running_postgres(tmp_path) as server, server.connect() as connection:
        assert "postgres-programs" in str(server.command[0])
        connection.execute("DO $$ BEGIN NULL; END $$")


def test_valkey_comes_back_after_a_kill(valkey):
    valkey.kill()
    valkey.start()
    assert redis.Redis(unix_socket_path=str(valkey.socket)).ping()


def test_a_cluster_of_another_version_is_refused(tmp_path, postgres):
    cluster = tmp_path / "postgres"
    cluster.mkdir()
    (cluster / "PG_VERSION").write_text("16\n")
    os.chown(cluster, postgres.cwd.stat().st_uid, -1)
    with socket_folder(tmp_path) as sockets, pytest.raises(StartError, match="made by Postgres 16"):
        Postgres(tmp_path, sockets)


def test_a_data_folder_has_one_holder_at_a_time(tmp_path):
    with locked(tmp_path), pytest.raises(StartError, match=f"process {os.getpid()}"), locked(tmp_path):
        pass
    with locked(tmp_path):
        pass


def test_a_copied_data_folder_leaves_the_original_its_sockets(tmp_path):
    original, copy = tmp_path / "original", tmp_path / "copy"
    original.mkdir()
    copy.mkdir()
    with socket_folder(original) as sockets:
        (copy / "sockets").symlink_to(sockets)
        with socket_folder(copy):
            assert sockets.is_dir()
    assert not sockets.exists()


def test_a_child_that_exits_while_starting_is_reported_with_its_last_words(tmp_path):
    child = Child("broken", ["sh", "-c", "echo no such setting; exit 1"], tmp_path, is_ready=lambda: False)
    with pytest.raises(StartError, match="no such setting"), running(child):
        pass


def test_a_child_that_ignores_its_stop_signal_is_killed(tmp_path):
    child = Child("deaf", ["sh", "-c", "trap '' TERM; echo up; sleep 60"], tmp_path, grace_seconds=0.05)
    child.is_ready = lambda: "up" in child.log.read_text()
    with running(child):
        process = child.process
    assert process.returncode == -9


def test_a_leftover_is_ended_but_a_stranger_with_its_id_is_not(tmp_path):
    record = tmp_path / "sleeper.pid"
    with running(Child("sleeper", ["sleep", "60"], tmp_path)) as child:
        true_record = record.read_text()
        record.write_text(f"{child.process.pid} 1000.0 15")
        end_leftover(record)
        with pytest.raises(subprocess.TimeoutExpired):
            child.process.wait(0.05)
        record.write_text(true_record)
        end_leftover(record)
        assert not child.running
