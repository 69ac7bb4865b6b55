"""The ways in which a job ends without a portfolio."""

from typing import Literal

ErrorCode = Literal[
    "invalid_request",
    "invalid_data",
    "infeasible",
    "unbounded",
    "no_positive_return",
    "no_solution_found",
    "worker_lost",
    "internal",
]


class JobError(Exception):
    """A job or dataset that cannot give a portfolio. `detail` says what to change.

    `field` is the dotted path of the request field at fault, such as `constraints.max_assets`.
    """

    def __init__(self, code: ErrorCode, detail: str, field: str | None = None) -> None:
        super().__init__(code, detail, field)
        self.code: ErrorCode = code
        self.detail = detail
        self.field = field

    def __str__(self) -> str:
        return self.detail


class CancelledError(Exception):
    """The search was stopped through its `Monitor`."""
