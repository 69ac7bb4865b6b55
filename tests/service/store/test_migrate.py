from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from service.store.database import open_engine
from service.store.migrate import migrate, needs_migration
from service.store.tables import metadata
from tests.support.servers import new_database


def test_concurrent_migrations_give_the_schema_of_the_models(postgres):
    with new_database(postgres) as url:
        engine = open_engine(url.replace("postgresql://", "postgresql+psycopg://"))
        assert needs_migration(engine)
        engine.dispose()
        with ProcessPoolExecutor(3, get_context("fork")) as pool:
            list(pool.map(migrate, [url] * 3))
        assert not needs_migration(engine)
        with engine.connect() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        engine.dispose()
