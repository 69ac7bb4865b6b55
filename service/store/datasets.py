"""Stored datasets. One never changes, since its id is a hash of its content."""

from dataclasses import dataclass

from sqlalchemy import Engine, Executable, RowMapping, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import IntegrityError

from optimiser.data.dataset import Dataset
from service.store.errors import DatasetInUseError, NotFoundError
from service.store.rows import Rows, read_one, read_page
from service.store.tables import datasets

_DESCRIPTION = (datasets.c.id, datasets.c.number, datasets.c.name, datasets.c.summary, datasets.c.created_at)


@dataclass(frozen=True)
class DatasetStore:
    """Rows come without their content, which only `load` reads."""

    engine: Engine

    def add(self, dataset: Dataset, summary: str, name: str | None) -> RowMapping:
        """Store the dataset unless it is there already. It keeps the first name that it is given."""
        naming = {"name": func.coalesce(datasets.c.name, name)}
        try:
            # Tried first because it spares sending the content again.
            known = update(datasets).where(datasets.c.id == dataset.id).values(naming)
            return self._one(known.returning(*_DESCRIPTION), dataset.id)
        except NotFoundError:
            new = insert(datasets).values(
                id=dataset.id, name=name, summary=summary, content=dataset.to_bytes()
            )
            racing = new.on_conflict_do_update(index_elements=[datasets.c.id], set_=naming)
            return self._one(racing.returning(*_DESCRIPTION), dataset.id)

    def get(self, dataset_id: str) -> RowMapping:
        return self._one(select(*_DESCRIPTION).where(datasets.c.id == dataset_id), dataset_id)

    def load(self, dataset_id: str) -> Dataset:
        row = self._one(select(datasets.c.content).where(datasets.c.id == dataset_id), dataset_id)
        return Dataset.from_bytes(row["content"])

    def page(self, before: int | None, limit: int) -> Rows:
        return read_page(self.engine, select(*_DESCRIPTION), before, limit)

    def delete(self, dataset_id: str) -> None:
        try:
            self._one(
                delete(datasets).where(datasets.c.id == dataset_id).returning(datasets.c.id), dataset_id
            )
        except IntegrityError as error:
            raise DatasetInUseError(
                f"a queued or running job needs {dataset_id}; wait for it or cancel it first"
            ) from error

    def _one(self, statement: Executable, dataset_id: str) -> RowMapping:
        return read_one(self.engine, statement, "dataset", dataset_id)
