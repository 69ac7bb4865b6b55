"""The answer to a job, or to a member of a study, that gave no portfolio."""

from typing import Self

from optimiser.errors import ErrorCode, JobError
from optimiser.spec.base import ResultModel


class Failure(ResultModel):
    """Why a job failed."""

    code: ErrorCode
    """A stable name for the cause."""
    detail: str
    """What went wrong, and what to change."""
    field: str | None = None
    """The dotted path of the request field at fault, if one is."""
    conflicts: list[list[str]] = []
    """Sets of limits that cannot all hold, as dotted paths."""
    remedies: list[dict[str, int | float | None]] = []
    """Alternatives, each enough for a portfolio to exist: new values by dotted path, in the request's units.
    Null takes an asset out of `required`."""

    @classmethod
    def of(cls, error: JobError) -> Self:
        return cls.model_validate(error, from_attributes=True)
