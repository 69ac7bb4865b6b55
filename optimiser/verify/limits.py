"""The last check of a portfolio against the request. It shares no code with the solver.

Each check reads one kind of limit from the weights. A field of `constraints` that none of them claims stops
every job, so a new field cannot go unchecked.
"""

from collections.abc import Iterator

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.data.wording import listing
from optimiser.spec import Job, Notice
from optimiser.spec.base import require_handled
from optimiser.verify import asset_checks, portfolio_checks
from optimiser.verify.measures import Settled
from optimiser.verify.readings import Breach, Reading, Subject

CHECKS = portfolio_checks.CHECKS | asset_checks.CHECKS


def readings(subject: Subject) -> Iterator[Reading]:
    """Of every limit that is set and applies."""
    require_handled(type(subject.job.constraints), CHECKS, "the verifier")
    for check in (*dict.fromkeys(CHECKS.values()), asset_checks.universe):
        spared = subject.exempt if check in asset_checks.OWN_SIZE else ()
        yield from (each for each in check(subject) if each.limit is not None and each.name not in spared)


def breaches(job: Job, estimates: Estimates, weights: Vector, settled: Settled | None = None) -> list[Breach]:
    """Every limit that these weights, one for each asset of the sample, break. Non-zero means held."""
    count = len(estimates.sample.assets)
    if weights.shape != (count,) or not np.isfinite(weights).all():
        return [Breach("finite", np.inf, f"the weights are not {count} finite numbers")]
    return [breach for each in readings(Subject(job, estimates, weights, settled)) if (breach := each.breach)]


def exemptions(subject: Subject) -> list[Notice]:
    checks = asset_checks.OWN_SIZE if subject.exempt else ()
    spared = (each.breach for check in checks for each in check(subject) if each.name in subject.exempt)
    if not (messages := [breach.message for breach in spared if breach]):
        return []
    message = (
        "Holdings that frozen, no_buy or no_sell leave untraded are exempt from the limits on their own size: "
        f"{listing((f'({each})' for each in messages), len(messages))}."
    )
    return [Notice(code="exempt_holdings", message=message)]
