"""The datasets of a submitted job: the one that it runs on, and the further ones that its fields name."""

from optimiser.data.dataset import Dataset
from optimiser.data.further import FurtherDatasets
from optimiser.spec import DatasetJson, Job
from service.api.problems import Fault, ProblemError, unprocessable
from service.store.datasets import DatasetStore
from service.store.errors import NotFoundError


class JobDatasets:
    """Loaded and checked. Nothing is stored."""

    def __init__(self, store: DatasetStore, source: str | DatasetJson, job: Job) -> None:
        def load(dataset_id: str, field: str) -> Dataset:
            try:
                return store.load(dataset_id)
            except NotFoundError as error:
                raise _not_found(field, error) from None

        self.main = load(source, "dataset") if isinstance(source, str) else Dataset.from_json(source)
        self.further = FurtherDatasets(job, lambda mention: load(str(mention.source), mention.field))
        self.given_inline = ([] if isinstance(source, str) else [self.main]) + self.further.given_inline

    @property
    def further_ids(self) -> list[str]:
        return sorted({dataset.id for dataset in self.further.by_field.values()})

    def deleted_meanwhile(self, error: NotFoundError) -> ProblemError:
        fields = {dataset.id: field for field, dataset in self.further.by_field.items()}
        return _not_found(fields.get(error.identifier, "dataset"), error)


def _not_found(field: str, error: NotFoundError) -> ProblemError:
    return unprocessable("dataset_not_found", Fault.at(field.split("."), str(error)))
