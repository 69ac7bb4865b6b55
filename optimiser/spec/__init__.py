"""The request and result models. Nothing here imports numba."""

from optimiser.spec.algorithms import ALGORITHMS
from optimiser.spec.benchmark import Benchmark
from optimiser.spec.constraints import (
    AssetBounds,
    Concentration,
    Constraints,
    Exposure,
    Group,
    GroupBy,
    RiskLimit,
)
from optimiser.spec.dataset import AttributesJson, DatasetJson, FactorModelJson, MomentsJson, SeriesJson
from optimiser.spec.estimation import Estimation, View, Window
from optimiser.spec.failure import Failure
from optimiser.spec.history import History, Progress
from optimiser.spec.job import Job
from optimiser.spec.objective import Objective
from optimiser.spec.portfolio import Portfolio
from optimiser.spec.result import Notice, Result
from optimiser.spec.studies.accounts import AccountBook, Accounts, AccountsResult
from optimiser.spec.studies.base import StudyResult
from optimiser.spec.studies.compare import Compare, CompareResult
from optimiser.spec.studies.frontier import Frontier, FrontierResult
from optimiser.spec.studies.rank import Rank, RankResult
from optimiser.spec.studies.rolling import Rolling, RollingResult

__all__ = [
    "ALGORITHMS",
    "AccountBook",
    "Accounts",
    "AccountsResult",
    "AssetBounds",
    "AttributesJson",
    "Benchmark",
    "Compare",
    "CompareResult",
    "Concentration",
    "Constraints",
    "DatasetJson",
    "Estimation",
    "Exposure",
    "FactorModelJson",
    "Failure",
    "Frontier",
    "FrontierResult",
    "Group",
    "GroupBy",
    "History",
    "Job",
    "MomentsJson",
    "Notice",
    "Objective",
    "Portfolio",
    "Progress",
    "Rank",
    "RankResult",
    "Result",
    "RiskLimit",
    "Rolling",
    "RollingResult",
    "SeriesJson",
    "StudyResult",
    "View",
    "Window",
]
