"""What can be known about one optimisation before any search. Nothing here imports numba."""

import numpy as np

from optimiser.arrays import Mask
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.estimators import preview
from optimiser.data.facts import unmatched_names, with_columns_read
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.preflight.abilities import check_abilities
from optimiser.preflight.allocations import check_allocation
from optimiser.preflight.causes import naming_other_causes
from optimiser.preflight.names import check_names
from optimiser.preflight.needs import check_needs
from optimiser.preflight.units import unit_slips
from optimiser.problem.editing import edited, lifting, relaxable
from optimiser.problem.mandate import Mandate, build_mandate
from optimiser.spec import Job, Notice
from optimiser.trades.book import open_book

SMALLEST_HOLDING = 1e-9
_SLACK = 1e-10


def check_optimisation(dataset: Dataset, job: Job) -> Sample:
    """Raise the `JobError` that solving the job would, where that is plain at once."""
    job = with_columns_read(dataset, job)
    sample = preview(dataset, job)
    weighted, _, _ = open_book(dataset, job, sample)
    with naming_other_causes(weighted, sample):
        check_job(dataset, weighted, sample, build_mandate(weighted, sample))
    return sample


def check_job(dataset: Dataset, job: Job, sample: Sample, mandate: Mandate) -> list[Notice]:
    """Raise `JobError` if the job cannot succeed; otherwise return what deserves a warning."""
    notices = [*check_needs(dataset, job, sample), *unit_slips(job), *unmatched_names(dataset, job)]
    if job.kind != "evaluate":
        check_abilities(job, sample)
        check_allocation(job, sample, mandate)
    check_names(dataset, job, sample)
    if job.kind == "evaluate":
        return notices
    _check_tokens(job, sample, mandate)
    _check_ranges(mandate)
    if job.relax:
        job = edited(job, lifting(relaxable(job, mandate)))
        mandate = build_mandate(job, sample)
    # Where other limits on single assets have a part, the search's explanation names the cause better.
    if len(mandate.piece_forms) > 1 or "bounds.side" in job.constraints.stated:
        return _contradictory_bounds(job, sample, mandate) + notices
    _check_counts(job, sample, mandate)
    _check_budget(job, sample, mandate)
    _check_returns(job, sample, mandate)
    return _contradictory_bounds(job, sample, mandate) + notices


def _first(sample: Sample, mask: Mask) -> str | None:
    return sample.assets[int(mask.argmax())] if mask.any() else None


def _check_tokens(job: Job, sample: Sample, mandate: Mandate) -> None:
    needs_more = mandate.min_assets > (mandate.invested[0] > 0)
    if not needs_more and not job.constraints.required:
        return
    may_vanish = (mandate.pieces.max_size > 0) & (mandate.pieces.min_size < SMALLEST_HOLDING)
    for field, counts in (
        ("min_assets", needs_more),
        ("required", np.isin(sample.assets, job.constraints.required)),
    ):
        if asset := _first(sample, counts & may_vanish):
            detail = (
                f"{field} needs a min_weight of at least {SMALLEST_HOLDING:g} for {asset}: "
                "otherwise a weight as near zero as you like would count as held."
            )
            raise JobError("invalid_request", detail, f"constraints.{field}")


def _check_ranges(mandate: Mandate) -> None:
    for row in mandate.rows:
        if row.floor and row.ceiling and row.lower > row.upper:
            ceiling = f"{row.ceiling.name} {row.upper:.10g}"
            detail = f"No portfolio keeps {row.floor.label} {row.lower:.10g}: it is above its {ceiling}."
            raise JobError(
                "infeasible", detail, row.floor.path, conflicts=[[row.floor.path, row.ceiling.path]]
            )


def _check_counts(job: Job, sample: Sample, mandate: Mandate) -> None:
    if mandate.min_assets <= 1 and not job.constraints.required:
        return
    usable = mandate.pieces.max_size > 0
    if asset := _first(sample, mandate.pieces.required & ~usable):
        detail = f"{asset} is required, but no position in it fits between its min_weight and max_weight."
        raise JobError("infeasible", detail, "constraints.required")
    most = min(mandate.max_assets, int(usable.sum()))
    room = f"max_assets {most}" if most == job.constraints.max_assets else f"the {most} that can be held"
    for field, least in (
        ("min_assets", mandate.min_assets),
        ("required", int(mandate.pieces.required.sum())),
    ):
        if least > most:
            detail = f"{field} asks for {counted(least, 'asset')}, more than {room}."
            raise JobError("infeasible", detail, f"constraints.{field}")


def _contradictory_bounds(job: Job, sample: Sample, mandate: Mandate) -> list[Notice]:
    sizes, bounds = (
        next(form for form in mandate.piece_forms if np.ndim(form.min_size)),
        job.constraints.bounds,
    )
    most = np.maximum(sizes.upper, np.negative(sizes.lower))
    barred = [
        asset
        for asset in (
            sample.assets[index] for index in np.flatnonzero((sizes.min_size > most) | (most == 0)).tolist()
        )
        if asset not in sample.outside and (asset not in bounds or bounds[asset].max_weight != 0)
    ]
    if not barred:
        return []
    message = f"No position in {listing(barred, len(barred))} fits between its min_weight and max_weight."
    return [Notice(code="contradictory_bounds", message=message)]


def _check_budget(job: Job, sample: Sample, mandate: Mandate) -> None:
    general, least = job.constraints, mandate.invested[0]
    if general.max_weight is not None and general.min_weight > general.max_weight and not general.bounds:
        detail = f"min_weight {general.min_weight:g} is above max_weight {general.max_weight:g}."
        raise JobError("infeasible", detail, "constraints.min_weight")
    most = float(np.sort(mandate.pieces.max_size)[-mandate.max_assets :].sum())
    if most < least - _SLACK:
        count = min(mandate.max_assets, len(sample.assets) - len(sample.outside))
        limited = job.constraints.max_assets == count
        detail = (
            f"{counted(count, 'asset')} within max_weight can make up only {most:.6g} of the portfolio. "
            f"Raise max_weight to {np.ceil(1e6 * least / count) / 1e6:g}, or "
            f"{'raise max_assets' if limited else 'widen the universe'}."
        )
        raise JobError("infeasible", detail, "constraints.max_weight")


def _check_returns(job: Job, sample: Sample, mandate: Mandate) -> None:
    # Short positions, cash, borrowing, and weights that drift, can all earn more than the best asset does.
    if mandate.pieces.allow_short or job.constraints.may_hold_cash or sample.growth is not None:
        return
    means = np.where(mandate.pieces.max_size > 0, sample.mean, -np.inf)
    index = int(means.argmax())
    best, periods = float(means[index]), sample.periods_per_year
    highest = (
        f"the highest expected return of any asset is {best * periods:.6g} a year ({sample.assets[index]})"
    )
    if mandate.least_return > best + _SLACK * abs(best):
        detail = f"min_return {job.constraints.min_return:g} cannot be reached: {highest}."
        raise JobError("infeasible", detail, "constraints.min_return")
    rate = job.objective.risk_free_rate
    if job.objective.name in ("max_sharpe", "max_return_to_risk") and best <= rate / periods:
        detail = (
            f"No portfolio beats the risk-free rate of {rate:g}: {highest}. {job.objective.name} needs one "
            "that does; change the window or the universe, or use min_risk or max_utility."
        )
        raise JobError("no_positive_return", detail, "objective.name")
