"""Stored datasets. One never changes, since its id is a hash of its content."""

from copy import copy
from threading import Lock
from typing import Self

from cachetools import LRUCache
from sqlalchemy import ColumnElement, Engine, Executable, RowMapping, bindparam, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import IntegrityError

from optimiser.data.dataset import Dataset
from service.store.errors import DatasetInUseError, NotFoundError
from service.store.rows import Position, Rows, read_one, read_page
from service.store.tables import DEFAULT_TENANT, datasets

_OVERHEAD_BYTES = 4096
# Attributes are loaded as Python objects, where arrays are used in place.
_BYTES_PER_CELL = 64
_DESCRIPTION = (datasets.c.id, datasets.c.name, datasets.c.summary, datasets.c.created_at)
# Built once, as every job runs it twice.
_NUMBER = select(datasets.c.number).where(
    datasets.c.tenant == bindparam("tenant"), datasets.c.id == bindparam("id")
)


class DatasetStore:
    """One tenant's datasets. Rows come without their content, which only `load` reads."""

    def __init__(self, engine: Engine, cache_bytes: int) -> None:
        self.engine = engine
        self.tenant = DEFAULT_TENANT
        # By row, as the same content uploaded again after a delete may have been read with other warnings.
        self._kept: LRUCache[int, tuple[Dataset, int]] = LRUCache(cache_bytes, getsizeof=lambda kept: kept[1])
        self._lock = Lock()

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
            new = insert(datasets).values(
                tenant=self.tenant, id=dataset.id, name=name, summary=summary, content=dataset.to_bytes()
            )
            racing = new.on_conflict_do_update(index_elements=datasets.primary_key, set_=naming)
            return self._one(racing.returning(*_DESCRIPTION), dataset.id)

    def get(self, dataset_id: str) -> RowMapping:
        return self._one(select(*_DESCRIPTION).where(self._is(dataset_id)), dataset_id)

    def load(self, dataset_id: str) -> Dataset:
        """From memory if it was used lately. Postgres is still asked, so a deleted one is not found."""
        key = {"tenant": self.tenant, "id": dataset_id}
        number = read_one(self.engine, _NUMBER, "dataset", dataset_id, key)["number"]
        with self._lock:
            if kept := self._kept.get(number):
                return kept[0]
        row = read_one(self.engine, _NUMBER.add_columns(datasets.c.content), "dataset", dataset_id, key)
        dataset, size = Dataset.from_bytes(row["content"]), len(row["content"]) + _OVERHEAD_BYTES
        size += _BYTES_PER_CELL * len(dataset.assets) * len(dataset.columns or ())
        if size <= self._kept.maxsize:
            with self._lock:
                self._kept[row["number"]] = dataset, size
        return dataset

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
