"""Refusing what a job's algorithm, or its valuation, cannot keep."""

from collections.abc import Iterator

from optimiser.data.estimates import Sample
from optimiser.errors import JobError
from optimiser.spec import Job


def check_abilities(job: Job, sample: Sample) -> None:
    algorithm, objective = job.algorithm, job.objective
    asked = [
        ("objective.name", objective.name, algorithm.objectives),
        ("objective.risk", objective.risk, algorithm.risks),
        *((f"constraints.{name}", name, algorithm.constraints) for name in job.constraints.stated),
    ]
    for field, name, able in asked:
        if name not in able and algorithm.name != "memetic":
            detail = f"{algorithm.name} cannot honour {name}; it takes {', '.join(able)}. Use memetic."
            raise JobError("invalid_request", detail, field.removesuffix(".side"))
    drifts = job.estimation.valuation == "buy_and_hold"
    if algorithm.name != "memetic" or drifts:
        subject, advice = (
            ("buy_and_hold", "rebalanced") if algorithm.name == "memetic" else (algorithm.name, "memetic")
        )
        for field, fault in _beyond_plain_searches(job):
            raise JobError("invalid_request", f"{subject} {fault}. Use {advice}.", field)
    if algorithm.name == "closed_form":
        for field, fault in _beyond_the_formula(job, sample):
            raise JobError("invalid_request", f"closed_form {fault}", field)


def _beyond_plain_searches(job: Job) -> Iterator[tuple[str, str]]:
    if job.relax:
        yield "relax", "cannot relax limits"
    if (book := job.portfolio) is None:
        return
    for name in ("cost_rate", "sell_cost_rate", "fixed_fee", "impact", "borrow_rate"):
        value = getattr(book, name)
        if value != type(book).model_fields[name].default and (
            name != "cost_rate" or isinstance(value, dict)
        ):
            yield f"portfolio.{name}", "weighs no cost but one cost_rate for all assets"


def _beyond_the_formula(job: Job, sample: Sample) -> Iterator[tuple[str, str]]:
    if job.portfolio and job.portfolio.cost_rate:
        yield "portfolio.cost_rate", "cannot weigh trading costs. Use memetic."
    if job.estimation.valuation == "buy_and_hold":
        yield "estimation.valuation", "has no formula for buy_and_hold. Use memetic."
    if not job.constraints.allow_short:
        yield (
            "constraints.allow_short",
            "cannot keep weights from being negative. Set allow_short, or use memetic.",
        )
    if sample.outside or (job.objective.risk == "tracking_variance" and job.benchmark_series is None):
        yield (
            "benchmark.weights",
            "cannot track weights, nor avoid members outside the universe. Use memetic.",
        )
