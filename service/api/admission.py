"""The limits on what one job may ask of the service. Each is checked before what it guards is spent."""

from typing import Any

from optimiser.data.dataset import Dataset
from optimiser.data.further import FurtherDatasets
from optimiser.preflight.memory import Need, estimate_memory
from optimiser.spec import Job
from optimiser.spec.algorithms.base import AlgorithmParameters
from optimiser.spec.job import STUDY_KINDS
from optimiser.studies.registry import open_study
from optimiser.submission import check_submission
from service.api.bodies import parse_json
from service.api.problems import Fault, ProblemError, unprocessable
from service.settings import Settings
from service.store.datasets import held_bytes

MOST_DEPTH = 16
# Parsed, `[],` takes twenty times its bytes, so the size of a body does not bound its memory.
MOST_VALUES = 3_000_000
MOST_CONTAINERS = 150_000
MOST_FIELDS = 250_000
# What is stored, and sent back with every poll.
MOST_REQUEST_BYTES = 4 * 2**20
# As it is read, as it is held, and as the job's own.
_COPIES_OF_FURTHER = 3


def parse_job(body: bytes) -> Any:
    """The JSON of a job, unless it has too many parts or is nested too deeply."""
    containers = body.count(b"[") + body.count(b"{")
    for count, most, parts in (
        (body.count(b","), MOST_VALUES, "values"),
        (containers, MOST_CONTAINERS, "arrays and objects"),
        (body.count(b":"), MOST_FIELDS, "fields"),
    ):
        if count > most:
            detail = f"The job has more than {most:,} {parts}. Upload its dataset, and name it by id."
            raise ProblemError(413, "too_large", detail)
    document = parse_json(body)
    if containers > MOST_DEPTH and _is_too_deep(document):
        detail = f"the body is nested too deeply; the limit is {MOST_DEPTH} levels"
        raise unprocessable("invalid_json", Fault.at([], detail))
    return document


def admit(dataset: Dataset, further: FurtherDatasets, job: Job, settings: Settings) -> Job:
    """The job as it is stored, if it is within the operator's limits. Raises `JobError` as `check_submission` does."""
    job = _within_time(job, settings.max_time_limit_seconds)
    if len(further.as_ids(job).model_dump_json().encode()) > MOST_REQUEST_BYTES:
        detail = f"Without its dataset, the job is larger than the limit of {MOST_REQUEST_BYTES >> 20} MiB."
        raise ProblemError(413, "too_large", detail)
    job = further.inline(job)
    _check_memory(dataset, further, job, 1, settings)
    job = check_submission(dataset, job)
    if job.kind in STUDY_KINDS:
        # Only a study that has been checked can tell its size.
        _check_memory(dataset, further, job, open_study(dataset, job).size, settings)
    return further.as_ids(job)


def too_many_jobs(most: int) -> ProblemError:
    detail = f"you have reached the limit of {most:,} queued and running jobs; wait for some, or cancel them"
    return ProblemError(429, "too_many_jobs", detail, headers={"Retry-After": "5"})


def _is_too_deep(document: Any) -> bool:
    level = [[document]]
    for _ in range(MOST_DEPTH + 1):
        level = [
            list(child.values()) if isinstance(child, dict) else child
            for children in level
            for child in children
            if isinstance(child, (dict, list))
        ]
    return bool(level)


def _within_time(job: Job, ceiling: float) -> Job:
    """Refuse a stated `time_limit` above the ceiling. One that was left out defaults to no more than it."""

    def capped(algorithm: AlgorithmParameters, *path: str | int) -> dict[str, AlgorithmParameters]:
        if algorithm.time_limit <= ceiling:
            return {}
        if "time_limit" in algorithm.model_fields_set:
            detail = f"this service allows at most {ceiling:g} seconds"
            raise unprocessable("limit_exceeded", Fault.at([*path, "algorithm", "time_limit"], detail))
        return {"algorithm": algorithm.model_copy(update={"time_limit": ceiling})}

    changes: dict[str, Any] = capped(job.algorithm)
    if job.compare and job.compare.variants:
        variants = [
            variant.model_copy(update=capped(variant.algorithm, "compare", "variants", position))
            for position, variant in enumerate(job.compare.variants)
        ]
        changes["compare"] = job.compare.model_copy(update={"variants": variants})
    return job.model_copy(update=changes) if changes else job


def _check_memory(
    dataset: Dataset, further: FurtherDatasets, job: Job, members: int, settings: Settings
) -> None:
    needs = estimate_memory(dataset, job, members)
    needs += [
        Need(_COPIES_OF_FURTHER * held_bytes(each), field, "use a smaller table")
        for field, each in further.by_field.items()
    ]
    megabytes = sum(need.size for need in needs) / 2**20
    if megabytes > settings.max_job_memory_megabytes:
        largest = max(needs)
        detail = (
            f"the job may need {megabytes:,.0f} MiB of memory, and this service allows "
            f"{settings.max_job_memory_megabytes:,} MiB; {largest.advice}"
        )
        raise unprocessable("limit_exceeded", Fault.at(largest.field.split("."), detail))
