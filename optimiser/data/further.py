"""The further datasets that a job names, beside the one that it runs on.

A request that is stored or shown holds their ids, and a job that is checked or solved holds them inline.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from optimiser.data.dataset import Dataset
from optimiser.errors import JobError
from optimiser.spec import DatasetJson, Job

# The dotted path of each field that takes a dataset or a list of them, and the kind that it takes.
KINDS_BY_FIELD = {"attributes": "attributes", "estimation.factor_returns": "returns"}


class Mention(NamedTuple):
    """One place in a job that names a dataset."""

    field: str  # dotted, with the position in a list
    kind: str
    source: str | DatasetJson


class FurtherDatasets:
    """Those of one job, checked. `load` gives the dataset that a mention names by id."""

    def __init__(self, job: Job, load: Callable[[Mention], Dataset]) -> None:
        self.by_field: dict[str, Dataset] = {}
        self.given_inline: list[Dataset] = []
        _replacing(job, lambda mention: self._add(mention, load))

    def as_ids(self, job: Job) -> Job:
        return _replacing(job, lambda mention: self.by_field[mention.field].id)

    def inline(self, job: Job) -> Job:
        return _replacing(job, lambda mention: self.by_field[mention.field].to_json())

    def _add(self, mention: Mention, load: Callable[[Mention], Dataset]) -> None:
        if isinstance(mention.source, str):
            dataset = load(mention)
        else:
            try:
                dataset = Dataset.from_json(mention.source)
            except JobError as error:
                field = mention.field + (error.field or "").removeprefix("dataset")
                raise JobError(error.code, error.detail, field) from None
            self.given_inline.append(dataset)
        if dataset.kind != mention.kind:
            detail = (
                f"The dataset {dataset.id} holds {dataset.kind}, and this field needs {mention.kind}. "
                f"Upload the file with kind={mention.kind}."
            )
            raise JobError("invalid_request", detail, mention.field)
        self.by_field[mention.field] = dataset


def with_datasets_inline(job: Job, load: Callable[[str], Dataset]) -> Job:
    """For a job that was checked when it was accepted."""
    return _replacing(
        job, lambda each: load(each.source).to_json() if isinstance(each.source, str) else each.source
    )


def _replacing(job: Job, replace: Callable[[Mention], object]) -> Job:
    def replaced(value: Any, steps: list[str], field: str, kind: str) -> Any:
        if value is None:
            return None
        if steps:
            old = getattr(value, steps[0])
            new = replaced(old, steps[1:], field, kind)
            return value if new is old else value.model_copy(update={steps[0]: new})
        if isinstance(value, list):
            return [replace(Mention(f"{field}.{at}", kind, each)) for at, each in enumerate(value)]
        return replace(Mention(field, kind, value))

    for field, kind in KINDS_BY_FIELD.items():
        job = replaced(job, field.split("."), field, kind)
    return job
