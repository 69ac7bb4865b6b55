"""What can be known about one optimisation before any search. Nothing here imports numba."""

import numpy as np

from optimiser.arrays import Mask
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.sampling import select_sample
from optimiser.data.universe import columns_of
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.preflight.causes import naming_other_causes
from optimiser.preflight.units import unit_slips
from optimiser.problem.mandate import Mandate, build_mandate
from optimiser.problem.risks import RISKS
from optimiser.spec import Job, Notice
from optimiser.trades.book import open_book

SMALLEST_HOLDING = 1e-9
_SLACK = 1e-10


def check_optimisation(dataset: Dataset, job: Job) -> Sample:
    """Raise the `JobError` that solving the job would, where that is plain at once."""
    sample = select_sample(dataset, job)
    weighted, _, _ = open_book(dataset, job, sample)
    with naming_other_causes(weighted, sample):
        check_job(dataset, weighted, sample, build_mandate(weighted, sample))
    return sample


def check_job(dataset: Dataset, job: Job, sample: Sample, mandate: Mandate) -> list[Notice]:
    """Raise `JobError` if the job cannot succeed; otherwise return what deserves a warning."""
    _check_abilities(job)
    _check_data(dataset, job)
    _check_names(dataset, job, sample)
    _check_counts(job, sample, mandate)
    notices = _check_sizes(job, sample, mandate)
    _check_budget(job, mandate)
    _check_returns(job, sample, mandate)
    return notices + unit_slips(job)


def _check_abilities(job: Job) -> None:
    algorithm, objective = job.algorithm, job.objective
    asked = [
        ("objective.name", objective.name, algorithm.objectives),
        ("objective.risk", objective.risk, algorithm.risks),
        *((f"constraints.{name}", name, algorithm.constraints) for name in job.constraints.stated),
    ]
    for field, name, able in asked:
        if name not in able:
            detail = f"{algorithm.name} cannot honour {name}; it takes {', '.join(able)}. Use memetic."
            raise JobError("invalid_request", detail, field)
    if algorithm.name == "closed_form" and job.portfolio and job.portfolio.cost_rate:
        detail = "closed_form cannot weigh trading costs. Use memetic."
        raise JobError("invalid_request", detail, "portfolio.cost_rate")
    if algorithm.name == "closed_form":
        if job.estimation.valuation == "buy_and_hold":
            detail = "closed_form has no formula for buy_and_hold. Use memetic."
            raise JobError("invalid_request", detail, "estimation.valuation")
        if not job.constraints.allow_short:
            detail = "closed_form cannot keep weights from being negative. Set allow_short, or use memetic."
            raise JobError("invalid_request", detail, "constraints.allow_short")


def _check_data(dataset: Dataset, job: Job) -> None:
    if dataset.kind == "moments" and RISKS[job.objective.risk].NEEDS_SERIES:
        detail = (
            "objective.risk needs prices or returns by date, and this dataset holds moments. Leave it out."
        )
        raise JobError("invalid_request", detail, "objective.risk")


def _check_names(dataset: Dataset, job: Job, sample: Sample) -> None:
    constraints = job.constraints
    named = {"bounds": list(constraints.bounds), "required": constraints.required}
    named |= {f"groups.{position}.assets": group.assets for position, group in enumerate(constraints.groups)}
    for field, assets in named.items():
        if assets:
            columns_of(assets, dataset.assets, f"constraints.{field}")
    reasons = {dropped.asset: f"was dropped: it has {dropped.reason}" for dropped in sample.dropped}
    for asset in constraints.required:
        if asset not in sample.assets:
            advice = sample.keeping_advice if asset in reasons else ""
            detail = f"{asset} is required, but {reasons.get(asset, 'is not in the universe')}.{advice}"
            raise JobError("invalid_data", detail, "constraints.required")


def _check_counts(job: Job, sample: Sample, mandate: Mandate) -> None:
    def first(mask: Mask) -> str | None:
        return sample.assets[int(mask.argmax())] if mask.any() else None

    if mandate.min_assets == 1 and not job.constraints.required:
        return
    usable, may_vanish = mandate.pieces.max_size > 0, mandate.pieces.min_size < SMALLEST_HOLDING
    for field, counts in (
        ("min_assets", usable & (mandate.min_assets > 1)),
        ("required", mandate.pieces.required),
    ):
        if asset := first(counts & may_vanish):
            detail = (
                f"{field} needs a min_weight of at least {SMALLEST_HOLDING:g} for {asset}: "
                "otherwise a weight as near zero as you like would count as held."
            )
            raise JobError("invalid_request", detail, f"constraints.{field}")
    if asset := first(mandate.pieces.required & ~usable):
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


def _check_sizes(job: Job, sample: Sample, mandate: Mandate) -> list[Notice]:
    general = job.constraints
    if general.max_weight is not None and general.min_weight > general.max_weight and not general.bounds:
        detail = f"min_weight {general.min_weight:g} is above max_weight {general.max_weight:g}."
        raise JobError("infeasible", detail, "constraints.min_weight")
    barred = [
        asset
        for asset in (sample.assets[index] for index in np.flatnonzero(mandate.pieces.max_size == 0).tolist())
        if (own := general.bounds.get(asset)) is None or own.max_weight != 0
    ]
    if not barred:
        return []
    message = f"No position in {listing(barred, len(barred))} fits between its min_weight and max_weight."
    return [Notice(code="contradictory_bounds", message=message)]


def _check_budget(job: Job, mandate: Mandate) -> None:
    most = float(np.sort(mandate.pieces.max_size)[-mandate.max_assets :].sum())
    if most < 1 - _SLACK:
        count = mandate.max_assets
        limited = job.constraints.max_assets == count
        detail = (
            f"{counted(count, 'asset')} within max_weight can make up only {most:.6g} of the portfolio. "
            f"Raise max_weight to {np.ceil(1e6 / count) / 1e6:g}, or "
            f"{'raise max_assets' if limited else 'widen the universe'}."
        )
        raise JobError("infeasible", detail, "constraints.max_weight")


def _check_returns(job: Job, sample: Sample, mandate: Mandate) -> None:
    # Short positions, and weights that drift, can both earn more than the best asset does.
    if mandate.pieces.allow_short or sample.growth is not None:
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
    if job.objective.is_ratio and best <= rate / periods:
        detail = (
            f"No portfolio beats the risk-free rate of {rate:g}: {highest}. {job.objective.name} needs one "
            "that does; change the window or the universe, or use min_risk or max_utility."
        )
        raise JobError("no_positive_return", detail, "objective.name")
