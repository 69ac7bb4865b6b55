"""Numbers in a request that seem to be in another unit. Each is applied as given, and the result looks right."""

from collections.abc import Iterator
from statistics import median

from optimiser.data.wording import listing
from optimiser.spec import Job, Notice

_WILDEST_VOLATILITY = 3.0
_WILDEST_FORECAST = 5.0
_WILDEST_TRACKING_ERROR = 0.99
_WILDEST_LEVERAGE = 10.0
_WILDEST_RISK = 0.99
_DEAREST = {"cost_rate": 0.05, "sell_cost_rate": 0.05, "borrow_rate": 0.99}


def unit_slips(job: Job) -> list[Notice]:
    return [*_limits(job), *_forecasts(job), *_rates(job), *_confidence(job)]


def _largest(by_asset: float | dict[str, float] | None) -> float:
    return max(by_asset.values(), default=0.0) if isinstance(by_asset, dict) else by_asset or 0.0


def _limits(job: Job) -> Iterator[Notice]:
    """A ceiling of 20 that was meant as 20% holds nothing back."""
    constraints = job.constraints
    levered = min(max(constraints.invested[1], 1.0), _WILDEST_LEVERAGE / 5)
    ceilings = [
        ("max_volatility", constraints.max_volatility, _WILDEST_VOLATILITY),
        ("max_tracking_error", constraints.max_tracking_error, _WILDEST_TRACKING_ERROR),
        ("max_invested", constraints.max_invested, _WILDEST_LEVERAGE),
    ]
    ceilings += [(f"the most {each.risk}", each.max, _WILDEST_RISK) for each in constraints.risk_limits]
    if not constraints.allow_short:
        ceilings += [
            ("max_weight", constraints.max_weight, 1),
            ("max_turnover", constraints.max_turnover, 1),
            *((f"{asset}'s max_weight", own.max_weight, 1) for asset, own in constraints.bounds.items()),
            *((f"group {group.name}'s max_weight", group.max_weight, 1) for group in constraints.groups),
            *((f"each {each.column}'s max_weight", each.max_weight, 1) for each in constraints.group_by),
            *((name, _largest(getattr(constraints, name)), 1) for name in ("max_active_weight", "max_trade")),
        ]
    if odd := [
        f"{name} {value:g} is {value:,.0%}" for name, value, most in ceilings if (value or 0) > most * levered
    ]:
        message = f"Limits are fractions, so {listing(odd, len(odd))}. For 20%, write 0.2."
        yield Notice(code="limit_like_percent", message=message)


def _forecasts(job: Job) -> Iterator[Notice]:
    given = job.estimation.expected_returns
    forecasts = {asset: value for asset, value in given.items() if value} if isinstance(given, dict) else {}
    sizes = sorted(map(abs, forecasts.values()))
    # No long position can lose more than everything.
    if sizes and (median(sizes) >= 1 or sizes[-1] >= _WILDEST_FORECAST or min(forecasts.values()) < -1.5):
        odd = [
            asset
            for asset in sorted(forecasts, key=lambda name: -abs(forecasts[name]))
            if abs(forecasts[asset]) >= 1
        ]
        described = (f"{asset}'s {forecasts[asset]:g} is {forecasts[asset]:,.0%}" for asset in odd)
        message = (
            f"estimation.expected_returns look like percent, but are fractions per year, so "
            f"{listing(described, len(odd))}. For 8%, write 0.08."
        )
        yield Notice(code="forecast_like_percent", message=message)


def _rates(job: Job) -> Iterator[Notice]:
    yearly = {
        "objective.risk_free_rate": job.objective.risk_free_rate,
        "objective.target": job.objective.target or 0.0,
    }
    yearly |= {
        f"estimation.views.{place}.return": view.expected_return
        for place, view in enumerate(job.estimation.views)
    }
    odd = {name: rate for name, rate in yearly.items() if abs(rate) >= 1}
    for name, most in _DEAREST.items() if job.portfolio else ():
        if (rate := _largest(getattr(job.portfolio, name))) > most:
            odd[f"portfolio.{name}"] = rate
    if odd:
        described = ", ".join(f"{name} {rate:g} is {rate:,.0%}" for name, rate in odd.items())
        yield Notice(
            code="rate_like_percent", message=f"Rates are fractions, so {described}. For 2%, write 0.02."
        )


def _confidence(job: Job) -> Iterator[Notice]:
    limits = {
        f"constraints.risk_limits.{place}": each for place, each in enumerate(job.constraints.risk_limits)
    }
    for path, owner in ({"objective": job.objective} | limits).items():
        if (confidence := owner.confidence) is not None and confidence < 0.5:
            message = (
                f"{path}.confidence {confidence:g} makes the tail the worst {100 * (1 - confidence):g}% of periods. "
                f"For the worst {100 * confidence:g}%, write {1 - confidence:g}."
            )
            yield Notice(code="confidence_like_tail", message=message)
