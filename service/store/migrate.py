"""Bringing a database's schema up to date."""

from functools import cache
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Engine, func, select

from service.store.database import open_engine
from service.store.fitness import check_fit

_LOCK_KEY = int.from_bytes(b"evofolio")


def migrate(database_url: str) -> None:
    """Apply the missing migrations, all or none. Several processes may call this at once."""
    engine = open_engine(database_url)
    try:
        check_fit(engine)
        with engine.execution_options(isolation_level="READ COMMITTED").begin() as connection:
            connection.execute(select(func.pg_advisory_xact_lock(_LOCK_KEY)))
            config = _config()
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    finally:
        engine.dispose()


def needs_migration(engine: Engine) -> bool:
    """Whether the schema is older than this code. A newer one passes, as it must in a rolling upgrade."""
    with engine.connect() as connection:
        revision = MigrationContext.configure(connection).get_current_revision()
    return revision is None or revision in _outdated_revisions()


@cache
def _outdated_revisions() -> frozenset[str]:
    scripts = ScriptDirectory.from_config(_config()).walk_revisions()
    return frozenset(script.revision for script in scripts if not script.is_head)


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config
