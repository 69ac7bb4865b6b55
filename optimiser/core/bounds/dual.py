"""The perspective bound of a node: the Lagrangian's limit, at the best prices for the caps and counts.

Any prices give a true bound, so the search for them ends as soon as more of it would not pay.
"""

import math

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.bounds.domains import Domains, restrict
from optimiser.core.bounds.frontier import LEVEL, TRADEOFF, best_ratio
from optimiser.core.bounds.lagrangian import Lagrangian, least_value, load, new_lagrangian
from optimiser.core.convex.model import OBJECTIVE, Model
from optimiser.core.convex.subproblem import new_subproblem
from optimiser.core.jit import kernel, record, routine
from optimiser.problem.kinds import Goal

_ROOT_ROUNDS, _NODE_ROUNDS = 40, 5
_MOST_LINES = 4 * _ROOT_ROUNDS
# Of the gap: with less than this to gain, the prices stand.
_ROOT_TOLERANCE, _NODE_TOLERANCE = 0.01, 0.4
_NEARLY_KEPT = 0.05
# A price moves by factors, so it is measured from this share of its usual size below zero.
_OFFSET = 0.05
_FIRST_GAIN, _LONGEST_STEP = 2.0, 1.5


@record
class Dual:
    lagrangian: Lagrangian
    most_excess: float
    # By cap, and then by count
    prices: Vector
    usual_prices: Vector
    gains: Vector  # how far the price's logarithm moves for a unit of relative overshoot
    overshoots: Vector
    steps: Vector
    # For a ratio
    tradeoff: float
    lines: Matrix
    line_count: int
    root_lines: int  # these hold at every node
    # What the node's bound rests on, and the root's
    level: float
    root_level: float
    root_surcharges: Matrix
    x: Vector
    split_asset: int
    split_pieces: int


@kernel
def new_dual(
    model: Model,
    own_variances: Matrix,
    usual_prices: Vector,
    tradeoff: float,
    most_excess: float,
    stop_flag: Indices,
) -> Dual:
    (pieces, assets), size = model.piece_valid.shape, len(usual_prices)
    return Dual(
        lagrangian=new_lagrangian(new_subproblem(model, stop_flag, np.inf, pieces + 1), own_variances),
        most_excess=most_excess,
        prices=usual_prices.copy(),
        usual_prices=usual_prices,
        gains=np.zeros(size),
        overshoots=np.zeros(size),
        steps=np.zeros(size),
        tradeoff=tradeoff,
        lines=np.zeros((_MOST_LINES, 2)),
        line_count=0,
        root_lines=0,
        level=0.0,
        root_level=-np.inf,
        root_surcharges=np.zeros((pieces, assets)),
        x=np.zeros(assets),
        split_asset=-1,
        split_pieces=0,
    )


@kernel
def solution_of(dual: Dual) -> tuple[Vector, Vector, Vector, Matrix]:
    """Live views of the next solve's start, and of the last one's weights and spreads, and the root's surcharges."""
    return dual.lagrangian.x, dual.x, dual.lagrangian.spread, dual.root_surcharges


@routine
def _is_ratio(model: Model) -> bool:
    return model.goal == Goal.SHARPE or model.goal == Goal.RATIO


@routine
def _level_of(model: Model, score: float) -> float:
    """For a goal that is no ratio, the Lagrangian's value at a score."""
    return -score / 2 if model.goal == Goal.LEAST_RISK else -score


@routine
def _evaluate(dual: Dual, domains: Domains, tradeoff: float) -> float:
    lagrangian, model, prices = dual.lagrangian, dual.lagrangian.sub.model, dual.prices
    wanted, caps, credit = lagrangian.wanted, len(model.capped), 0.0
    wanted[OBJECTIVE] = 2 * model.risk_price if model.goal == Goal.UTILITY else 1.0
    wanted[-1] = tradeoff if _is_ratio(model) else 1.0 if model.goal == Goal.UTILITY else 0.0
    for cap in range(caps):
        figure = model.capped[cap]
        wanted[figure] = prices[cap] + (wanted[-1] if figure == len(wanted) - 1 else 0.0)
        credit += prices[cap] * model.ceilings[figure] / 2
    for count in range(len(model.room)):
        lagrangian.count_prices[count] = prices[caps + count]
        credit += prices[caps + count] * model.room[count]
    return least_value(lagrangian, domains) - credit


@routine
def _plan_steps(dual: Dual) -> float:
    """Set `steps` by the secant through each price's last two overshoots. Returns what they might gain."""
    lagrangian, model, caps, regret = (
        dual.lagrangian,
        dual.lagrangian.sub.model,
        len(dual.lagrangian.sub.shares),
        0.0,
    )
    for index in range(len(dual.prices)):
        if index < caps:
            used, most = lagrangian.figures[model.capped[index]] / 2, model.ceilings[model.capped[index]] / 2
            size = max(abs(most), 1e-3)
        else:
            used, most = lagrangian.usage[index - caps], model.room[index - caps]
            size = max(abs(most), 1.0)
        overshoot, last, gain = math.asinh((used - most) / size), dual.overshoots[index], dual.gains[index]
        if dual.steps[index] != 0.0:
            secant = dual.steps[index] / (last - overshoot)
            gain = min(secant, 3 * gain) if secant > 0.0 else 3 * gain
        price, offset = dual.prices[index], _OFFSET * dual.usual_prices[index]
        step = min(max(gain * overshoot, -_LONGEST_STEP, math.log(offset / (price + offset))), _LONGEST_STEP)
        dual.gains[index], dual.overshoots[index], dual.steps[index] = min(gain, 100.0), overshoot, step
        regret += (price + offset) * abs((used - most) * step) + (np.inf if overshoot > _NEARLY_KEPT else 0.0)
    return regret


@routine
def _remember(dual: Dual, tradeoff: float) -> None:
    lagrangian = dual.lagrangian
    dual.tradeoff, dual.split_asset, dual.split_pieces = (
        tradeoff,
        lagrangian.split_asset,
        lagrangian.split_pieces,
    )
    for asset in range(len(dual.x)):
        dual.x[asset] = lagrangian.x[asset]


@routine
def tighten(dual: Dual, domains: Domains, bound: float, cutoff: float, is_root: bool) -> float:
    """A node's bound, from one that is known. It must fall to `cutoff`, which is a portfolio's score, to be closed."""
    lagrangian, model = dual.lagrangian, dual.lagrangian.sub.model
    tolerance, tradeoff, reached = _ROOT_TOLERANCE if is_root else _NODE_TOLERANCE, dual.tradeoff, -np.inf
    dual.split_asset, dual.level = -1, -np.inf
    if dual.line_count > _MOST_LINES - _ROOT_ROUNDS:
        dual.line_count = dual.root_lines = min(dual.root_lines, _MOST_LINES - _ROOT_ROUNDS)
    for index in range(len(dual.prices)):
        dual.gains[index], dual.steps[index] = _FIRST_GAIN, 0.0
    load(lagrangian, domains)
    for _ in range(_ROOT_ROUNDS if is_root else _NODE_ROUNDS):
        dual.level = level = _evaluate(dual, domains, tradeoff)
        if not math.isfinite(level):
            return -np.inf if level == np.inf else bound
        gap, next_tradeoff, is_near, ratio = _level_of(model, cutoff) - level, tradeoff, True, 0.0
        if _is_ratio(model):
            dual.lines[dual.line_count, TRADEOFF], dual.lines[dual.line_count, LEVEL] = tradeoff, level
            dual.line_count += 1
            most, next_tradeoff = best_ratio(
                dual.lines, dual.line_count, dual.most_excess, model.goal == Goal.SHARPE
            )
            excess = -lagrangian.figures[-1] / 2
            risk = max(2 * (level + tradeoff * excess), 1e-300)
            bound, ratio = min(bound, most), excess / (math.sqrt(risk) if model.goal == Goal.SHARPE else risk)
            gap = lagrangian.figures[OBJECTIVE] * min(bound / cutoff - 1, 0.5)
        else:
            bound = min(bound, level / _level_of(model, 1.0))
        is_settled = _plan_steps(dual) <= tolerance * gap
        if not _is_ratio(model) or ratio > reached or reached == -np.inf:
            _remember(dual, tradeoff)
        if bound <= cutoff:
            break
        if is_settled:
            reached = max(reached, ratio)
            is_near = not _is_ratio(model) or bound - reached <= 3 * tolerance * (bound - cutoff) * (
                1 - 2 * tolerance
            )
            if is_near:
                break
        for index in range(len(dual.prices)):
            offset = _OFFSET * dual.usual_prices[index]
            dual.prices[index] = max(
                (dual.prices[index] + offset) * math.exp(dual.steps[index]) - offset, 0.0
            )
            dual.steps[index] *= not is_settled
        tradeoff = next_tradeoff if is_settled else tradeoff
    if is_root:
        dual.root_lines, dual.root_level = dual.line_count, dual.level
        for piece in range(len(dual.root_surcharges)):
            for asset in range(len(dual.x)):
                dual.root_surcharges[piece, asset] = lagrangian.surcharges[piece, asset]
    return bound


@routine
def rule_out(dual: Dual, domains: Domains, cutoff: float, by_root: bool) -> bool:
    """Take away the pieces whose surcharge would close the node, or by the root's every node. True if any went."""
    model, any_went = dual.lagrangian.sub.model, False
    surcharges = dual.root_surcharges if by_root else dual.lagrangian.surcharges
    room = _level_of(model, cutoff) - (dual.root_level if by_root else dual.level)
    for asset in range(0 if _is_ratio(model) else len(domains.allowed)):
        kept = allowed = domains.allowed[asset]
        for piece in range(len(surcharges)):
            kept &= ~((surcharges[piece, asset] > room) << piece)
        if kept != allowed:
            restrict(model, domains, asset, kept)
            domains.valid[asset], any_went = kept if by_root else domains.valid[asset], True
    return any_went
