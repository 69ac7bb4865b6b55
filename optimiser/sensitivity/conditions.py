"""The optimality conditions at a portfolio, which are linear in the multipliers of the limits that bind.

Each unknown has a column: the slope, for each asset, of a function that the Lagrangian subtracts. The objective's
own terms are one more column, whose multiplier is 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.problem import Problem
from optimiser.problem.forms import Row
from optimiser.problem.kinds import Goal, Shape
from optimiser.problem.risks.form import RiskForm, drawdowns

# Wider than the solver's tolerances, and than those within which a result says that a limit binds.
_NEAR = 1e-6
_TIED = 1e-7  # losses, as a share of the largest
_MOST_UNKNOWNS = 3000


@dataclass
class Conditions:
    """With y the unknowns, moving asset i up gains -(smooth + kinks)_i y, and down (smooth - kinks)_i y."""

    smooth: list[Vector] = field(default_factory=list)
    kinks: list[Vector] = field(default_factory=list)
    unit: float = 0.0  # the objective's largest slope, before its terms cancel
    is_free: list[bool] = field(default_factory=list)  # otherwise it is not negative
    # Among the unknowns of a risk with kinks: sums of multiples of them that are zero, and that are at most zero.
    equations: list[dict[int, float]] = field(default_factory=list)
    inequalities: list[dict[int, float]] = field(default_factory=list)
    is_known: bool = True  # false if too many scenarios tie
    # By a limit's path and name: its unknown, and what one unit of loosening is worth for each unit of that.
    limits: dict[tuple[str, str], tuple[int, float]] = field(default_factory=dict)

    def add(self, smooth: Vector, kinks: Vector | float = 0.0, is_free: bool = False) -> int:
        self.smooth.append(smooth)
        self.kinks.append(kinks + 0 * smooth)
        self.is_free.append(is_free)
        return len(self.smooth) - 1

    def add_risk(
        self, form: RiskForm, weights: Vector, factor: float, others: tuple[Vector, Vector] | None = None
    ) -> int:
        """Of this multiple of a risk, plus any other slopes and kinks."""
        smooth, kinks = others or (np.zeros(len(weights)), 0.0)
        if form.is_square or not factor:
            return self.add(smooth + factor * form.gradient(weights), kinks)
        image, most = form.image(weights), factor / form.tail
        losses = drawdowns(image) if form.shape == Shape.DRAWDOWN else -image
        near = _TIED * float(np.abs(losses).max())
        beyond = losses - (
            0.0 if form.shape == Shape.HINGE else np.sort(losses)[-math.ceil(form.tail - 1e-9)]
        )
        own, total = self.add(smooth, kinks), dict[int, float]()
        for date, slopes in _ways_to_lose(form, image, np.flatnonzero(beyond >= -near), near):
            is_worse = beyond[date] > near
            if is_worse and len(slopes) == 1:
                self.smooth[own] = self.smooth[own] + most * slopes[0]
            elif len(self.smooth) + len(slopes) > _MOST_UNKNOWNS:
                self.is_known = False
                break
            else:
                shares = {self.add(each): 1.0 for each in slopes}
                (self.equations if is_worse else self.inequalities).append(shares | {own: -most})
                total |= {} if is_worse else shares
        if form.shape != Shape.HINGE:
            self.equations.append(total | {own: most * int((beyond > near).sum()) - factor})
        return own

    def matrices(self) -> tuple[Matrix, Matrix]:
        return np.array(self.smooth).T, np.array(self.kinks).T


def _ways_to_lose(form: RiskForm, image: Vector, dates: Indices, near: float) -> Iterator[tuple[int, Matrix]]:
    """For each date, the slopes of its loss: one row, or for a drawdown one for each peak that ties."""
    if form.shape != Shape.DRAWDOWN:
        yield from ((date, -form.scenarios[date : date + 1]) for date in dates.tolist())
        return
    levels, sums = np.append(0.0, image.cumsum()), np.pad(form.scenarios.cumsum(axis=0), ((1, 0), (0, 0)))
    for date in dates.tolist():
        before = levels[: date + 2]
        yield date, sums[np.flatnonzero(before >= before.max() - near)] - sums[date + 1]


def conditions_at(problem: Problem, weights: Vector) -> Conditions:
    start, conditions = problem.mandate.start, Conditions()
    trade_sign, gross_sign = np.sign(weights - start.weights), np.sign(weights)

    def kinked(trade: Vector | float, gross: Vector | float) -> tuple[Vector, Vector]:
        return trade * trade_sign + gross * gross_sign, trade * (trade_sign == 0) + gross * (gross_sign == 0)

    cost_slopes, cost_kinks = kinked(start.trade_rate, start.gross_rate)
    cost_slopes += start.impact_slopes(weights)
    of_excess, of_risk = _partial_derivatives(problem, weights)
    losing, own_kinks = problem.cost_share * cost_slopes - problem.gains[0], problem.cost_share * cost_kinks
    conditions.add_risk(problem.risk, weights, of_risk, (of_excess * losing, of_excess * own_kinks))
    terms = of_excess * (np.abs(losing) + own_kinks) + of_risk * np.abs(problem.risk.gradient(weights))
    conditions.unit = float(terms.max())
    rows = problem.mandate.near(weights).rows
    if not any(row.is_budget for row in rows):
        conditions.add(np.ones(len(weights)), is_free=True)
    for row in rows:
        if row.gain and row.floor:
            room = problem.net_excess(weights) + problem.hurdle - row.lower / row.gain
            if room <= _NEAR * problem.net_unit:
                own = conditions.add(cost_slopes - problem.net_gains[0], cost_kinks)
                conditions.limits[row.floor.path, ""] = own, 1 / row.gain
        else:
            _add_row(conditions, row, problem, weights, kinked(row.trade, row.gross))
    for cap in problem.mandate.caps:
        form, (rule,) = problem.capped[cap.risk], cap.rules
        if form.value(weights) >= cap.most - _NEAR * abs(cap.most):
            slope = cap.upper ** (1 / cap.power - 1) / (cap.power * cap.scale)
            conditions.limits[rule.path, rule.owner] = conditions.add_risk(form, weights, 1.0), slope
    return conditions


def _add_row(
    conditions: Conditions, row: Row, problem: Problem, weights: Vector, kinked: tuple[Vector, Vector]
) -> None:
    loadings = np.zeros(len(weights)) if row.loadings is None else row.loadings
    value = loadings @ weights + row.offset + row.trade * problem.mandate.start.traded(weights)
    value += row.gross * np.abs(weights).sum()
    near = _NEAR * (float(np.abs(loadings).max()) or 1.0)
    if binding := [rule for rule in row.rules if rule.looser * (rule.value - value) <= near]:
        sign = binding[0].looser
        own = conditions.add(sign * (loadings + kinked[0]), kinked[1], is_free=len(binding) > 1)
        conditions.limits |= {(rule.path, row.name): (own, sign * rule.looser) for rule in binding}


def _partial_derivatives(problem: Problem, weights: Vector) -> tuple[float, float]:
    """What the objective gains for a unit of excess return, and loses for a unit of risk."""
    if not problem.is_ratio:
        return (0.0, 1.0) if problem.goal == Goal.LEAST_RISK else (1.0, problem.risk_aversion / 2)
    risk, power = problem.risk.value(weights), 0.5 if problem.goal == Goal.SHARPE else 1.0
    return risk**-power, power * problem.excess(weights) * risk ** (-power - 1)
