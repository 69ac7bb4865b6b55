"""The charts of the studies. Each draws on the axes that it is given."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from optimiser.spec import Objective, Result
from optimiser.spec.studies.accounts import Block
from optimiser.spec.studies.compare import VariantResult
from optimiser.spec.studies.frontier import FrontierPoint
from optimiser.spec.studies.rank import Ranking
from optimiser.spec.studies.rolling import Backtest, RollingWindow
from service.report import wording
from service.report.drawing import (
    AMBER,
    BLUE,
    GREY,
    MOST_ROWS,
    NAVY,
    PALE,
    add_legend,
    in_money,
    in_percent,
    in_values,
    in_whole_numbers,
    name_rows,
)
from service.report.portfolio_charts import mark_winner

_MOST_MARKED = 80
_MOST_BLOCKS = 12
# The risks that are better known by their root.
_DEVIATIONS = {"variance": "Volatility", "tracking_variance": "Tracking error"}


def frontier(axes: Axes, points: Sequence[FrontierPoint], objective: Objective, best: Result | None) -> None:
    """Against the study's own risk: against volatility, a point that is efficient in CVaR could look dominated."""
    deviation = _DEVIATIONS.get(objective.risk)

    def place(portfolio: Result) -> tuple[float, float]:
        risk = portfolio.metrics.risk
        shown = (risk * portfolio.inputs.periods_per_year) ** 0.5 if deviation else risk
        return shown, portfolio.annualised.expected_return

    efficient = sorted(place(each.portfolio) for each in points if each.portfolio and not each.dominated)
    dominated = [place(each.portfolio) for each in points if each.portfolio and each.dominated]
    # No line joins the points: under a limit on holdings there may be no portfolio between two of them.
    size = 4.5 if len(points) <= _MOST_MARKED else 2
    axes.plot(*np.array(efficient).T, "o", color=NAVY, markersize=size, mew=0, label="Efficient", zorder=3)
    if dominated:
        axes.plot(*np.array(dominated).T, "x", color=GREY, markersize=size + 1, label="Dominated")
    if best:
        mark_winner(axes, *place(best), "Best Sharpe ratio")
    if deviation:
        axes.set_xlabel(f"{deviation} per year")
        in_percent(axes.xaxis)
    else:
        axes.set_xlabel(f"Risk: {wording.risk(objective)} per period")
        in_values(axes.xaxis, [risk for risk, _ in efficient + dominated], 4)
    axes.set_ylabel("Expected return per year")
    in_percent(axes.yaxis)
    add_legend(axes)


def walk_forward(axes: Axes, backtest: Backtest, windows: Sequence[RollingWindow], periods: float) -> None:
    dates = np.array(backtest.dates, dtype="datetime64[D]")
    axes.plot(dates, backtest.value, color=NAVY, label="Realised", zorder=3)
    axes.plot(dates, backtest.equal_weight, color=GREY, linewidth=1, label="Equal weights")
    if backtest.benchmark:
        axes.plot(dates, backtest.benchmark, color=BLUE, linewidth=1, label="Benchmark")
    # Each promise starts from the value reached: compounded over years, the promises would dwarf the outcome.
    label = "Promised"
    for window in windows:
        first, last = np.searchsorted(dates, np.array([window.end, window.held_until], dtype=dates.dtype))
        if window.promised and window.realised:
            growth = max(1 + window.promised.mean_return / periods, 0) ** np.arange(last - first + 1)
            promise = backtest.value[first] * growth
            axes.plot(dates[first : last + 1], promise, color=AMBER, linewidth=1, label=label, zorder=4)
            label = ""
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_ylabel("Value, from 1")
    add_legend(axes)


def promises(axes: Axes, windows: Sequence[RollingWindow], figure: str) -> None:
    """`figure` is `mean_return`, `volatility` or `tracking_error`."""
    pairs = [(getattr(each.promised, figure), getattr(each.realised, figure)) for each in windows]
    promised, realised = np.array(pairs, dtype=float).T
    axes.plot(promised, realised, "o", color=NAVY, markersize=4, mew=0, alpha=0.8, label="A window")
    # From zero, or promises that all sit on one cap would be spread over their rounding.
    axes.axline((0, 0), slope=1, color=AMBER, linewidth=1, label="As promised")
    axes.set(xlabel="Promised", ylabel="Realised")
    in_percent(axes.xaxis)
    in_percent(axes.yaxis)
    add_legend(axes)


def spread(axes: Axes, variants: Sequence[VariantResult]) -> None:
    variants = variants[:MOST_ROWS]
    runs = [(value, row) for row, each in enumerate(variants) for value in each.values if value is not None]
    worst, mean, best = np.array([(each.worst, each.mean, each.best) for each in variants], dtype=float).T
    rows = range(len(variants))
    axes.hlines(rows, worst, best, color=PALE, linewidth=8, label="Range")
    axes.plot(*np.array(runs).T, "o", color=NAVY, markersize=4, mew=0, alpha=0.6, label="A run")
    axes.plot(mean, rows, "|", color=AMBER, markersize=13, mew=1.8, label="Mean")
    name_rows(axes, [variant.label for variant in variants])
    in_values(axes.xaxis, [value for value, _ in runs], 3)
    add_legend(axes)


def scores(axes: Axes, rankings: Sequence[Ranking]) -> None:
    colours = NAVY, AMBER, BLUE, GREY
    for place, ranking in enumerate(rankings):
        by_size = sorted(ranking.portfolios, key=lambda each: each.size)
        axes.plot(
            *np.array([(each.size, each.score) for each in by_size], dtype=float).T,
            color=colours[place % len(colours)],
            marker="os^vD"[place % 5],
            markersize=3.5,
            # Rankings often agree, and a solid line would hide the one under it.
            linestyle="--" if place else "-",
            label=f"Aversion {ranking.risk_aversion:g}",
        )
    axes.set(xlabel="Assets in the subset", ylabel="Score")
    in_whole_numbers(axes.xaxis)
    add_legend(axes, 3)


def blocks(axes: Axes, orders: Sequence[Block]) -> None:
    """The assets with the largest blocks. One that is both bought and sold has a bar on each side."""
    by_size = sorted(orders, key=lambda block: -block.value)
    assets = list(dict.fromkeys(block.asset for block in by_size))[:_MOST_BLOCKS]
    largest = [block for block in by_size if block.asset in assets]
    for side, sign, colour, label in (("sell", -1, AMBER, "Sold"), ("buy", 1, NAVY, "Bought")):
        if bars := [(assets.index(each.asset), sign * each.value) for each in largest if each.side == side]:
            rows, values = np.array(bars).T
            axes.barh(rows, values, 0.55, color=colour, label=label)
    axes.axvline(0, color=GREY, linewidth=0.6)
    name_rows(axes, assets)
    in_money(axes.xaxis)
    add_legend(axes)


def risk_before_and_after(axes: Axes, pairs: Sequence[tuple[float, float]]) -> None:
    size = 4 if len(pairs) <= _MOST_MARKED else 2.5
    axes.plot(*np.array(pairs).T, "o", color=NAVY, markersize=size, mew=0, alpha=0.7, label="An account")
    axes.axline((0, 0), slope=1, color=AMBER, linewidth=1, label="Unchanged")
    ends = 0, 1.05 * np.max(pairs) or 0.01
    axes.set(xlabel="Before", ylabel="After", xlim=ends, ylim=ends)
    in_percent(axes.xaxis)
    in_percent(axes.yaxis)
    add_legend(axes)
