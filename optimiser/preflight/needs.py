"""Whether the data has what a job needs of it: a history without gaps, and expected returns."""

from optimiser.data.benchmark import series_field
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.sampling import needing_series
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.problem.risks import RISKS
from optimiser.spec import Job, Notice


def check_needs(dataset: Dataset, job: Job, sample: Sample) -> list[Notice]:
    limits = enumerate(job.constraints.risk_limits)
    risks = {"objective.risk": job.objective.risk}
    risks |= {f"constraints.risk_limits.{place}.risk": each.risk for place, each in limits}
    fields = [field for field, risk in risks.items() if RISKS[risk].NEEDS_SERIES]
    for field in fields + [series_field(job)] * (job.benchmark_series is not None):
        if dataset.dates is None:
            raise needing_series(dataset, field)
        if sample.gaps:
            detail = (
                f"{field} needs every asset's return on every date, and {listing(sample.gaps, len(sample.gaps))} "
                "had gaps. Start the window later, or set estimation.missing to drop_assets."
            )
            raise JobError("invalid_data", detail, field)
    return _check_means(job, sample)


def _check_means(job: Job, sample: Sample) -> list[Notice]:
    if not (lacking := sample.without_mean):
        return []
    fact = "The factor model has no mean"
    if job.estimation.expected_returns is not None:
        fact += f", and there is no forecast for {listing(lacking, len(lacking))}"
    users: list[str] = [job.objective.name] * (job.objective.needs_means and job.kind != "evaluate")
    users += ["min_return"] * (job.constraints.min_return is not None) + ["views"] * bool(
        job.estimation.views
    )
    if users:
        detail = f"{fact}, which {users[0]} needs. Give estimation.expected_returns, or set estimation.mean."
        raise JobError("invalid_request", detail, "estimation.expected_returns")
    message = f"{fact}. The result counts those expected returns as zero, so its return and Sharpe ratio mean nothing."
    return [Notice(code="no_expected_returns", message=message)]
