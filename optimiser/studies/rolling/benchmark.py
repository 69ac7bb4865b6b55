"""The benchmark in a backtest: what it holds from each window's end, and the hindsight in it."""

from collections.abc import Mapping
from dataclasses import replace

from optimiser.data.estimates import Sample
from optimiser.spec import Job, Notice, Portfolio
from optimiser.studies.rolling.account import Account
from optimiser.studies.rolling.market import Market


class IndexAccount(Account):
    """It trades for free. Until it first holds something it stays at 1, and has no legs to measure against."""

    def __init__(self, market: Market, row: int) -> None:
        super().__init__(market, row, Portfolio(), 0.0)

    def advance(self, target: Mapping[str, float] | None, until: int, periods_per_year: float) -> None:
        was_held = bool(self.book.positions)
        super().advance(target, until, periods_per_year)
        if not was_held and (first := self.legs[-1]):
            self.legs[-1] = replace(first, turnover=0.0) if target else None


def benchmark_holding(
    job: Job, best_case: Sample, sample: Sample | None, market: Market, row: int
) -> dict[str, float]:
    """The weights that the window was measured against. Without its sample, those of the members with a value."""
    if job.benchmark_series is not None:
        members = {job.benchmark_series: 1.0}
    else:
        source = sample or best_case
        assert source.benchmark_weights is not None
        members = dict(zip(source.assets, source.benchmark_weights.tolist(), strict=True))
    members = {
        asset: weight
        for asset, weight in members.items()
        if weight and (sample or not market.missing[row, market.columns[asset]])
    }
    total = sum(members.values())
    return {asset: weight / total for asset, weight in members.items()} if total > 0 else {}


def look_ahead_warnings(job: Job) -> list[Notice]:
    has_weights = job.benchmark is not None and isinstance(job.benchmark.weights, dict)
    undated = ["the attributes"] * bool(job.attributes) + ["the benchmark's weights"] * has_weights
    if not undated:
        return []
    message = (
        f"Every window uses {' and '.join(undated)} as given. If they were recorded after the first window's "
        "end, the backtest looks ahead: later market values, for one, favour the assets that went on to rise."
    )
    return [Notice(code="look_ahead", message=message)]
