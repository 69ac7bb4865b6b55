from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import psycopg
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from service.store.database import connection_parameters, open_engine
from service.store.migrate import migrate, needs_migration
from service.store.tables import metadata
from tests.support.servers import new_database

# Alembic compares neither checks, nor the conditions of indexes, nor generated columns. Postgres spells them all out.
CATALOGUE = """
    WITH own AS (SELECT oid, relname FROM pg_class
                 WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' AND relname <> 'alembic_version')
    SELECT relname, concat_ws(' ', attname, format_type(atttypid, atttypmod), attnotnull, attidentity, attgenerated,
                              attcollation, pg_get_expr(adbin, adrelid))
    FROM own JOIN pg_attribute ON attrelid = own.oid AND attnum > 0 AND NOT attisdropped
    LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    UNION SELECT relname, conname || ' ' || pg_get_constraintdef(pg_constraint.oid)
    FROM own JOIN pg_constraint ON conrelid = own.oid AND contype <> 'n'
    UNION SELECT relname, pg_get_indexdef(indexrelid) FROM own JOIN pg_index ON indrelid = own.oid
"""
# The models cannot state these. Each is tested by what it does, with the code that relies on it.
TRIGGERS = {
    ("jobs", "job_counted", "count_job"),
    ("jobs", "dataset_used", "note_dataset_use"),
    ("members", "member_counted", "count_member"),
    ("jobs", "job_ended", "announce_job_ended"),
    ("jobs", "study_ended", "delete_members"),
    ("jobs", "webhook_due", "fill_outbox"),
}


def read(url, query):
    with psycopg.connect(**connection_parameters(url)) as connection:
        return set(connection.execute(query))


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
        modelled = read(url, CATALOGUE)
    assert read(database_url, CATALOGUE) == modelled
    assert {table for table, _ in modelled} == set(metadata.tables)
    assert any("jobs_queued" in line and "WHERE" in line for _, line in modelled)
    assert any(line.startswith("known_status CHECK") for _, line in modelled)


def test_the_triggers_are_there_and_on(database_url):
    query = """SELECT tgrelid::regclass::text, tgname, tgfoid::regproc::text FROM pg_trigger
               WHERE NOT tgisinternal AND tgenabled = 'O'"""
    assert read(database_url, query) == TRIGGERS
