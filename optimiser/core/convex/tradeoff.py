"""The best weights of a subproblem's assets, for any goal.

Every goal's optimum minimises risk / 2 - tradeoff x excess for some tradeoff. A utility states it. For a ratio
it solves tradeoff = risk / (power x excess), where the power is 1 under a square root and 2 without.
"""

import math

import numpy as np

from optimiser.core.convex.caps import solve_capped
from optimiser.core.convex.model import OBJECTIVE
from optimiser.core.convex.subproblem import Subproblem, excess_of
from optimiser.core.jit import routine
from optimiser.core.qp.active_set import Status
from optimiser.core.qp.kkt import solve_column
from optimiser.core.qp.low_rank import response_of
from optimiser.problem.kinds import Goal
from optimiser.tolerances import LEAST_EXCESS, NO_RISK, TRADEOFF_TOLERANCE

_MOST_TRADEOFF_STEPS = 100
_LARGEST_LEAP = 1e3
# Along a ray of equal ratios, the search ends within this factor of the far end.
_RAY_FACTOR = 4.0


@routine
def _net_gain(sub: Subproblem, variable: int) -> float:
    return float(sub.model.gains[sub.asset[variable]] - sub.model.cost_share * sub.qp.cost_slope[variable])


@routine
def _face_line(sub: Subproblem, tradeoff: float) -> tuple[float, float, float]:
    """e, r and q such that, while the face stands, excess = e + q x tradeoff and risk = r + q x tradeoff^2."""
    qp = sub.qp
    for variable in range(qp.size if sub.is_low_rank else 0):
        sub.low_rank.slope_rate[variable] = _net_gain(sub, variable)
    for slot in range(0 if sub.is_low_rank else qp.slots):
        variable = qp.element_in[slot] - qp.rows
        qp.column[slot] = _net_gain(sub, variable) if variable >= qp.first else 0.0
    response = response_of(qp, sub.low_rank) if sub.is_low_rank else solve_column(qp, qp.image)
    response = max(response, 0.0) * sub.emphasis[OBJECTIVE]
    return (
        excess_of(sub) - response * tradeoff,
        max(sub.figures[OBJECTIVE] - response * tradeoff**2, 0.0),
        response,
    )


@routine
def _tradeoff_on_face(sub: Subproblem, tradeoff: float) -> float:
    excess, risk, response = _face_line(sub, tradeoff)
    if sub.model.goal == Goal.RATIO:
        excess += math.sqrt(excess**2 + response * risk)
    return risk / excess if excess > 0.0 else 0.0 if risk == 0.0 else np.inf


@routine
def _is_riskless(sub: Subproblem) -> bool:
    risk = sub.figures[OBJECTIVE]
    if risk > NO_RISK:
        return False
    # A sliver of a risky portfolio beside cash has tiny risk too, but its Sharpe ratio is an ordinary one.
    return sub.model.goal == Goal.RATIO or excess_of(sub) > 1e3 * math.sqrt(risk)


@routine
def _has_binding_cap(sub: Subproblem) -> bool:
    total = 0.0
    for share in sub.shares:
        total += share
    return total > 0.0


@routine
def _search_tradeoff(sub: Subproblem) -> Status:
    model = sub.model
    is_ratio = model.goal == Goal.SHARPE or model.goal == Goal.RATIO
    power = 1.0 if model.goal == Goal.SHARPE else 2.0
    risk_weight, tradeoff = 1.0, sub.tradeoff
    if model.goal == Goal.LEAST_RISK:
        tradeoff = 0.0
    elif model.goal == Goal.UTILITY:
        risk_weight, tradeoff = 2 * model.risk_price, 1.0
    low, high, last_tradeoff, last_miss = 0.0, np.inf, 0.0, 0.0
    for _ in range(_MOST_TRADEOFF_STEPS):
        status = solve_capped(sub, risk_weight, tradeoff)
        if sub.violation > 0.0:
            return status
        risk, excess = sub.figures[OBJECTIVE], excess_of(sub)
        if not is_ratio:
            sub.score = -risk if model.goal == Goal.LEAST_RISK else excess - model.risk_price * risk
            return status
        if _is_riskless(sub):
            sub.score = np.inf
            return Status.UNBOUNDED
        risk = max(risk, 1e-300)
        sub.score = excess / (math.sqrt(risk) if model.goal == Goal.SHARPE else risk)
        if status != Status.SOLVED:
            return status
        if excess < 2 * LEAST_EXCESS and high == np.inf and tradeoff < _LARGEST_LEAP:
            # Come at the answer from above, lest a tie leave nearly everything in an asset that never moves.
            tradeoff = _LARGEST_LEAP
            continue
        implied = risk / (power * excess)
        miss = implied - tradeoff
        may_tie = model.has_origin and model.goal == Goal.SHARPE and abs(miss) <= 1e-4 * tradeoff
        # Near the origin the figures cancel, so a tie along a ray is settled far out on it.
        if may_tie and high > _RAY_FACTOR * tradeoff and abs(_face_line(sub, tradeoff)[0]) <= 1e-4 * excess:
            low, tradeoff = tradeoff * (1 - 1e-3), min(_RAY_FACTOR * tradeoff, math.sqrt(tradeoff * high))
            continue
        if abs(miss) <= TRADEOFF_TOLERANCE * tradeoff or high - low <= 1e-12 * low:
            sub.tradeoff = min(max(tradeoff, 1 / _LARGEST_LEAP), _LARGEST_LEAP)
            return status
        low, high = (tradeoff, high) if miss > 0.0 else (low, tradeoff)
        guess = implied
        if not (_has_binding_cap(sub) or model.has_impact) and model.is_square[OBJECTIVE]:
            guess = _tradeoff_on_face(sub, tradeoff)
            guess = guess if guess < np.inf else 2 * implied
        elif model.goal == Goal.SHARPE and last_miss != 0.0 and last_miss != miss:
            guess = tradeoff - miss * (tradeoff - last_tradeoff) / (miss - last_miss)
        # With an origin, a face's line often leads straight to it, past the far end of the ray.
        guess = min(
            max(guess, tradeoff / (_RAY_FACTOR if model.has_origin else _LARGEST_LEAP)),
            tradeoff * _LARGEST_LEAP,
        )
        if not low < guess < high:
            guess = implied if low < implied < high and high > 4 * low else (low + high) / 2
        last_tradeoff, last_miss, tradeoff = tradeoff, miss, guess
    return Status.UNFINISHED


@routine
def solve_weights(sub: Subproblem) -> Status:
    """Optimise the loaded assets. Sets `score` (more is better), which counts only if `violation` is 0."""
    status = _search_tradeoff(sub)
    sub.solves += 1
    sub.certified = status != Status.UNFINISHED
    return status
