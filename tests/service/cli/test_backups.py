import psycopg
import pytest
from typer.testing import CliRunner

from service.cli.app import app
from service.store.tables import metadata
from tests.support.catalogue import read, schema_of
from tests.support.outside_parts import installed_postgres_versions, running_other_postgres, running_pgbouncer
from tests.support.servers import new_database


def run(url, *arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), env={"EVOFOLIO_DATABASE_URL": url})


def contents(url):
    return {table: read(url, f"SELECT {table}::text FROM {table}") for table in metadata.tables}


def test_a_backup_restores_whole_or_not_at_all_and_overwrites_nothing(
    postgres, database_url, backend, queue_job, tmp_path
):
    queue_job(reference="Żywiec")
    backend.jobs.cancel(queue_job())
    file, cut = tmp_path / "all.dump", tmp_path / "cut.dump"
    assert run(database_url, "backup", file).exit_code == 0
    assert file.stat().st_mode & 0o777 == 0o600
    assert "exists already" in run(database_url, "backup", file).output
    assert "Cannot write" in run(database_url, "backup", tmp_path / "absent" / "a.dump").output
    cut.write_bytes(file.read_bytes()[:-100])
    with new_database(postgres) as url:
        assert "none of evofolio's tables" in run(url, "backup", tmp_path / "empty.dump").output
        assert "is not a file that" in run(url, "restore", __file__).output
        assert "pg_restore: error" in run(url, "restore", cut).output
        assert run(url, "restore", file).exit_code == 0
        assert "has tables already" in run(url, "restore", file).output
        assert len(contents(url)["jobs"]) == 2
        assert (schema_of(url), contents(url)) == (schema_of(database_url), contents(database_url))
    assert set(tmp_path.iterdir()) == {file, cut}


@pytest.mark.parametrize("programs", installed_postgres_versions(), ids=str)
def test_data_goes_to_another_version_of_postgres_and_round_through_it(
    database_url, queue_job, tmp_path, programs
):
    queue_job(reference="Żywiec\nSET transaction_timeout = 0;\n\\.")
    assert run(database_url, "backup", tmp_path / "embedded.dump").exit_code == 0
    with running_other_postgres(programs) as url:
        assert run(url, "restore", tmp_path / "embedded.dump").output.startswith("Restored")
        assert run(url, "backup", tmp_path / "own.dump").output.startswith("Saved")
        with psycopg.connect(url) as connection:
            connection.execute("DROP OWNED BY desk")
        assert run(url, "restore", tmp_path / "own.dump").output.startswith("Restored")
        for query in ("SELECT request, status, created_at FROM jobs", "SELECT id, content FROM datasets"):
            assert read(url, query) == read(database_url, query) != set()


def test_a_backup_leaves_no_settings_in_sessions_that_a_pooler_shares(database_url, tmp_path):
    with running_pgbouncer(database_url) as pooler:
        assert "to Postgres itself" in run(pooler.url, "backup", tmp_path / "a.dump").output
    with running_pgbouncer(database_url, mode="session") as pooler:
        assert run(pooler.url, "backup", tmp_path / "a.dump").output.startswith("Saved")
