"""Reading one row by its id, or a page of rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Engine, Executable, RowMapping, Select

from service.store.errors import NotFoundError


class Rows(NamedTuple):
    """One page. Pass `next_before` back for the next; it is None on the last."""

    items: Sequence[RowMapping]
    next_before: int | None


def read_one(engine: Engine, statement: Executable, resource: str, identifier: str) -> RowMapping:
    """The row that `statement` returns for this id, or `NotFoundError`."""
    # No id has other characters, and Postgres could not even be asked for some of them.
    if identifier.isascii() and identifier.isprintable():
        with engine.connect() as connection:
            if (row := connection.execute(statement).mappings().first()) is not None:
                return row
    raise NotFoundError(resource, identifier)


def read_page(engine: Engine, query: Select[Any], before: int | None, limit: int) -> Rows:
    """The newest rows of `query` whose `number` is below `before`. A deep page costs no more."""
    number = query.selected_columns.number
    if before is not None:
        query = query.where(number < before)
    with engine.connect() as connection:
        rows = connection.execute(query.order_by(number.desc()).limit(limit + 1)).mappings().all()
    return Rows(rows[:limit], rows[limit - 1]["number"] if len(rows) > limit else None)
