"""What may lie behind a job with no portfolio, besides its limits: dropped assets, and slips in units."""

from collections.abc import Iterator
from contextlib import contextmanager

from optimiser.data.estimates import Sample
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.preflight.units import unit_slips
from optimiser.spec import Job

_NO_PORTFOLIO = ("infeasible", "no_positive_return", "no_solution_found")


@contextmanager
def naming_other_causes(job: Job, sample: Sample) -> Iterator[None]:
    """`job` carries the book as weights."""
    try:
        yield
    except JobError as error:
        if error.code in _NO_PORTFOLIO and error.field != "algorithm.time_limit":
            error.detail += _dropped(error, job, sample) + "".join(
                f" {slip.message}" for slip in unit_slips(job)
            )
        raise


def _dropped(error: JobError, job: Job, sample: Sample) -> str:
    """Those that the conflicting limits name or would have traded; if there are none, any might have helped."""
    paths = {path for conflict in error.conflicts for path in conflict}
    named: set[str] = set()
    for position, group in enumerate(job.constraints.groups):
        if f"constraints.groups.{position}.min_weight" in paths:
            named.update(group.assets)
    if job.portfolio and "constraints.max_turnover" in paths:
        named.update(job.portfolio.positions)
    involved = [each for each in sample.dropped if each.asset in named]
    if not (dropped := involved or sample.dropped):
        return ""
    reasons = listing((f"{each.asset} ({each.reason})" for each in dropped), len(dropped))
    subject = "These limits concern assets that" if involved else "The cause may be that some assets"
    return f" {subject} were dropped for gaps in their data: {reasons}.{sample.keeping_advice}"
