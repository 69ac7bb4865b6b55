"""The study of each kind."""

from optimiser.data.dataset import Dataset
from optimiser.spec import Job
from optimiser.studies.accounts import AccountsStudy
from optimiser.studies.clock import StudyClock
from optimiser.studies.compare import CompareStudy
from optimiser.studies.frontier import FrontierStudy
from optimiser.studies.rank.study import RankStudy
from optimiser.studies.rolling.study import RollingStudy
from optimiser.studies.study import Study

STUDIES: dict[str, type[Study]] = {
    "rank": RankStudy,
    "rolling": RollingStudy,
    "frontier": FrontierStudy,
    "compare": CompareStudy,
    "accounts": AccountsStudy,
}


def open_study(dataset: Dataset, job: Job, clock: StudyClock | None = None) -> Study:
    """Raises `JobError` if it is too large."""
    study = STUDIES[job.kind](dataset, job, clock or StudyClock())
    study.check_size()
    return study
