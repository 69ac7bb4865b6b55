"""The manual's formulas, applied to given weights."""

from typing import NamedTuple

import numpy as np

from tests.support.desk.case import DEFAULT_CONFIDENCE, LINEAR, Terms

# A position or a trade this small is rounding, and does not count as one.
SPECK = 1e-12


class Verdict(NamedTuple):
    """`value` is NaN for a ratio with no risk. `broken` names the limits that are not kept."""

    value: float
    broken: list[str]


def judge(case, weights, request=None, tolerance=1e-7):
    """`weights` is a map by asset, in which one left out is not held."""
    terms = Terms(case, request)
    vector = terms.by_asset(dict(weights), 0)
    broken = [f"unknown asset {asset}" for asset in weights if asset not in case.assets]
    for path, excess in (*_asset_excesses(terms, vector), *_portfolio_excesses(terms, vector, tolerance)):
        if excess > tolerance:
            broken.append(path)
    broken += [f"not a number {asset}" for asset, weight in weights.items() if not np.isfinite(weight)]
    return Verdict(objective_value(terms, vector), broken)


def net_return(terms, weights):
    change = weights - terms.current
    costs = (
        terms.buy_rate @ np.maximum(change, 0)
        + terms.sell_rate @ np.maximum(-change, 0)
        + terms.fee * np.count_nonzero(np.abs(change) > SPECK)
        + terms.impact @ np.abs(change) ** terms.impact_power
    )
    earned = terms.case.mean @ weights + terms.rate * (1 - weights.sum())
    return float(earned - costs / terms.holding_periods - terms.borrow_rate @ np.maximum(-weights, 0))


def risk(terms, measure, weights):
    """`measure` is an objective or a risk limit: its `risk`, with any `confidence` or `target`."""
    case, name = terms.case, measure["risk"]
    if name == "variance":
        return float(weights @ case.covariance @ weights)
    if name == "tracking_variance" and terms.series is None:
        active = weights - terms.benchmark
        return float(active @ case.covariance @ active)
    returns = case.returns @ weights + terms.rate * (1 - weights.sum())
    if name == "tracking_variance":
        return float(np.var(returns - terms.series, ddof=1))
    if name == "mad":
        return float(np.abs(returns - returns.mean()).mean())
    if name in LINEAR:
        losses, tail = -returns, tail_length(measure, len(returns))
        for date in range(len(losses) if name in ("cdar", "max_drawdown") else 0):
            losses[date] = max(losses[date] + (losses[date - 1] if date else 0), 0)
        return float(np.sort(losses)[::-1] @ np.clip(tail - np.arange(len(returns)), 0, 1) / tail)
    if name == "semivariance":
        centre = measure["target"] / case.periods if "target" in measure else returns.mean()
        shortfalls = np.minimum(returns - centre, 0)
    else:
        shortfalls = np.minimum(case.returns - case.mean, 0) @ weights
    return float(shortfalls @ shortfalls / (len(returns) - 1))


def tail_length(measure, dates):
    is_worst = measure["risk"] in ("worst_loss", "max_drawdown")
    return 1 if is_worst else (1 - measure.get("confidence", DEFAULT_CONFIDENCE)) * dates


def objective_value(terms, weights):
    earned, risked = net_return(terms, weights), risk(terms, terms.objective, weights)
    match terms.name:
        case "min_risk":
            return risked
        case "max_return":
            return earned
        case "max_utility":
            return earned - terms.objective.get("risk_aversion", 1) / 2 * risked
    if risked <= 0:
        return float("nan")
    if terms.name == "max_diversification":
        return float(terms.case.covariance.diagonal() ** 0.5 @ weights / risked**0.5)
    has_root = terms.name != "max_return_to_risk" and terms.objective["risk"] not in LINEAR
    return float((earned - terms.hurdle) / (risked**0.5 if has_root else risked))


def _asset_excesses(terms, weights):
    change, size = weights - terms.current, np.abs(weights)
    held, traded = size > SPECK, np.abs(change) > SPECK
    sized = ~terms.may_stay | traded
    excesses = {
        "universe": held & sized & ~terms.in_universe,
        "excluded": held & terms.excluded,
        "required": ~held & terms.required,
        "min_weight": np.where(held & sized, terms.least - size, 0),
        "max_weight": np.where(sized, size - terms.most, 0),
        "side": size * (sized & ~np.where(weights > 0, terms.may_be_long, terms.may_be_short)),
        "max_active_weight": np.where(sized, np.abs(weights - terms.active_centre) - terms.most_active, 0),
        "no_buy": change * terms.no_buy,
        "no_sell": -change * terms.no_sell,
        "max_trade": np.abs(change) - terms.most_trade,
        "min_trade": np.where(traded & held, terms.least_trade - np.abs(change), 0),
    }
    for limit, by_asset in excesses.items():
        for asset, excess in zip(terms.case.assets, by_asset, strict=True):
            yield f"{limit}.{asset}", excess


def _portfolio_excesses(terms, weights, tolerance):
    limits, held, trades = terms.limits, np.abs(weights) > SPECK, np.abs(weights - terms.current)
    for band in terms.bands:
        yield band.path, max(band.low - band.values @ weights, band.values @ weights - band.high)
    for count in terms.counts:
        yield count.path, (held & count.members).sum() - count.most
    for cap in terms.caps:
        risked = risk(terms, cap.measure, weights)
        # A square is so small that the tolerance only means something on its root.
        yield cap.path, risked - cap.most if cap.measure["risk"] in LINEAR else risked**0.5 - cap.most**0.5
    yield "min_assets", limits.get("min_assets", 0) - held.sum()
    yield "min_return", limits.get("min_return", -np.inf) / terms.case.periods - net_return(terms, weights)
    yield "max_gross", np.abs(weights).sum() - limits.get("max_gross", np.inf)
    yield "max_turnover", trades.sum() / 2 - limits.get("max_turnover", np.inf)
    yield "max_trades", (trades > SPECK).sum() - limits.get("max_trades", np.inf)
    if rule := terms.concentration:
        positions = np.abs(terms.issuers @ weights)
        yield "concentration", positions[positions > rule["threshold"] + tolerance].sum() - rule["max_total"]
