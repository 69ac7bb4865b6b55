"""Checking a job of any kind at submission. Nothing here imports numba, so the API can run it."""

from optimiser.data.dataset import Dataset
from optimiser.preflight.checks import check_optimisation
from optimiser.spec import Job
from optimiser.spec.job import STUDY_KINDS
from optimiser.studies.registry import open_study


def check_submission(dataset: Dataset, job: Job) -> Job:
    """The job as it will run. Raises the `JobError` that solving it would, where that is plain at once."""
    if job.kind in STUDY_KINDS:
        open_study(dataset, job).check()
    else:
        check_optimisation(dataset, job)
    return job
