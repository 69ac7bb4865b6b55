"""The policies for missing values. None fills a gap with a zero or with a later price."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Mask
from optimiser.data.calendar import steps_in_days
from optimiser.data.coverage import Coverage, find_coverage, ways_to_keep
from optimiser.data.panel import Panel
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.spec.job import Job
from optimiser.spec.result import DroppedAsset, Notice

FIELD = "estimation.missing"
_USUAL_OBSERVATIONS = 60


class Completed(NamedTuple):
    """A panel with no gaps, unless the policy is `available`, and what it took to get there."""

    panel: Panel
    dropped: tuple[DroppedAsset, ...] = ()
    warnings: tuple[Notice, ...] = ()
    advice: str = ""  # how to keep the dropped assets


def close_gaps(native: Panel, panel: Panel, job: Job) -> Completed:
    """`panel` is `native` at the job's frequency."""
    gaps = np.isnan(panel.values)
    if not gaps.any():
        completed = Completed(panel)
    elif job.estimation.missing == "drop_assets":
        completed = _drop_assets(native, panel, job)
    elif job.estimation.missing == "available":
        completed = _keep_available(panel, job)
    elif job.estimation.missing == "drop_dates":
        completed = _drop_dates(native, panel, job)
    else:
        row, column = np.unravel_index(gaps.argmax(), gaps.shape)
        policies = ["drop_assets"] if find_coverage(native, panel, job).kept.any() else []
        policies += ["drop_dates"] if panel.complete_dates().sum() >= panel.least_dates else []
        detail = (
            f"{panel.assets[column]} has no {panel.noun} on {panel.dates[row]} "
            f"({counted(int(gaps.sum()), 'value')} missing in all). "
            f"Fill the gaps{f', or set {FIELD} to ' if policies else ''}{' or '.join(policies)}."
        )
        raise JobError("invalid_data", detail, FIELD)
    return completed._replace(warnings=(*completed.warnings, *_stopped(native, panel, completed.panel)))


def _drop_dates(native: Panel, panel: Panel, job: Job) -> Completed:
    complete = panel.complete_dates()
    kept, total = int(complete.sum()), len(complete)
    by_asset = np.isnan(panel.values).sum(axis=0)
    worst = f"{panel.assets[by_asset.argmax()]} lacks the most, {by_asset.max():,}"
    if kept < panel.least_dates:
        other_policy = f", or set {FIELD} to drop_assets" * bool(find_coverage(native, panel, job).kept.any())
        detail = (
            f"Only {kept} of the window's {total:,} dates have a {panel.noun} for every asset, and "
            f"{panel.least_dates} are needed; {worst}. Narrow the universe{other_policy}."
        )
        raise JobError("invalid_data", detail, FIELD)
    message = f"Dropped {total - kept:,} of {total:,} dates on which an asset has no {panel.noun}; {worst}."
    if panel.is_prices and (spanning := int((np.diff(np.flatnonzero(complete)) > 1).sum())):
        message += (
            f" Returns that span dropped dates ({spanning:,} of {kept - 1:,}) count as one period each."
        )
    return Completed(panel.with_dates(complete), warnings=(Notice(code="dropped_dates", message=message),))


def _drop_assets(native: Panel, panel: Panel, job: Job) -> Completed:
    coverage = find_coverage(native, panel, job)
    dropped = tuple(
        DroppedAsset(asset=panel.assets[column], reason=_reason(panel, coverage, column))
        for column in np.flatnonzero(~coverage.kept).tolist()
    )
    advice = ways_to_keep(native, panel, coverage, job) if dropped else ""
    if not coverage.kept.any():
        reasons = listing((f"{each.asset} ({each.reason})" for each in dropped), len(dropped))
        raise JobError("invalid_data", f"Every asset has gaps in the window: {reasons}.{advice}", FIELD)
    warnings, start = [], panel.dates[coverage.start]
    if dropped:
        share = (
            "Most of the universe was left out: dropped" if len(dropped) > coverage.kept.sum() else "Dropped"
        )
        message = (
            f"{share} {len(dropped):,} of {len(panel.assets):,} assets for gaps in their data: "
            f"{listing((each.asset for each in dropped), len(dropped))}. inputs.dropped gives each reason.{advice}"
        )
        warnings.append(Notice(code="dropped_assets", message=message))
    if coverage.start:
        late = [panel.assets[column] for column in np.flatnonzero(coverage.kept & (coverage.first > 0))]
        message = (
            f"The sample starts on {start} and not on {panel.dates[0]}, to keep {len(late):,} of "
            f"{len(panel.assets):,} assets that had no {panel.noun} then: {listing(late, len(late))}."
        )
        warnings.append(Notice(code="start_moved", message=message))
    if dropped:
        # A date on which only dropped assets traded would be a return of zero for all the others.
        panel = panel.with_assets(np.flatnonzero(coverage.kept)).without_empty_dates()
    used: Mask = panel.dates >= start
    warnings += _carried(panel.with_dates(used), job)
    return Completed(panel.carried_forward().with_dates(used), dropped, tuple(warnings), advice)


def _keep_available(panel: Panel, job: Job) -> Completed:
    """An asset that has stopped is dropped however long its history, since it could not be bought."""
    max_gap, latest = job.estimation.max_gap if panel.is_prices else 0, panel.latest_priced_rows()
    rows = np.arange(len(latest), dtype=np.int32)[:, None]
    following = np.minimum.accumulate(np.where(np.isnan(panel.values), len(rows), rows)[::-1])[::-1]
    is_known = (latest >= 0) & (following - latest <= max_gap + 1)
    filled = replace(panel, values=np.where(is_known, panel.carried_forward().values, np.nan))
    has_return = is_known[1:] & is_known[:-1] if panel.is_prices else is_known
    counts, periods = has_return.sum(axis=0), len(has_return)
    least = min(job.estimation.min_observations or max(min(_USUAL_OBSERVATIONS, periods // 2), 3), periods)
    has_stopped = latest[-1] < len(rows) - 1 - job.estimation.max_gap
    kept, dropped = (counts >= least) & ~has_stopped, []
    for column in np.flatnonzero(~kept).tolist():
        reason = f"only {counted(int(counts[column]), 'return')}, and min_observations is {least}"
        if has_stopped[column] and latest[-1, column] >= 0:
            reason = f"no {panel.noun} after {panel.dates[latest[-1, column]]}"
        dropped.append(DroppedAsset(asset=panel.assets[column], reason=reason))
    reasons = listing((f"{each.asset} ({each.reason})" for each in dropped), len(dropped))
    if not kept.any():
        raise JobError("invalid_data", f"No asset has enough data in the window: {reasons}.", FIELD)
    warnings = []
    if dropped:
        message = f"Dropped {len(dropped):,} of {len(kept):,} assets: {reasons}."
        warnings.append(Notice(code="dropped_assets", message=message))
    # A date on which only dropped assets traded would be a return of zero for all the others.
    used: Mask = np.logical_not(np.isnan(panel.values[:, kept]).all(axis=1))
    carried = replace(panel, values=np.where(is_known, panel.values, 0.0)).with_assets(np.flatnonzero(kept))
    warnings += _carried(carried.with_dates(used), job)
    filled = filled.with_assets(np.flatnonzero(kept)).with_dates(used)
    return Completed(filled, tuple(dropped), (*warnings, *_short_histories(filled)))


def _short_histories(panel: Panel) -> list[Notice]:
    has_return = ~np.isnan(panel.simple_returns())
    counts = has_return.sum(axis=0)
    if not (short := int((counts < len(has_return)).sum())):
        return []
    described = (f"{panel.assets[i]} ({counts[i]:,})" for i in np.argsort(counts, kind="stable")[:short])
    message = (
        f"Of the {len(has_return):,} returns, {counted(short, 'asset')} had only some: {listing(described, short)}. "
        "Their means and loadings rest on those, and are the less certain."
    )
    return [Notice(code="short_history", message=message)]


def _reason(panel: Panel, coverage: Coverage, column: int) -> str:
    noun, dates, latest, first = panel.noun, panel.dates, coverage.latest[:, column], coverage.first[column]
    if latest[-1] < 0:
        return f"no {noun}s in the window"
    if first > coverage.start:
        return f"no {noun} until {dates[first]}; the window starts on {dates[0]}"
    ages = np.where(latest < 0, 0, np.arange(len(dates)) - latest)
    end = int(ages.argmax())
    if end == len(dates) - 1:
        return f"no {noun} after {dates[latest[end]]}"
    if ages[end] == 1:
        return f"no {noun} on {dates[end]}"
    return f"no {noun} on {ages[end]} dates in a row, from {dates[latest[end] + 1]} to {dates[end]}"


def _carried(panel: Panel, job: Job) -> list[Notice]:
    counts = np.isnan(panel.values).sum(axis=0)
    if not (affected := int(np.count_nonzero(counts))):
        return []
    worst = (f"{panel.assets[i]} ({counts[i]})" for i in np.argsort(-counts, kind="stable")[:affected])
    message = (
        f"The last known price stood in for {counted(int(counts.sum()), 'missing price')} of "
        f"{counted(affected, 'asset')}: {listing(worst, affected)}. This can understate correlations."
    )
    if 2 * counts.max() > len(panel.dates) and job.estimation.frequency == "native":
        message += " Where series differ in frequency, set estimation.frequency to the slowest."
    return [Notice(code="carried_prices", message=message)]


def _stopped(native: Panel, panel: Panel, complete: Panel) -> list[Notice]:
    """Judged on the dates as given, since a week or a month hides the days at its end."""
    if not np.isnan(native.values[-1]).any():
        return []
    kept = set(complete.assets)
    columns = np.flatnonzero([asset in kept for asset in native.assets])
    priced = ~np.isnan(native.values[:, columns])
    end = native.dates[np.flatnonzero(priced.any(axis=1))[-1]]
    stopped = []
    for place in np.flatnonzero(~priced[-1]).tolist():
        own, column = native.dates[priced[:, place]], columns[place]
        age, usual_step = (end - own[-1]).astype(int), np.median(steps_in_days(own)) if len(own) > 1 else 0
        if age > usual_step or (age and np.isnan(panel.values[-1, column])):
            stopped.append(f"{native.assets[column]} (last on {own[-1]})")
    if not stopped:
        return []
    message = (
        f"No {native.noun} on the last date, {end}, for {listing(stopped, len(stopped))}. "
        "Check that each is still traded."
    )
    return [Notice(code="stale_last_price", message=message)]
