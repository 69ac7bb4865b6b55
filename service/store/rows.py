"""Reading one row by its id, or a page of rows."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Engine, Executable, RowMapping, Select, tuple_

from service.store.errors import NotFoundError


class Position(NamedTuple):
    """A row's place in its list. Not a serial number, whose gaps would tell of other tenants' rows."""

    created_at: datetime
    id: str


class Rows(NamedTuple):
    """One page. Pass `next_before` back for the next; it is None on the last."""

    items: Sequence[RowMapping]
    next_before: Position | None


def is_askable(identifier: str) -> bool:
    """No id has other characters, and Postgres could not even be asked for some of them."""
    return identifier.isascii() and identifier.isprintable()


def read_one(
    engine: Engine,
    statement: Executable,
    resource: str,
    identifier: str,
    parameters: Mapping[str, Any] | None = None,
) -> RowMapping:
    """The row that `statement` returns for this id, or `NotFoundError`."""
    if is_askable(identifier):
        with engine.connect() as connection:
            if (row := connection.execute(statement, parameters).mappings().first()) is not None:
                return row
    raise NotFoundError(resource, identifier)


def read_page(engine: Engine, query: Select[Any], before: Position | None, limit: int) -> Rows:
    """The newest rows of `query` that are older than `before`. A deep page costs no more."""
    created_at, identifier = query.selected_columns.created_at, query.selected_columns.id
    if before is not None:
        query = query.where(tuple_(created_at, identifier) < tuple(before))
    query = query.order_by(created_at.desc(), identifier.desc()).limit(limit + 1)
    with engine.connect() as connection:
        rows = connection.execute(query).mappings().all()
    if len(rows) <= limit:
        return Rows(rows, None)
    return Rows(rows[:limit], Position(rows[limit - 1]["created_at"], rows[limit - 1]["id"]))
