"""The bodies that only HTTP knows. The job's own fields and its result are in `optimiser.spec`."""

import json
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, Discriminator, StringConstraints, Tag
from sqlalchemy import RowMapping

from optimiser.data.dataset import Dataset, DatasetKind
from optimiser.spec import FactorModelJson, Failure, Job, MomentsJson, Notice, Progress, SeriesJson
from optimiser.spec.base import Name, ResultModel
from service.api.cursors import cursor_at
from service.store.rows import Rows
from service.store.tables import Status

Item = TypeVar("Item")
Timestamp = Annotated[datetime, AfterValidator(lambda moment: moment.astimezone(UTC))]


def dataset_model(document: dict[str, Any]) -> type[SeriesJson | MomentsJson | FactorModelJson]:
    """The form that a JSON dataset is meant to have, so that its errors speak of that form alone."""
    if document.get("kind") == "factor_model" or "loadings" in document:
        return FactorModelJson
    moments = document.get("kind") == "moments" or "covariance" in document
    return MomentsJson if moments else SeriesJson


def _dataset_form(value: Any) -> str | None:
    if isinstance(value, dict):
        return dataset_model(value).__name__
    return "<id>" if isinstance(value, str) else None


class JobRequest(Job):
    """A job to submit. Only `dataset` is required."""

    dataset: Annotated[
        Annotated[Name, Tag("<id>")]
        | Annotated[SeriesJson, Tag("SeriesJson")]
        | Annotated[MomentsJson, Tag("MomentsJson")]
        | Annotated[FactorModelJson, Tag("FactorModelJson")],
        Discriminator(
            _dataset_form,
            custom_error_type="dataset",
            custom_error_message="Input should be a dataset's id, or a dataset as a JSON object",
        ),
    ]
    """The id of a stored dataset, or a dataset inline, which is then stored."""
    webhook_url: Annotated[str, StringConstraints(max_length=2000)] | None = None
    """Where to POST a signed message when the job ends. The operator must have listed its host."""

    def job(self) -> Job:
        return Job.model_construct(
            self.model_fields_set - {"dataset", "webhook_url"},
            **{name: getattr(self, name) for name in Job.model_fields},
        )


class ResolvedRequest(Job):
    """A job with its defaults filled in. It can be submitted again as it is."""

    dataset: str
    """The dataset's id."""


class WebhookView(ResultModel):
    """How the delivery of a job's webhook stands."""

    url: str
    """Where it goes."""
    status: Literal["pending", "delivered", "failed"] = "pending"
    """`pending` from submission on; `failed` once it has been given up."""
    attempts: int = 0
    """How many times it has been tried."""
    error: str | None = None
    """What went wrong with the last attempt that ended; null once delivered."""


class JobView(ResultModel):
    """A job and how it stands."""

    id: str
    """Its id."""
    status: Status
    """`succeeded` always means a usable, verified answer."""
    progress: Progress
    """How far the latest attempt has come."""
    attempts: int
    """How many times a worker has taken it."""
    request: ResolvedRequest
    """What was asked, with the defaults filled in."""
    error: Failure | None
    """Why it failed; null unless it did."""
    created_at: Timestamp
    """When it was accepted, in UTC."""
    started_at: Timestamp | None
    """When its latest attempt began, in UTC."""
    finished_at: Timestamp | None
    """When it ended, in UTC."""
    webhook: WebhookView | None
    """How the delivery to `webhook_url` stands; null if there is none."""
    key_id: str | None = None
    """The id of the API key that submitted it; null if none did, or if an earlier version accepted it."""

    @classmethod
    def of(cls, row: RowMapping) -> Self:
        documents = {
            "progress": json.loads(row["progress"] or "{}"),
            "request": json.loads(row["request"]) | {"dataset": row["dataset_id"]},
            "error": json.loads(row["error"] or "null"),
            "webhook": row["webhook_url"] and {"url": row["webhook_url"]} | (row["delivery"] or {}),
        }
        return cls.model_validate(dict(row) | documents)


class DatasetSummary(ResultModel):
    """What a dataset holds, and how it was read."""

    kind: DatasetKind
    """What its values are."""
    assets: list[str]
    """The assets' names."""
    columns: dict[str, Literal["numbers", "text"]] | None = None
    """For attributes, what each column holds; otherwise null."""
    factors: list[str] | None = None
    """For a factor model, the factors' names; otherwise null."""
    start: date | None
    """The first date; null unless it holds prices or returns."""
    end: date | None
    """The last date; null unless it holds prices or returns."""
    frequency: str | None
    """How far apart the dates lie; null unless it holds prices or returns."""
    read_as: dict[str, Any]
    """How the upload was understood."""
    warnings: list[Notice]
    """What to check before using it."""


def summary_of(dataset: Dataset) -> DatasetSummary:
    fields = {name: getattr(dataset, name) for name in DatasetSummary.model_fields}
    return DatasetSummary(**fields | {"columns": dataset.column_types})


class DatasetView(DatasetSummary):
    """A stored dataset."""

    id: str
    """Its id, which is the same for the same content."""
    name: str | None
    """The first name that it was given."""
    created_at: Timestamp
    """When it was first stored, in UTC."""

    @classmethod
    def of(cls, row: RowMapping) -> Self:
        return cls.model_validate(dict(row) | json.loads(row["summary"]))


class Page(ResultModel, Generic[Item]):
    """Part of a list."""

    items: list[Item]
    """Datasets and jobs come newest first."""
    next_cursor: str | None
    """Pass it as `cursor` for the next page; null on the last."""

    @classmethod
    def of(cls, rows: Rows, view: Callable[[RowMapping], Item]) -> Self:
        return cls(items=[view(row) for row in rows.items], next_cursor=cursor_at(rows.next_before))
