"""What a study is to whoever runs it, in one process or across workers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar, TypeVar

from optimiser.data.dataset import Dataset
from optimiser.data.facts import with_columns_read
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec import Job, Notice
from optimiser.spec.studies.base import MOST_MEMBERS, Member, StudyResult
from optimiser.studies.clock import StudyClock
from optimiser.verify.result import VERSION

Item = TypeVar("Item")


class Finished(Member):
    """A member as its study sees it."""

    operators: dict[str, float] = {}

    def public(self) -> dict[str, Any]:
        """The fields of a `Member`, to build one of its subclasses from."""
        return {name: getattr(self, name) for name in Member.model_fields}


class TrustedJob(Job):
    """A member of a study that has been checked. Its book may have drifted to a sum that would look like a slip."""

    def excess_of_weights(self) -> None:
        return None


class Study(ABC):
    """Members come in stages, since some depend on the results of others.

    A study may be opened afresh in another process between any two calls, so each method depends only on the
    dataset, the job and its arguments. `done` always holds all earlier stages' members, in the order planned.
    Any long loop of `plan` or `combine` goes through `cancellably`.
    """

    gives_orders: ClassVar[bool] = False
    member_model: ClassVar[type[Job]] = TrustedJob

    def __init__(self, dataset: Dataset, job: Job, clock: StudyClock) -> None:
        self.dataset, self.job, self.clock = dataset, with_columns_read(dataset, job), clock
        self.asked = job  # with the names of its columns

    @property
    @abstractmethod
    def size(self) -> int:
        """How many members there are in all stages, at most. Quick."""

    @abstractmethod
    def check(self) -> None:
        """Raise the `JobError` that is plain at submission. Quick, whatever the size."""

    @abstractmethod
    def plan(self, done: Sequence[Finished]) -> list[Job]:
        """The next stage's members, which may run in any order; none once the study is complete."""

    @abstractmethod
    def combine(self, done: Sequence[Finished]) -> StudyResult:
        """The result. Raises `JobError` if no member succeeded."""

    def member(self, **sections: Any) -> Job:
        """The study's job as one optimisation, with these sections (as models, not JSON) replaced."""
        return self.job.model_copy(update=self._as_one_optimisation | sections)

    @property
    def _as_one_optimisation(self) -> dict[str, Any]:
        return {"kind": "optimise", self.job.kind: None, "study_time_limit": None}

    def cancellably(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            self.clock.monitor.raise_if_cancelled()
            yield item

    def refuse_relax(self, reason: str) -> None:
        if self.job.relax:
            detail = f"A {self.job.kind} study cannot relax limits: {reason}. Loosen them in the request."
            raise JobError("invalid_request", detail, "relax")

    def check_size(self) -> None:
        if self.size > MOST_MEMBERS:
            detail = (
                f"This study has {self.size:,} optimisations, and the most is {MOST_MEMBERS:,}. Split it."
            )
            raise JobError("invalid_request", detail, self.job.kind)

    def summary(
        self, labelled: Sequence[tuple[str, Member]], notices: Sequence[Notice] = ()
    ) -> dict[str, Any]:
        """The fields of a `StudyResult`. Raises the commonest error if every member failed."""
        failures = [(label, member.error) for label, member in labelled if member.error is not None]
        warnings = list(notices)
        if failures and len(failures) == len(labelled):
            code = Counter(error.code for _, error in failures).most_common(1)[0][0]
            label, error = next(failure for failure in failures if failure[1].code == code)
            detail = f"No member of the study succeeded. For {label}: {error.detail}"
            raise JobError(code, detail, error.field, conflicts=error.conflicts)
        if late := sum(error.code == "out_of_time" for _, error in failures):
            message = (
                f"The study's time limit passed before {late:,} of its {len(labelled):,} members had ended, "
                "so this result is incomplete."
            )
            warnings.insert(0, Notice(code="study_timed_out", message=message))
        if failures:
            named = listing((f"{label} ({error.code})" for label, error in failures), len(failures))
            message = f"{len(failures):,} of {len(labelled):,} members failed: {named}."
            warnings.append(Notice(code="failed_members", message=message))
        # What a member warns of matters to the study too, but once is enough.
        seen: dict[str, list[tuple[str, Notice]]] = {}
        gutted = any(_lost_most_assets(member) for _, member in labelled)
        for label, member in sorted(labelled, key=lambda each: not _lost_most_assets(each[1])):
            for notice in member.portfolio.warnings if member.portfolio else ():
                seen.setdefault(notice.code, []).append((label, notice))
        for (label, notice), *others in seen.values():
            where = f"In {label}{f' and {len(others):,} more' if others else ''}: "
            everywhere = len(others) + 1 == len(labelled) - len(failures) and all(
                other == notice for _, other in others
            )
            warnings.append(
                notice if everywhere else Notice(code=notice.code, message=where + notice.message)
            )
        warnings.sort(key=lambda notice: not (gutted and notice.code == "dropped_assets"))
        return {"kind": self.job.kind, "warnings": warnings, "version": VERSION}


def _lost_most_assets(member: Member) -> bool:
    return (
        member.portfolio is not None and len(member.portfolio.inputs.dropped) > member.portfolio.inputs.assets
    )
