"""The charts of one portfolio and its search. Each draws on the axes that it is given."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from optimiser.spec import Group, History, Result
from service.report.drawing import (
    AMBER,
    BLUE,
    GREY,
    MOST_ROWS,
    NAVY,
    PALE,
    add_legend,
    in_percent,
    in_values,
    in_whole_numbers,
    name_rows,
)
from service.report.formats import percent, words


def holdings(axes: Axes, portfolio: Result) -> None:
    assets = list(portfolio.weights)[:MOST_ROWS]
    rows = np.arange(len(assets))
    axes.barh(rows - 0.18, [portfolio.weights[name] for name in assets], 0.34, color=NAVY, label="Weight")
    if shares := portfolio.risk_contributions:
        axes.barh(rows + 0.18, [shares[name] for name in assets], 0.34, color=BLUE, label="Share of risk")
    axes.axvline(0, color=GREY, linewidth=0.6)
    name_rows(axes, assets)
    in_percent(axes.xaxis)
    add_legend(axes)


def active_weights(axes: Axes, portfolio: Result) -> None:
    weights = list(portfolio.active_weights.values())
    axes.barh(range(len(weights)), weights, 0.55, color=[NAVY if each > 0 else AMBER for each in weights])
    axes.axvline(0, color=GREY, linewidth=0.6)
    name_rows(axes, list(portfolio.active_weights), margin=0.4)
    in_percent(axes.xaxis)


def exposures(axes: Axes, groups: Sequence[Group], portfolio: Result) -> None:
    groups = groups[:MOST_ROWS]
    rows = np.arange(len(groups))
    weights = [portfolio.group_exposures[group.name] for group in groups]
    limits = np.array([(group.min_weight, group.max_weight) for group in groups], dtype=float)
    marks = np.array([0, *weights, *limits.flat])
    margin = 0.06 * (np.nanmax(marks) - np.nanmin(marks)) or 0.05
    left, right = np.nanmin(marks) - margin, np.nanmax(marks) + margin
    # A side with no limit runs off the chart.
    least, most = np.nan_to_num(limits[:, 0], nan=left), np.nan_to_num(limits[:, 1], nan=right)
    axes.barh(rows, most - least, 0.5, least, color=PALE, label="Allowed")
    axes.plot(limits.ravel(), rows.repeat(2), "|", color=AMBER, markersize=12, mew=1.5, label="Limit")
    axes.plot(weights, rows, "o", color=NAVY, markersize=5, label="Net weight")
    axes.set_xlim(left, right)
    name_rows(axes, [group.name for group in groups])
    in_percent(axes.xaxis)
    add_legend(axes)


def convergence(axes: Axes, history: History, portfolio: Result) -> None:
    numbers = [row.generation for row in history.generations]
    best, mean = np.array([(row.best, row.mean) for row in history.generations], dtype=float).T
    marker = "o" if len(numbers) <= 30 else ""
    axes.plot(numbers, best, color=NAVY, marker=marker, markersize=3.5, label="Best", zorder=3)
    axes.plot(numbers, mean, color=BLUE, linewidth=2.5, marker=marker, markersize=6, label="Mean")
    assert portfolio.objective.value is not None
    values = [portfolio.objective.value, *best[np.isfinite(best)], *mean[np.isfinite(mean)]]
    if (bound := portfolio.objective.bound) is not None:
        axes.axhline(bound, color=AMBER, linestyle="--", linewidth=1, label="Bound")
        values.append(bound)
    if len(numbers) == 1:
        axes.set_xlim(numbers[0] - 0.5, numbers[0] + 0.5)
    axes.set_xlabel("Generation")
    in_whole_numbers(axes.xaxis)
    in_values(axes.yaxis, values, 5)
    add_legend(axes)


def populations(axes: Axes, history: History, portfolio: Result) -> None:
    periods, samples = portfolio.inputs.periods_per_year, history.populations
    for label, points, marker, colour, layer in (
        ("Initial", samples.initial, "^", BLUE, 3),
        ("Discarded", samples.discarded, "o", "#c3c9d1", 2),
        ("Final", samples.final, "o", NAVY, 4),
    ):
        if points:
            volatility, mean = (np.array(points) * (periods**0.5, periods)).T
            axes.plot(volatility, mean, marker, color=colour, markersize=4, mew=0, label=label, zorder=layer)
    mark_winner(axes, portfolio.annualised.volatility, portfolio.annualised.expected_return, "Winner")
    axes.margins(0.08)
    axes.set(xlabel="Volatility per year", ylabel="Expected return per year")
    in_percent(axes.xaxis)
    in_percent(axes.yaxis)
    add_legend(axes)


def mark_winner(axes: Axes, x: float, y: float, label: str) -> None:
    axes.plot(x, y, "*", color=AMBER, markersize=13, mec="white", mew=0.6, label=label, zorder=5)


def operators(axes: Axes, shares: dict[str, float]) -> None:
    names = sorted(filter(shares.get, shares), key=lambda name: -shares[name])
    bars = axes.barh(range(len(names)), [shares[name] for name in names], 0.55, color=NAVY)
    axes.bar_label(bars, [percent(shares[name], 1) for name in names], padding=3)
    axes.margins(x=0.2)
    name_rows(axes, [words(name) for name in names], margin=0.2)
    axes.set_xticks([])
    axes.spines["bottom"].set_visible(False)
