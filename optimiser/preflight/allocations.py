"""Refusing the limits that an objective's rule cannot keep."""

from optimiser.data.estimates import Sample
from optimiser.data.facts import by_asset, require_values, spared
from optimiser.errors import JobError
from optimiser.problem.mandate import Mandate
from optimiser.spec import Job

_SCALE = ("excluded", "min_invested", "max_invested")
_KEPT = {
    "hierarchical_risk_parity": _SCALE,
    "risk_parity": (
        *_SCALE,
        *(
            "min_weight",
            "max_weight",
            "bounds",
            "required",
            "groups",
            "group_by",
            "exposures",
            "max_active_weight",
        ),
        *("min_return", "max_volatility", "max_tracking_error", "risk_limits"),
        *("max_turnover", "frozen", "no_buy", "no_sell", "max_trade", "max_trade_value"),
    ),
}
# Ordering the leaves takes time that grows as the cube of their number.
MOST_CLUSTERED = 2000


def check_allocation(job: Job, sample: Sample, mandate: Mandate) -> None:
    name, constraints, book = job.objective.name, job.constraints, job.portfolio
    if name == "max_diversification" and constraints.min_return is not None and mandate.start.has_impact:
        detail = f"{name} weighs no costs, and cannot keep a min_return that is net of impact. Leave one of them out."
        raise JobError("invalid_request", detail, "portfolio.impact")
    if (kept := _KEPT.get(name)) is None:
        return
    refused = [f"constraints.{field}" for field in constraints.stated if field.partition(".")[0] not in kept]
    for field in ("groups", "group_by"):
        counted = (
            place for place, each in enumerate(getattr(constraints, field)) if each.max_assets is not None
        )
        refused += [f"constraints.{field}.{place}.max_assets" for place in counted]
    refused += ["relax"] * bool(job.relax)
    refused += ["portfolio.fixed_fee"] * bool(book and book.fixed_fee and constraints.min_return is not None)
    if refused:
        detail = (
            f"{name} cannot honour {refused[0].removeprefix('constraints.')}; it takes {', '.join(kept)}. "
            "max_diversification and min_risk take every limit."
        )
        raise JobError("invalid_request", detail, refused[0])
    if mandate.invested[1] <= 0:
        raise JobError(
            "invalid_request",
            f"{name} holds only long positions, so they need a positive sum.",
            "constraints.max_invested",
        )
    eligible = mandate.pieces.max_size > 0
    if name == "hierarchical_risk_parity" and eligible.sum() > MOST_CLUSTERED:
        detail = f"{name} takes at most {MOST_CLUSTERED:,} assets, and there are {eligible.sum():,}. Use risk_parity."
        raise JobError("invalid_request", detail, "universe")
    if (budgets := job.objective.budgets) is not None:
        needless = spared(job, sample, False) | sample.outside
        require_values(
            budgets, [asset for asset in sample.assets if asset not in needless], "objective.budgets"
        )
        if not by_asset(budgets, sample.assets, 0.0)[eligible].any():
            raise JobError(
                "invalid_request", "No asset that may be held has a budget above zero.", "objective.budgets"
            )
