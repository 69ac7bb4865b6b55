"""A database's schema in Postgres's own words, to compare with another's."""

import psycopg

from service.store.database import connection_parameters

# Alembic compares neither checks, nor the conditions of indexes, nor generated columns. Postgres spells them all out.
TABLES = """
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
_TRIGGERS = "SELECT pg_get_triggerdef(oid), pg_get_functiondef(tgfoid) FROM pg_trigger WHERE NOT tgisinternal"


def read(url, query):
    with psycopg.connect(**connection_parameters(url)) as connection:
        return set(connection.execute(query))


def schema_of(url):
    return read(url, TABLES) | read(url, _TRIGGERS)
