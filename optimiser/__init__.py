"""Portfolio optimisation in one process: `solve(dataset, job)`.

The names in `__all__`, here and in `optimiser.spec`, are public. These load on first use, so that
importing the request models does not load numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from optimiser.data.dataset import Dataset
    from optimiser.data.reading import read_dataset
    from optimiser.errors import CancelledError, JobError
    from optimiser.monitor import Monitor
    from optimiser.pipeline import solve
    from optimiser.studies.running import run_study

__all__ = ["CancelledError", "Dataset", "JobError", "Monitor", "read_dataset", "run_study", "solve"]

_HOMES = {
    "CancelledError": "errors",
    "Dataset": "data.dataset",
    "JobError": "errors",
    "Monitor": "monitor",
    "read_dataset": "data.reading",
    "run_study": "studies.running",
    "solve": "pipeline",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
