"""Readings of the limits on the portfolio as a whole, and on groups."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from optimiser.data.facts import factor_loadings, group_names, issuers
from optimiser.spec import Group, GroupBy
from optimiser.spec.objective import RiskChoice
from optimiser.tolerances import RETURN_TOLERANCE, WEIGHT_TOLERANCE
from optimiser.verify.readings import AT_LEAST, AT_MOST, Checks, Reading, Subject

CHECKS = Checks()


@CHECKS.of("min_invested", "max_invested")
def _invested(subject: Subject) -> Iterator[Reading]:
    constraints, total = subject.job.constraints, math.fsum(subject.positions.values())
    fields, (least, most) = ("min_invested", "max_invested"), constraints.invested
    stated = [field for field in fields if getattr(constraints, field) is not None]
    for field, sense, limit in zip(fields, (AT_LEAST, AT_MOST), (least, most), strict=True):
        # A default that only repeats the other end is listed with it.
        entry = f"constraints.{stated[0]}" if len(stated) == 1 and least == most else ""
        path = f"constraints.{field}" if stated else "budget"
        yield Reading(path, "the weights sum to", total, sense, limit, entry=entry)


@CHECKS.of("max_gross")
def _gross(subject: Subject) -> Iterator[Reading]:
    gross, most = sum(map(abs, subject.positions.values())), subject.job.constraints.max_gross
    yield Reading("constraints.max_gross", "the gross weight is", gross, AT_MOST, most)


@CHECKS.of("max_assets", "min_assets")
def _count(subject: Subject) -> Iterator[Reading]:
    constraints, words, count = (
        subject.job.constraints,
        "the number of assets held is",
        len(subject.positions),
    )
    yield Reading("constraints.max_assets", words, count, AT_MOST, constraints.max_assets, is_count=True)
    yield Reading("constraints.min_assets", words, count, AT_LEAST, constraints.min_assets, is_count=True)


@CHECKS.of("max_trades")
def _trades(subject: Subject) -> Iterator[Reading]:
    if (most := subject.job.constraints.max_trades) is not None:
        words = "the number of assets traded is"
        yield Reading("constraints.max_trades", words, len(subject.changes), AT_MOST, most, is_count=True)


@CHECKS.of(
    *(f"groups.{name}" for name in ("name", "assets", "min_weight", "max_weight", "max_assets", "active"))
)
def _groups(subject: Subject) -> Iterator[Reading]:
    for place, group in enumerate(subject.job.constraints.groups):
        yield from _group(subject, f"constraints.groups.{place}", group.name, group.assets, group)


@CHECKS.of(*(f"group_by.{name}" for name in ("column", "min_weight", "max_weight", "max_assets", "active")))
def _groupings(subject: Subject) -> Iterator[Reading]:
    sample = subject.estimates.sample
    for place, grouping in enumerate(subject.job.constraints.group_by):
        members = defaultdict(list)
        for asset, name in zip(sample.assets, group_names(subject.job, place, sample), strict=True):
            if name is not None:
                members[name].append(asset)
        for name in sorted(members):
            yield from _group(subject, f"constraints.group_by.{place}", name, members[name], grouping)


def _group(
    subject: Subject, path: str, name: str, assets: Collection[str], limits: Group | GroupBy
) -> Iterator[Reading]:
    weights = subject.active_weights if limits.active else subject.positions
    total = sum(weights.get(asset, 0.0) for asset in assets)
    words = f"the group {name} {'has an active weight of' if limits.active else 'weighs'}"
    yield Reading(f"{path}.min_weight", words, total, AT_LEAST, limits.min_weight, entry=path, name=name)
    yield Reading(f"{path}.max_weight", words, total, AT_MOST, limits.max_weight, entry=path, name=name)
    words, count = (
        f"the number held of the group {name} is",
        sum(asset in subject.positions for asset in assets),
    )
    yield Reading(f"{path}.max_assets", words, count, AT_MOST, limits.max_assets, name=name, is_count=True)


@CHECKS.of(*(f"exposures.{name}" for name in ("name", "values", "factor", "fill", "min", "max", "active")))
def _exposures(subject: Subject) -> Iterator[Reading]:
    for place, exposure in enumerate(subject.job.constraints.exposures):
        given, fill, path = exposure.values, exposure.fill or 0.0, f"constraints.exposures.{place}"
        sample = subject.estimates.sample
        if exposure.factor is not None:
            given = dict(
                zip(sample.assets, factor_loadings(sample, exposure.factor, path).tolist(), strict=True)
            )
        assert given is not None and not isinstance(given, str)
        values = {
            asset: given.get(asset, fill) if isinstance(given, dict) else given for asset in sample.assets
        }
        weights = subject.active_weights if exposure.active else subject.positions
        total = math.fsum(values[asset] * weight for asset, weight in weights.items())
        words = f"the {'active ' * exposure.active}exposure {exposure.name} is"
        tolerance = WEIGHT_TOLERANCE * (max(map(abs, values.values())) or 1.0)
        yield Reading(f"{path}.min", words, total, AT_LEAST, exposure.min, tolerance, path, exposure.name)
        yield Reading(f"{path}.max", words, total, AT_MOST, exposure.max, tolerance, path, exposure.name)


@CHECKS.of("concentration.threshold", "concentration.max_total", "concentration.column")
def _concentration(subject: Subject) -> Iterator[Reading]:
    if (limit := subject.job.constraints.concentration) is not None:
        sample, totals = subject.estimates.sample, defaultdict[str, float](float)
        for asset, issuer in zip(sample.assets, issuers(subject.job, sample), strict=True):
            totals[issuer] += subject.positions.get(asset, 0.0)
        total = sum(size for size in map(abs, totals.values()) if size > limit.threshold + WEIGHT_TOLERANCE)
        words, path = f"the positions above {limit.threshold:g} sum to", "constraints.concentration"
        yield Reading(f"{path}.max_total", words, total, AT_MOST, limit.max_total, entry=path)


@CHECKS.of("min_return")
def _return(subject: Subject) -> Iterator[Reading]:
    if (floor := subject.job.constraints.min_return) is not None:
        sample, measures = subject.estimates.sample, subject.measures
        largest = max(float(np.abs(sample.mean).max()), measures.gross_return) * sample.periods_per_year
        achieved, words = (
            measures.expected_return * sample.periods_per_year,
            "the expected return per year is",
        )
        tolerance = RETURN_TOLERANCE * max(abs(floor), largest)
        yield Reading("constraints.min_return", words, achieved, AT_LEAST, floor, tolerance)


@CHECKS.of("max_volatility", "max_tracking_error")
def _deviations(subject: Subject) -> Iterator[Reading]:
    for field, risk in (("max_volatility", "variance"), ("max_tracking_error", "tracking_variance")):
        if (cap := getattr(subject.job.constraints, field)) is not None:
            variance = subject.measures.positions.risk(RiskChoice(risk)).total
            deviation = math.sqrt(variance * subject.estimates.sample.periods_per_year)
            words = f"the {field.removeprefix('max_').replace('_', ' ')} per year is"
            yield Reading(f"constraints.{field}", words, deviation, AT_MOST, cap, cap * WEIGHT_TOLERANCE)


@CHECKS.of("risk_limits.risk", "risk_limits.max", "risk_limits.confidence", "risk_limits.target")
def _risks(subject: Subject) -> Iterator[Reading]:
    for place, limit in enumerate(subject.job.constraints.risk_limits):
        risk, path = subject.measures.positions.risk(limit.choice), f"constraints.risk_limits.{place}"
        tolerance = WEIGHT_TOLERANCE * max(abs(limit.max or 0.0), 1e-4 * risk.gross)
        yield Reading(
            f"{path}.max", f"the {limit.risk} is", risk.total, AT_MOST, limit.max, tolerance, path, limit.risk
        )


@CHECKS.of("max_turnover")
def _turnover(subject: Subject) -> Iterator[Reading]:
    if (cap := subject.job.constraints.max_turnover) is not None:
        yield Reading(
            "constraints.max_turnover", "the turnover is", subject.measures.turnover or 0.0, AT_MOST, cap
        )
