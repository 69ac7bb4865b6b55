"""Getting an algorithm ready to run, so that compiling never counts against a job's time limit."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

from optimiser.algorithms.outcome import Outcome
from optimiser.data.dataset import Dataset
from optimiser.data.estimators import estimate
from optimiser.monitor import Monitor
from optimiser.problem import Problem, build_problem
from optimiser.spec import ALGORITHMS, Job

Run = Callable[[Problem, Any, Monitor], Outcome]

# The relaxation holds all three assets, so a limit of two takes a search through every kernel.
_DATASET = {
    "kind": "moments",
    "assets": ["A", "B", "C"],
    "mean": [0.05, 0.06, 0.07],
    "covariance": [[0.04, 0.01, 0.0], [0.01, 0.05, 0.0], [0.0, 0.0, 0.06]],
}


@cache
def load(name: str) -> Run:
    """The algorithm's `run`, once it has solved a tiny problem and so compiled or loaded its kernels."""
    home = "" if name in ("memetic", "closed_form") else "papers."
    run: Run = import_module(f"optimiser.algorithms.{home}{name}").run
    constraints = {"max_assets": 2} if "max_assets" in ALGORITHMS[name].constraints else {"allow_short": True}
    job = Job.model_validate({"constraints": constraints, "algorithm": {"name": name, "generations": 1}})
    run(build_problem(job, estimate(Dataset.from_json(_DATASET), job)), job.algorithm, Monitor())
    return run
