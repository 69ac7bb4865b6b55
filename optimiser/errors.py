"""The ways in which a job ends without a portfolio."""

from typing import Literal

ErrorCode = Literal[
    "invalid_request",
    "invalid_data",
    "infeasible",
    "unbounded",
    "no_positive_return",
    "no_solution_found",
    "out_of_time",
    "worker_lost",
    "internal",
]


class JobError(Exception):
    """A job or dataset that cannot give a portfolio. `detail` says what to change.

    `field` is the dotted path of the request field at fault, such as `constraints.max_assets`.
    Each of `conflicts` lists the paths of limits that cannot all hold. Each of `remedies` gives new values,
    by path, with which a portfolio exists; None takes an asset off a list, or removes its side.
    """

    def __init__(
        self,
        code: ErrorCode,
        detail: str,
        field: str | None = None,
        *,
        conflicts: list[list[str]] | None = None,
        remedies: list[dict[str, float | None]] | None = None,
    ) -> None:
        super().__init__(code, detail, field)
        self.code: ErrorCode = code
        self.detail = detail
        self.field = field
        self.conflicts = conflicts or []
        self.remedies = remedies or []

    def __str__(self) -> str:
        return self.detail


class CancelledError(Exception):
    """The search was stopped through its `Monitor`."""
