import pytest
from typer.testing import CliRunner

from service.cli.app import app


@pytest.mark.parametrize("command", ["api", "worker", "migrate"])
@pytest.mark.parametrize(
    ("url", "cause"),
    [(None, "EVOFOLIO_DATABASE_URL is not set"), ("mysql://me:hunter2@/db", "EVOFOLIO_DATABASE_URL: ")],
)
def test_a_bad_setting_is_named_and_its_password_is_not(command, url, cause):
    outcome = CliRunner().invoke(app, [command], env={"EVOFOLIO_DATABASE_URL": url})
    assert outcome.exit_code == 2
    assert cause in outcome.stderr
    assert "hunter2" not in outcome.output


def test_migrate_needs_no_broker_and_may_be_repeated(database_url):
    environment = {"EVOFOLIO_DATABASE_URL": database_url, "EVOFOLIO_BROKER_URL": None}
    assert CliRunner().invoke(app, ["migrate"], env=environment).stdout == "The database is up to date.\n"
