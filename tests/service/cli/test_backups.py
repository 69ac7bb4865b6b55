from typer.testing import CliRunner

from service.cli.app import app
from service.store.tables import metadata
from tests.support.catalogue import read, schema_of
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
