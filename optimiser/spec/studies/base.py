"""What the results of all studies share."""

from typing import Literal

from optimiser.spec.base import ResultModel
from optimiser.spec.failure import Failure
from optimiser.spec.result import Notice, Result

MOST_MEMBERS = 5000


class Member(ResultModel):
    """One optimisation of a study."""

    status: Literal["succeeded", "failed"]
    """Whether it gave a portfolio."""
    portfolio: Result | None = None
    """The verified portfolio, if it succeeded."""
    error: Failure | None = None
    """Why it failed, if it did."""


class StudyResult(ResultModel):
    """The answer to a study in which at least one member succeeded."""

    kind: str
    """The kind of study."""
    warnings: list[Notice]
    """What to know before using it, such as which members failed."""
    version: str
    """The version of evofolio that gave this result."""
