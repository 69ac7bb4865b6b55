"""Stored datasets. One never changes, since its id is a hash of its content."""

from contextlib import AbstractContextManager, nullcontext
from copy import copy
from io import BytesIO
from threading import Lock
from typing import Self
from weakref import WeakValueDictionary

import numpy as np
from cachetools import LRUCache
from sqlalchemy import (
    ColumnElement,
    Engine,
    Executable,
    Integer,
    RowMapping,
    bindparam,
    delete,
    func,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import IntegrityError

from optimiser.data.dataset import Dataset
from service.store.allowance import Allowance
from service.store.errors import DatasetInUseError, NotFoundError
from service.store.rows import Position, Rows, read_one, read_page
from service.store.tables import DEFAULT_TENANT, datasets

_OVERHEAD_BYTES = 4096
_LARGE_BYTES = 4 * 2**20
_COPIED_AT_ONCE_BYTES = 64 * 2**20
# Names and attributes are loaded as Python objects, where arrays are used in place.
_BYTES_PER_CELL = 64
_DESCRIPTION = (datasets.c.id, datasets.c.name, datasets.c.summary, datasets.c.created_at)
# Built once, as every job runs it twice.
_NUMBER = select(datasets.c.number).where(
    datasets.c.tenant == bindparam("tenant"), datasets.c.id == bindparam("id")
)
_PIECE_BYTES = 2**20
# The column is not compressed, so Postgres reads only the piece.
_PIECE = _NUMBER.with_only_columns(
    func.substr(datasets.c.content, bindparam("start", type_=Integer), _PIECE_BYTES)
).where(datasets.c.number == bindparam("number"))


def held_bytes(dataset: Dataset) -> int:
    """About how much memory a loaded dataset takes."""
    arrays = sum(value.nbytes for value in vars(dataset).values() if isinstance(value, np.ndarray))
    return _OVERHEAD_BYTES + arrays + _BYTES_PER_CELL * len(dataset.assets) * (1 + len(dataset.columns or ()))


class DatasetStore:
    """One tenant's datasets. Rows come without their content, which only `load` reads."""

    def __init__(self, engine: Engine, cache_bytes: int) -> None:
        self.engine = engine
        self.tenant = DEFAULT_TENANT
        # By row, as the same content uploaded again after a delete may have been read with other warnings.
        self._kept: LRUCache[int, tuple[Dataset, int]] = LRUCache(cache_bytes, getsizeof=lambda kept: kept[1])
        # Requests of the same moment share one load, even of a dataset that is too large to keep.
        self._in_use: WeakValueDictionary[int, Dataset] = WeakValueDictionary()
        self._loading: WeakValueDictionary[int, Lock] = WeakValueDictionary()
        self._lock, self._allowance = Lock(), Allowance(_COPIED_AT_ONCE_BYTES)

    def of(self, tenant: str) -> Self:
        """Another tenant's datasets, within the same allowance of memory."""
        scoped = copy(self)
        scoped.tenant = tenant
        return scoped

    def add(self, dataset: Dataset, summary: str, name: str | None) -> RowMapping:
        """Store the dataset unless it is there already. It keeps the first name that it is given."""
        naming = {"name": func.coalesce(datasets.c.name, name)}
        try:
            # Tried first because it spares sending the content again.
            known = update(datasets).where(self._is(dataset.id)).values(naming)
            return self._one(known.returning(*_DESCRIPTION), dataset.id)
        except NotFoundError:
            pass
        with self.copying(dataset), self.engine.connect() as connection:
            new = insert(datasets).values(
                tenant=self.tenant, id=dataset.id, name=name, summary=summary, content=bindparam("content")
            )
            racing = new.on_conflict_do_update(index_elements=datasets.primary_key, set_=naming)
            row = (
                connection.execute(racing.returning(*_DESCRIPTION), {"content": dataset.to_bytes()})
                .mappings()
                .one()
            )
            if held_bytes(dataset) > _LARGE_BYTES:
                # A connection keeps a buffer as large as the most that it has ever sent.
                connection.invalidate()
            return row

    def copying(self, dataset: Dataset) -> AbstractContextManager[object]:
        """For work that makes copies of a dataset. Large ones may have to wait for each other."""
        size = held_bytes(dataset)
        return self._allowance.using(size) if size > _LARGE_BYTES else nullcontext()

    def get(self, dataset_id: str) -> RowMapping:
        return self._one(select(*_DESCRIPTION).where(self._is(dataset_id)), dataset_id)

    def load(self, dataset_id: str) -> Dataset:
        """From memory if it is in use or was lately. Postgres is still asked, so a deleted one is not found."""
        key = {"tenant": self.tenant, "id": dataset_id}
        number = read_one(self.engine, _NUMBER, "dataset", dataset_id, key)["number"]
        with self._lock:
            if kept := self._kept.get(number):
                return kept[0]
            loading = self._loading.setdefault(number, Lock())
        with loading:
            dataset = self._in_use.get(number) or Dataset.from_bytes(self._content(dataset_id, number))
            with self._lock:
                self._in_use[number] = dataset
                if (size := held_bytes(dataset)) <= self._kept.maxsize:
                    self._kept[number] = dataset, size
        return dataset

    def _content(self, dataset_id: str, number: int) -> bytes:
        """In pieces, as the driver holds several copies of whatever it reads at once."""
        content = BytesIO()
        with self.engine.connect() as connection:
            while True:
                place = {
                    "tenant": self.tenant,
                    "id": dataset_id,
                    "number": number,
                    "start": content.tell() + 1,
                }
                piece = connection.scalar(_PIECE, place)
                if piece is None:
                    raise NotFoundError("dataset", dataset_id)
                if content.write(piece) < _PIECE_BYTES:
                    return content.getvalue()

    def page(self, before: Position | None, limit: int) -> Rows:
        return read_page(
            self.engine, select(*_DESCRIPTION).where(datasets.c.tenant == self.tenant), before, limit
        )

    def delete(self, dataset_id: str) -> None:
        try:
            self._one(delete(datasets).where(self._is(dataset_id)).returning(datasets.c.id), dataset_id)
        except IntegrityError as error:
            raise DatasetInUseError(
                f"a queued or running job needs {dataset_id}; wait for it or cancel it first"
            ) from error

    def _is(self, dataset_id: str) -> ColumnElement[bool]:
        return (datasets.c.tenant == self.tenant) & (datasets.c.id == dataset_id)

    def _one(self, statement: Executable, dataset_id: str) -> RowMapping:
        return read_one(self.engine, statement, "dataset", dataset_id)
