import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import Dataset, JobError, Monitor, solve
from optimiser.spec import Job
from optimiser.studies.registry import open_study
from optimiser.studies.running import run_study
from optimiser.submission import check_submission
from tests.support.small_market import BEST_SHARPE, MOMENTS

MARKET = Dataset.from_json(MOMENTS)
STRATEGY = {"name": "evolution_strategy", "generations": 4, "population": 20}


def comparison(fields=None, **section):
    return Job.model_validate({"kind": "compare", "compare": section} | (fields or {}))


@pytest.mark.parametrize(("name", "best", "worst"), [("max_sharpe", max, min), ("min_risk", min, max)])
def test_figures_are_those_of_single_runs(name, best, worst):
    fields, monitors = {"objective": {"name": name}}, [Monitor() for _ in range(4)]
    runs = [solve(MARKET, fields | {"algorithm": STRATEGY | {"seed": 7 + i}}, monitors[i]) for i in range(4)]
    values = [run.objective.value for run in runs]
    job = comparison(fields, variants=[{"label": "es", "algorithm": STRATEGY | {"seed": 7}}], runs=4)
    (variant,) = run_study(MARKET, job).variants
    assert (variant.values, variant.best, variant.worst) == (values, best(values), worst(values))
    assert (variant.mean, variant.std) == pytest.approx((np.mean(values), np.std(values, ddof=1)))
    assert variant.portfolio.weights == runs[values.index(best(values))].weights
    shares = [monitor.operators["blend_crossover"] for monitor in monitors if monitor.operators]
    assert variant.operators["blend_crossover"] == pytest.approx(np.mean(shares))
    assert sum(variant.operators.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("algorithm", "grid", "parameter", "expected"),
    [
        ({"name": "generational_ga"}, {"preset": ["de_jong", "schaffer"]}, "population", [50, 25]),
        ({"name": "generational_ga", "population": 8}, {"preset": ["schaffer"]}, "population", [8]),
        ({"name": "evolution_strategy"}, {"population": [6, 50]}, "elites", [3, 10]),
        ({"seed": 5, "prove": True}, {"name": ["pso", "memetic"]}, "seed", [5, 5]),
    ],
)
def test_a_grid_applies_to_the_algorithm_as_sent_and_survives_storage(algorithm, grid, parameter, expected):
    job = comparison({"algorithm": algorithm}, grid=grid, runs=1)
    stored = Job.model_validate_json(job.model_dump_json())
    assert stored == job
    assert [
        getattr(member.algorithm, parameter) for member in open_study(MARKET, stored).plan([])
    ] == expected


def test_labels_come_from_the_values():
    grid = {"operators": [["blend_crossover", "min_max"]], "alpha": [0.1, 0.9]}
    assert [variant.label for variant in comparison({"algorithm": STRATEGY}, grid=grid).compare.variants] == [
        "operators=blend_crossover+min_max, alpha=0.1",
        "operators=blend_crossover+min_max, alpha=0.9",
    ]


def test_a_variant_that_cannot_honour_the_limits_fails_alone():
    fields, swarm = {"constraints": {"min_return": 0.01}}, {"algorithm": {"name": "pso"}}
    result = run_study(MARKET, comparison(fields, variants=[swarm, {}], runs=2))
    failed, found = result.variants
    assert (failed.label, failed.status, failed.failed_runs, failed.best) == ("pso", "failed", 2, None)
    assert (found.label, found.best) == ("memetic", pytest.approx(BEST_SHARPE))
    assert result.warnings[0].code == "failed_members"
    with pytest.raises(JobError, match="pso cannot honour min_return"):
        check_submission(MARKET, comparison(fields, variants=[swarm]))


@pytest.mark.parametrize(
    ("section", "path"),
    [
        ({"grid": {"alpha": [0.5, 2]}}, "grid.alpha"),
        ({"grid": {"alpha": [0.5, 0.5]}}, "grid.alpha"),
        ({"grid": {"alpha": []}}, "grid.alpha"),
        ({"grid": {"alfa": [0.5]}}, "grid.alfa"),
        ({"grid": {"name": ["none"]}}, "grid.name"),
        ({"grid": {"operators": ["min_max"]}}, "grid.operators"),
        ({"grid": {"seed": list(range(40)), "generations": list(range(1, 41))}}, "grid"),
        ({"grid": {"alpha": [0.5]}, "variants": [{}]}, "grid"),
        ({"variants": [{}, {}]}, "variants"),
        ({"runs": 0}, "runs"),
    ],
)
def test_bad_sections_are_named(section, path):
    with pytest.raises(ValidationError) as caught:
        comparison({"algorithm": STRATEGY}, **section)
    assert caught.value.errors()[0]["loc"] == ("compare", *path.split("."))


def test_seeds_must_fit():
    with pytest.raises(JobError, match="last seed"):
        check_submission(MARKET, comparison({"algorithm": {"seed": 2**63 - 1}}, runs=2))
