from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from service.store.database import open_engine
from service.store.migrate import migrate, needs_migration
from service.store.tables import metadata
from tests.support.catalogue import TABLES, read
from tests.support.servers import new_database

# The models cannot state these. Each is tested by what it does, with the code that relies on it.
TRIGGERS = {
    ("jobs", "job_counted", "count_job"),
    ("jobs", "dataset_used", "note_dataset_use"),
    ("members", "member_counted", "count_member"),
    ("jobs", "job_ended", "announce_job_ended"),
    ("jobs", "study_ended", "delete_members"),
    ("jobs", "needs_ended", "release_further_datasets"),
    ("further_datasets", "further_dataset_used", "note_dataset_use"),
    ("jobs", "webhook_due", "fill_outbox"),
}


def test_concurrent_migrations_give_the_schema_of_the_models(postgres):
    with new_database(postgres) as url:
        engine = open_engine(url)
        assert needs_migration(engine)
        engine.dispose()
        with ProcessPoolExecutor(3, get_context("fork")) as pool:
            list(pool.map(migrate, [url] * 3))
        assert not needs_migration(engine)
        with engine.connect() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        engine.dispose()


def test_checks_defaults_and_partial_indexes_match_the_models(postgres, database_url):
    with new_database(postgres) as url:
        engine = open_engine(url)
        metadata.create_all(engine)
        engine.dispose()
        modelled = read(url, TABLES)
    assert read(database_url, TABLES) == modelled
    assert {table for table, _ in modelled} == set(metadata.tables)
    assert any("jobs_queued" in line and "WHERE" in line for _, line in modelled)
    assert any(line.startswith("known_status CHECK") for _, line in modelled)


def test_the_triggers_are_there_and_on(database_url):
    query = """SELECT tgrelid::regclass::text, tgname, tgfoid::regproc::text FROM pg_trigger
               WHERE NOT tgisinternal AND tgenabled = 'O'"""
    assert read(database_url, query) == TRIGGERS
