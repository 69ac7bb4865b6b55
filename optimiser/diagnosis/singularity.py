"""The warning that some mix of the assets has no risk on this data."""

import numpy as np

from optimiser.data.estimates import Estimates
from optimiser.data.estimators import shrinkage_would_help
from optimiser.data.wording import listing
from optimiser.problem import Problem
from optimiser.problem.risks import RISKS, form_of
from optimiser.spec import Job, Notice


def singularity(job: Job, estimates: Estimates, problem: Problem) -> list[Notice]:
    objective = job.objective
    from_series = RISKS[objective.risk].NEEDS_SERIES or (
        objective.risk == "tracking_variance" and job.benchmark_series is not None
    )
    known = np.arange(len(problem.mean) - len(estimates.sample.blank))
    # max_return is solved without the risk that it reports.
    form = (
        form_of(objective.choice, estimates, None)
        if from_series and objective.name == "max_return"
        else problem.risk
    )
    if from_series and (form.restricted(known) if estimates.sample.blank else form).is_singular:
        matrix = f"matrix behind {objective.risk}"
    elif estimates.singular:
        matrix = "covariance"
    else:
        return []
    returns, assets = estimates.sample.returns, estimates.sample.assets
    if constant := [assets[column] for column in np.flatnonzero(estimates.covariance.diagonal()[known] == 0)]:
        cause = f"there is no variance in {listing(constant, len(constant))}"
    elif estimates.sample.factors is not None and matrix == "covariance":
        cause = "too many assets have no specific variance"
    elif returns is not None and returns.shape[0] <= returns.shape[1]:
        cause = f"there are only {returns.shape[0]:,} returns for {returns.shape[1]:,} assets"
    else:
        cause = "an asset moves exactly as a mix of others does"
    message = f"The {matrix} is singular: {cause}. Some portfolios may look far safer than they are."
    if from_series or estimates.sample.growth is not None:
        message += " No covariance estimator applies here; use more returns or fewer assets."
    elif shrinkage_would_help(estimates):
        message += " Setting estimation.covariance to constant_correlation guards against this."
    return [Notice(code="singular_covariance", message=message)]
