"""The policies for missing values. None fills a gap with a zero or with a later price."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Mask
from optimiser.data.panel import Panel
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.spec.estimation import Estimation
from optimiser.spec.result import DroppedAsset, Notice

FIELD = "estimation.missing"

# First dates with fewer than this share of the next date's prices are holidays with stray quotes.
STRAY_SHARE = 0.25
# Two returns need three prices.
_LEAST_OVERLAP = 3


class Completed(NamedTuple):
    """A panel with no gaps, and what it took to get there."""

    panel: Panel
    dropped: tuple[DroppedAsset, ...] = ()
    warnings: tuple[Notice, ...] = ()


def close_gaps(panel: Panel, estimation: Estimation, least_dates: int) -> Completed:
    gaps = np.isnan(panel.values)
    if not gaps.any():
        return Completed(panel)
    if estimation.missing == "drop_assets":
        max_gap = estimation.max_gap if panel.is_prices else 0
        panel, moved = _without_stray_start(panel, gaps, max_gap)
        completed = _drop_assets(panel, max_gap)
        return completed._replace(warnings=(*moved, *completed.warnings))
    if estimation.missing == "drop_dates":
        return _drop_dates(panel, gaps, least_dates)
    row, column = np.unravel_index(gaps.argmax(), gaps.shape)
    detail = (
        f"{panel.assets[column]} has no {_noun(panel)} on {panel.dates[row]} "
        f"({counted(int(gaps.sum()), 'value')} missing in all). Fill the gaps, or set {FIELD} to "
        "drop_assets or drop_dates."
    )
    raise JobError("invalid_data", detail, FIELD)


def _noun(panel: Panel) -> str:
    return "price" if panel.is_prices else "return"


def _drop_dates(panel: Panel, gaps: np.ndarray, least_dates: int) -> Completed:
    complete: Mask = np.logical_not(gaps.any(axis=1))
    kept, total = int(complete.sum()), len(complete)
    by_asset = gaps.sum(axis=0)
    worst = f"{panel.assets[by_asset.argmax()]} lacks the most, {by_asset.max():,}"
    if kept < least_dates:
        detail = (
            f"Only {kept} of the window's {total:,} dates have a {_noun(panel)} for every asset, and "
            f"{least_dates} are needed; {worst}. Narrow the universe, or set {FIELD} to drop_assets."
        )
        raise JobError("invalid_data", detail, FIELD)
    message = f"Dropped {total - kept:,} of {total:,} dates on which an asset has no {_noun(panel)}; {worst}."
    if panel.is_prices and (spanning := int((np.diff(np.flatnonzero(complete)) > 1).sum())):
        message += (
            f" Returns that span dropped dates ({spanning:,} of {kept - 1:,}) count as one period each."
        )
    return Completed(panel.with_dates(complete), warnings=(Notice(code="dropped_dates", message=message),))


def _without_stray_start(panel: Panel, gaps: np.ndarray, max_gap: int) -> tuple[Panel, list[Notice]]:
    """A price cannot be carried into the first date, so starting on a holiday would drop most assets."""
    counts = (~gaps[: max_gap + 1]).sum(axis=1)
    follows_strays = np.maximum.accumulate(counts[:-1]) < STRAY_SHARE * counts[1:]
    if not follows_strays.any():
        return panel, []
    first = int(follows_strays.argmax()) + 1
    message = (
        f"Only {counts[0]:,} of {len(panel.assets):,} assets had a price on {panel.dates[0]}, so the sample "
        f"starts on {panel.dates[first]}, when {counts[first]:,} had."
    )
    return panel.with_dates(np.arange(len(gaps)) >= first), [Notice(code="start_moved", message=message)]


def _drop_assets(panel: Panel, max_gap: int) -> Completed:
    latest = panel.latest_priced_rows()
    ages = np.arange(len(latest), dtype=np.int32)[:, None] - latest
    short = (latest[0] < 0) | (ages.max(axis=0) > max_gap)
    dropped = tuple(
        DroppedAsset(asset=panel.assets[column], reason=_reason(panel, latest[:, column], ages[:, column]))
        for column in np.flatnonzero(short)
    )
    reasons = listing((f"{each.asset} ({each.reason})" for each in dropped), len(dropped))
    advice = f"Choose another window{', raise estimation.max_gap' if panel.is_prices else ''} or set {FIELD}"
    if short.all():
        detail = f"Every asset has gaps in the window: {reasons}. {advice} to drop_dates.{_overlap(panel)}"
        raise JobError("invalid_data", detail, FIELD)
    warnings = []
    if dropped:
        names = listing((each.asset for each in dropped), len(dropped))
        message = (
            f"Dropped {len(dropped):,} of {len(short):,} assets for gaps in their data: {names}. "
            f"inputs.dropped gives each reason. {advice} to drop_dates to keep them.{_overlap(panel)}"
        )
        warnings.append(Notice(code="dropped_assets", message=message))
        # A date on which only dropped assets traded would be a return of zero for all the others.
        panel = panel.with_assets(np.flatnonzero(~short)).without_empty_dates()
        latest = panel.latest_priced_rows()
    warnings += _carry_warnings(panel)
    filled = replace(panel, values=np.take_along_axis(panel.values, latest, axis=0))
    return Completed(filled, dropped, tuple(warnings))


def _overlap(panel: Panel) -> str:
    """A sentence on the window that files of different spans have in common, if that is a narrower one."""
    shared = np.flatnonzero(~np.isnan(panel.values).any(axis=1))
    if len(shared) < _LEAST_OVERLAP or shared[-1] - shared[0] == len(panel.dates) - 1:
        return ""
    return f" The assets overlap from {panel.dates[shared[0]]} to {panel.dates[shared[-1]]}."


def _reason(panel: Panel, latest: np.ndarray, ages: np.ndarray) -> str:
    noun, dates = _noun(panel), panel.dates
    if latest[-1] < 0:
        return f"no {noun}s in the window"
    if latest[0] < 0:
        return f"no {noun} until {dates[(latest >= 0).argmax()]}; the window starts on {dates[0]}"
    end = int(ages.argmax())
    if end == len(dates) - 1:
        return f"no {noun} after {dates[latest[end]]}"
    if ages[end] == 1:
        return f"no {noun} on {dates[end]}"
    return f"no {noun} on {ages[end]} dates in a row, from {dates[latest[end] + 1]} to {dates[end]}"


def _carry_warnings(panel: Panel) -> list[Notice]:
    gaps = np.isnan(panel.values)
    counts = gaps.sum(axis=0)
    warnings = []
    if affected := int(np.count_nonzero(counts)):
        worst = (f"{panel.assets[i]} ({counts[i]})" for i in np.argsort(-counts, kind="stable")[:affected])
        message = (
            f"The last known price stood in for {counted(int(counts.sum()), 'missing price')} of "
            f"{counted(affected, 'asset')}: {listing(worst, affected)}. This can understate correlations."
        )
        warnings.append(Notice(code="carried_prices", message=message))
    if (stale := np.flatnonzero(gaps[-1])).size:
        message = (
            f"No price on the last date, {panel.dates[-1]}, for "
            f"{listing((panel.assets[i] for i in stale), stale.size)}. Check that each is still traded."
        )
        warnings.append(Notice(code="stale_last_price", message=message))
    return warnings
