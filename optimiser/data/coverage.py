"""Which assets have enough data for the policy `drop_assets`, and what would keep the others."""

from datetime import date
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Indices, Mask
from optimiser.data.calendar import DAILY
from optimiser.data.panel import Panel
from optimiser.data.wording import counted
from optimiser.spec.estimation import Window
from optimiser.spec.job import Job

# The share of the window that is always worth giving up to keep an asset whose market was shut at first.
_SPARE_SHARE = 0.1
_MARKET_SHARE = 0.1  # of the universe
_FEWEST_COMMON_DATES = 12
# Carrying a price for longer than this would make the asset look safe, so it is never advised.
_LONGEST_ADVISED_GAP = 25


class Coverage(NamedTuple):
    """N assets on T dates."""

    kept: Mask  # (N,)
    start: int  # the row on which the sample starts
    first: Indices  # (N,) the row of the first value; T if there is none
    longest_gap: Indices  # (N,) in rows, after that
    latest: np.ndarray  # (T, N) as `Panel.latest_priced_rows`


def find_coverage(native: Panel, panel: Panel, job: Job) -> Coverage:
    """`panel` is `native` at the job's frequency."""
    max_gap = job.estimation.max_gap if panel.is_prices else 0
    latest = panel.latest_priced_rows()
    listed = latest >= 0
    first = len(latest) - listed.sum(axis=0)
    longest_gap = ((np.arange(len(latest), dtype=np.int32)[:, None] - latest) * listed).max(axis=0)
    unbroken = listed[-1] & (longest_gap <= max_gap)
    # At the dataset's own start, a few assets without a price are as likely to be new listings.
    least_share = _MARKET_SHARE if job.window.start is None else 0.0
    start = _after_holidays(native, len(latest), first, unbroken & (first <= max_gap), least_share)
    if job.window.start is None and (unbroken & (first <= start)).sum() == 1:
        # One asset is no choice at all, and the caller did not ask for the early dates.
        sharing = unbroken & (first <= len(latest) - _FEWEST_COMMON_DATES)
        start = max(start, int(first[sharing].max())) if sharing.sum() > 2 else start
    return Coverage(unbroken & (first <= start), start, first, longest_gap, latest)


def _after_holidays(native: Panel, rows: int, first: Indices, prompt: Mask, least_share: float) -> int:
    """No price can be carried into the first date, so the sample waits for the markets that were shut."""
    late = np.flatnonzero(prompt & (first > 0))
    waits = native.dates[(~np.isnan(native.values[:, late])).argmax(axis=0)] - native.dates[0]
    for start in np.unique(first[late])[::-1].tolist():
        saved = first[late] <= start
        gained, lost = saved.sum() / len(first), start / rows
        is_holiday = gained >= least_share and waits[saved].max().astype(int) <= DAILY.longest_step
        # Beyond a holiday, only a few stray quotes ahead of all the others are passed over.
        are_strays = (first < start).sum() < (first == start).sum() / 3
        if rows - start >= native.least_dates and (
            are_strays or (is_holiday and lost <= max(gained, _SPARE_SHARE))
        ):
            return int(start)
    return 0


def ways_to_keep(native: Panel, panel: Panel, coverage: Coverage, job: Job) -> str:
    """Sentences on the changes that keep dropped assets. Each has been tried, and says how many it keeps."""
    dropped, ways = ~coverage.kept, []

    def offer(change: str, kept: Mask) -> bool:
        if kept.sum() > coverage.kept.sum():
            ways.append(f" {change} keeps {'all' if kept.all() else f'{kept.sum():,} of'} {len(kept):,}.")
        return bool(kept.all())

    for window in _windows(native, coverage):
        inside = native.within(window)
        if len(inside.dates) >= native.least_dates:
            resampled = inside.resampled(job.estimation.frequency)
            kept = find_coverage(inside, resampled, job.model_copy(update={"window": window})).kept
            if (
                len(resampled.with_assets(np.flatnonzero(kept)).without_empty_dates().dates)
                < native.least_dates
            ):
                continue
            change = (
                f"The window from {window.start} to {window.end} ({counted(len(resampled.dates), 'date')})"
            )
            if offer(change, kept) and 4 * len(resampled.dates) > len(panel.dates):
                break
    needed = np.maximum(coverage.longest_gap, coverage.first)
    still_trading = coverage.latest[-1] >= len(panel.dates) - 1 - job.estimation.max_gap
    if panel.is_prices and (bridged := dropped & still_trading & (needed <= _LONGEST_ADVISED_GAP)).any():
        max_gap = int(needed[bridged].max())
        estimation = job.estimation.model_copy(update={"max_gap": max_gap})
        kept = find_coverage(native, panel, job.model_copy(update={"estimation": estimation})).kept
        offer(f"Raising estimation.max_gap to {max_gap}", kept)
    if (common := int(panel.complete_dates().sum())) >= panel.least_dates:
        change = f"Setting estimation.missing to drop_dates ({counted(common, 'date')})"
        offer(change, np.ones(len(dropped), bool))
    return "".join(ways)


def _windows(native: Panel, coverage: Coverage) -> list[Window]:
    """The span that all the assets share, and if most are dropped, the one that most of them share."""
    priced = ~np.isnan(native.values)
    has_data = priced.any(axis=0)
    starts = np.sort(native.dates[priced.argmax(axis=0)[has_data]])
    stopped = has_data & ~coverage.kept & (coverage.latest[-1] < len(coverage.latest) - 1)
    ends = native.dates[::-1][priced[::-1].argmax(axis=0)[stopped]]
    last = native.dates[-1].item()
    spans: list[tuple[date, date]] = [(starts[-1].item(), ends.min().item() if stopped.any() else last)]
    if 2 * coverage.kept.sum() < len(coverage.kept):
        spans.append((starts[len(starts) // 2].item(), last))
    whole = native.dates[0].item(), last
    return [
        Window(start=start, end=end)
        for start, end in dict.fromkeys(spans)
        if start < end and (start, end) != whole
    ]
