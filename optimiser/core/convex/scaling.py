"""From a problem to a model, scaled so that returns and risks are near 1 and tolerances mean something."""

import math
from typing import Any, NamedTuple

import numpy as np

from optimiser.arrays import Indices, Vector
from optimiser.core.convex.model import Model, new_model
from optimiser.core.jit import in_order
from optimiser.data.covariance import Covariance, Factored
from optimiser.problem import Problem, typical_variance
from optimiser.problem.kinds import Goal, Shape
from optimiser.problem.pieces import STAY, ZERO
from optimiser.problem.risks.form import RiskForm
from optimiser.problem.rows import ScaledRows
from optimiser.tolerances import DUST, LEVERAGE_LIMIT

_BY_SCENARIO = (Shape.TAIL, Shape.HINGE)  # the shapes with a soft row for each scenario
_MOST_CUTS = 160  # that a drawdown keeps at once


class Units(NamedTuple):
    """What undoes a model's scaling."""

    value: float  # from a score, where more is better, to the objective's value
    excess: float
    anchor: Vector
    current: Vector
    matrices: list[Covariance]  # the model's
    quadratic_matrices: set[int]  # those of the objective's risk and the caps'
    capped: Indices

    def weights(self, x: Vector) -> Vector:
        """A weight that is all but nothing, or all but unchanged, is exactly so: it must count as no trade."""
        weights = x + self.anchor
        weights = np.where(np.abs(weights - self.current) <= DUST, self.current, weights)
        return np.where((np.abs(weights) <= DUST) & (weights != self.current), 0.0, weights)


def build_model(problem: Problem) -> tuple[Model, Units]:
    start, pieces, rows = problem.mandate.start, problem.mandate.pieces, problem.rows
    if problem.weighs_impact:  # a floor on the return is then no row, but a cap on the last figure
        rows = ScaledRows(*(part[rows.cost == 0] for part in rows))
    anchor = np.where(pieces.valid[STAY], start.weights, 0.0)
    risks, risk_scale = _risks(problem, anchor)
    return_scale, at_rest = 1.0 / problem.return_unit, rows.values(anchor, start)
    model = new_model(
        *in_order(
            Model,
            goal=int(problem.goal),
            risk_price=problem.risk_aversion / 2 * return_scale / risk_scale,
            has_origin=problem.origin is not None and not problem.weighs_impact,
            gains=problem.gains[0] * return_scale,
            gain_constant=problem.excess(anchor) * return_scale,
            trade_kink=start.weights - anchor,
            gross_kink=0.0 - anchor,
            trade_rate=start.trade_rate * return_scale,
            gross_rate=start.gross_rate * return_scale,
            has_impact=problem.weighs_impact,
            cost_share=problem.cost_share,
            impact=start.impact * (problem.cost_share * return_scale),
            impact_power=float(start.power),
            rows=rows.loadings,
            row_terms=np.array(
                [rows.trade, rows.gross, rows.cost / return_scale, rows.lower - at_rest, rows.upper - at_rest]
            ),
            **risks,
            **_covariance(problem.covariance, len(rows.lower)),
            **_pieces(problem, anchor),
        )
    )
    value_of_score = {
        Goal.SHARPE: math.sqrt(risk_scale) / return_scale,
        Goal.RATIO: risk_scale / return_scale,
        Goal.LEAST_RISK: -1.0 / risk_scale,
        Goal.UTILITY: 1.0 / return_scale,
    }
    matrices = [problem.covariance, *risks["other_matrices"]]
    quadratic = set(risks["matrix_of"][:-1][risks["shapes"][:-1] == Shape.QUADRATIC].tolist())
    return model, Units(
        value_of_score[problem.goal],
        problem.return_unit,
        anchor,
        start.weights,
        matrices,
        quadratic,
        risks["capped"],
    )


def _risks(problem: Problem, anchor: Vector) -> tuple[dict[str, Any], float]:
    """The model's fields, and the scale of the objective's risk."""
    count, variance = len(anchor), RiskForm(Shape.QUADRATIC, problem.covariance)
    forms = [form.shifted(anchor) for form in (problem.risk, *(form for form, _ in problem.caps), variance)]
    own = [form.matrix if form.shape == Shape.QUADRATIC else problem.covariance for form in forms]
    matrices = list({id(matrix): matrix for matrix in (problem.covariance, *own)}.values())
    matrix_of = [next(place for place, matrix in enumerate(matrices) if matrix is each) for each in own]
    diagonals = np.array([matrix.diagonal() for matrix in matrices])
    typical = [typical_variance(diagonal) for diagonal in diagonals]
    units = [
        typical[place] if form.is_square else math.sqrt(typical[place])
        for form, place in zip(forms, matrix_of, strict=True)
    ]
    units[-1], ceilings = 1.0, np.full(len(forms) + 1, math.inf)
    for place, (form, most) in enumerate(problem.caps, 1):
        # A square only matters near its cap, so that is its unit.
        units[place] = min(most, 1e4 * units[place]) if form.is_square and most > 0 else units[place]
        ceilings[place] = most / units[place]
    if problem.weighs_impact and problem.least_excess > -math.inf:
        ceilings[-1] = -2 * problem.least_excess / problem.return_unit
    offsets, (first, last) = np.zeros((len(forms), count)), np.zeros((2, len(forms)), np.int64)
    dates, used = sum(len(form.matrix) for form in forms if form.shape != Shape.QUADRATIC), 0
    by_date, scenario_offsets = np.empty((dates, count)), np.zeros(dates)
    soft_scenarios = rows_used = sum(len(form.matrix) for form in forms if form.shape in _BY_SCENARIO)
    first_row, last_row = np.zeros((2, len(forms)), np.int64)
    for place in sorted(range(len(forms)), key=lambda place: forms[place].shape not in _BY_SCENARIO):
        form = forms[place]
        offset = 0.0 if form.offset is None else form.offset
        if form.shape == Shape.QUADRATIC:
            offsets[place] = offset
            continue
        first[place], used = used, used + len(form.matrix)
        last[place], unit = used, math.sqrt(units[place]) if form.is_square else units[place]
        np.divide(form.scenarios, unit, out=by_date[first[place] : used])
        scenario_offsets[first[place] : used] = offset / unit
        if form.shape in _BY_SCENARIO:
            first_row[place], last_row[place] = first[place], used
        elif form.shape == Shape.DRAWDOWN:
            for returns in (by_date[first[place] : used], scenario_offsets[first[place] : used]):
                returns.cumsum(axis=0, out=returns)
            first_row[place], rows_used = rows_used, rows_used + min(2 * count + 24, _MOST_CUTS)
            last_row[place] = rows_used
    fields = {
        "shapes": np.array([form.shape for form in forms], np.int64),
        "is_square": np.array([form.is_square for form in forms]),
        "first_row": first_row,
        "last_row": last_row,
        "soft_scenarios": soft_scenarios,
        "matrix_of": np.array(matrix_of, np.int64),
        "scales": 1.0 / np.array(units),
        "offsets": offsets,
        "constants": np.array([form.constant for form in forms]),
        "first_scenario": first,
        "last_scenario": last,
        "tails": np.array([form.tail for form in forms]),
        "capped": np.flatnonzero(ceilings < math.inf),
        "ceilings": ceilings,
        "other_matrices": np.asarray(matrices[1])[None]
        if len(matrices) == 2
        else np.array(matrices[1:]).reshape(-1, count, count),
        "typical": np.array(typical),
        "diagonals": diagonals,
        "by_date": by_date,
        "by_asset": np.ascontiguousarray(by_date.T),
        "scenario_offsets": scenario_offsets,
    }
    return fields, 1.0 / units[0]


def _covariance(covariance: Covariance, rows: int) -> dict[str, Any]:
    none = np.empty((0, 0))
    if not isinstance(covariance, Factored):
        return {
            "covariance": covariance,
            "is_factored": False,
            "roots": none,
            "specific": np.empty(0),
            "most_dense": 0,
        }
    return {
        "covariance": none,
        "is_factored": True,
        "roots": covariance.roots,
        "specific": covariance.specific,
        "most_dense": most_dense(covariance.roots.shape[1] + rows),
    }


def most_dense(prices: int) -> int:
    """Up to so many variables, their own Hessian is cheaper than the dual's over the factors and rows."""
    return max(150, 3 * prices // 2)


def _pieces(problem: Problem, anchor: Vector) -> dict[str, Any]:
    mandate = problem.mandate
    # Beyond what the other limits allow, so that it never binds and makes a corner degenerate.
    widest = problem.rows.most_gross if mandate.pieces.allow_short else max(mandate.invested[1], 0.0)
    pieces, stays = mandate.pieces.within(min(LEVERAGE_LIMIT, widest + 1.0)), anchor != 0
    has_stays = bool(stays.any())

    def rest_first(table: np.ndarray) -> np.ndarray:
        """Over its last two axes, which are pieces and assets."""
        if not has_stays:
            return np.ascontiguousarray(np.delete(table, STAY, axis=-2))
        swapped = table.copy()
        swapped[..., ZERO, stays], swapped[..., STAY, stays] = (
            table[..., STAY, stays],
            table[..., ZERO, stays],
        )
        return swapped

    valid, flags = rest_first(pieces.valid), rest_first(mandate.count_rows.flags).astype(float)
    steps, room = flags - flags[:, :1], mandate.count_rows.most - flags[:, 0].sum(axis=1)
    # A count in which every move takes a step limits how many assets can move.
    limiting = ((steps[:, 1:] >= 1) | ~valid[1:]).all(axis=(1, 2))
    fees = np.zeros(valid.shape)
    if mandate.start.fee:
        traded = rest_first(pieces.traded) * (mandate.start.fee / problem.return_unit)
        fees = traded - traded[0]
    return {
        "piece_lower": rest_first(pieces.lower - anchor),
        "piece_upper": rest_first(pieces.upper - anchor),
        "piece_valid": valid,
        "piece_fee": fees,
        "steps": steps,
        "room": room,
        "most_moved": int(max(room[limiting].min(initial=len(anchor)), 0)),
    }
