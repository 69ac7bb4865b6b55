"""The request and result models. Nothing here imports numba."""

from optimiser.spec.algorithms import ALGORITHMS
from optimiser.spec.constraints import AssetBounds, Constraints
from optimiser.spec.dataset import DatasetJson, MomentsJson, SeriesJson
from optimiser.spec.estimation import Estimation, Window
from optimiser.spec.history import History, Progress
from optimiser.spec.job import Job
from optimiser.spec.objective import Objective
from optimiser.spec.result import Notice, Result

__all__ = [
    "ALGORITHMS",
    "AssetBounds",
    "Constraints",
    "DatasetJson",
    "Estimation",
    "History",
    "Job",
    "MomentsJson",
    "Notice",
    "Objective",
    "Progress",
    "Result",
    "SeriesJson",
    "Window",
]
