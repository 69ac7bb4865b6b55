"""The intervals on which each weight may lie, once all limits on single assets are put together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from optimiser.arrays import Indices, Mask, MaskMatrix, Matrix, Vector
from optimiser.problem.forms import Pieces
from optimiser.tolerances import DUST, OVERSHOOT

# The first two pieces are points: no position, and the present one if there is one. The rest are intervals.
ZERO, STAY = 0, 1


@dataclass(frozen=True)
class PieceTable:
    """P pieces for each of N assets. A point is preferred to an interval that covers it, as it counts for less."""

    lower: Matrix  # (P, N)
    upper: Matrix
    valid: MaskMatrix

    @property
    def required(self) -> Mask:
        required: Mask = ~self.valid[ZERO]
        return required

    @cached_property
    def held(self) -> MaskMatrix:
        return np.broadcast_to(np.arange(len(self.valid))[:, None] != ZERO, self.valid.shape)

    @cached_property
    def traded(self) -> MaskMatrix:
        untraded = np.where(self.lower[STAY] == 0, ZERO, STAY)
        traded: MaskMatrix = np.arange(len(self.valid))[:, None] != untraded
        return traded

    @cached_property
    def hull(self) -> tuple[Vector, Vector]:
        """The one interval that covers each asset's pieces. It is empty if there are none."""
        return np.where(self.valid, self.lower, np.inf).min(axis=0), np.where(
            self.valid, self.upper, -np.inf
        ).max(axis=0)

    @cached_property
    def max_size(self) -> Vector:
        """0 for an asset that cannot be held."""
        return np.maximum(np.maximum(-self.hull[0], self.hull[1]), 0.0)

    @cached_property
    def min_size(self) -> Vector:
        """Of a position; 0 for an asset that cannot be held."""
        sizes = np.where(self.valid, np.maximum(np.maximum(self.lower, -self.upper), 0.0), np.inf)[STAY:].min(
            axis=0
        )
        return np.where(sizes < np.inf, sizes, 0.0)

    @property
    def allow_short(self) -> bool:
        return bool((self.hull[0] < 0).any())

    @property
    def has_holes(self) -> bool:
        covering = self.valid & (self.lower == self.hull[0]) & (self.upper == self.hull[1])
        return not covering.any(axis=0).all()

    def covering(self, weights: Vector) -> MaskMatrix:
        covering: MaskMatrix = self.valid & (self.lower - DUST <= weights) & (weights <= self.upper + DUST)
        return covering

    def chosen(self, weights: Vector) -> Indices | None:
        """The piece that each weight is on, if each is on one."""
        covering = self.covering(weights)
        return covering.argmax(axis=0) if covering.any(axis=0).all() else None

    def snapped(self, weights: Vector) -> Vector:
        """Weights that are on their pieces but for rounding, put exactly there."""
        at = self.covering(weights).argmax(axis=0), np.arange(len(weights))
        snapped: Vector = np.clip(weights, self.lower[at], self.upper[at])
        return snapped

    def within(self, widest: Vector | float) -> Self:
        return self.between(-widest, widest)

    def between(self, least: Vector | float, most: Vector | float) -> Self:
        valid = self.valid & (self.lower <= most + OVERSHOOT) & (self.upper >= least - OVERSHOOT)
        return type(self)(
            np.clip(least, self.lower, self.upper), np.clip(most, self.lower, self.upper), valid
        )

    def filled(self) -> Self:
        """With no holes."""
        (lower, upper), exists = self.hull, self.valid.any(axis=0)
        return type(self)(
            np.vstack([self.lower[: STAY + 1], np.where(exists, lower, 0.0)]),
            np.vstack([self.upper[: STAY + 1], np.where(exists, upper, 0.0)]),
            np.vstack([self.valid[: STAY + 1], exists]),
        )

    def requiring(self, assets: Mask) -> Self:
        valid = self.valid.copy()
        valid[ZERO] &= ~assets
        return replace(self, valid=valid)

    def restricted(self, columns: Indices) -> Self:
        return type(self)(self.lower[:, columns], self.upper[:, columns], self.valid[:, columns])


def tabulate(form: Pieces, current: Vector, counts_trades: bool) -> PieceTable:
    """`counts_trades` says that not trading must be told from a small trade, as it must for a fee."""
    nothing = np.zeros(len(current))
    lower, upper = (
        np.maximum(form.lower, form.firm_lower) + nothing,
        np.minimum(form.upper, form.firm_upper) + nothing,
    )
    can_vanish = _between(lower, nothing, upper) & ~np.asarray(form.required)
    fits = _between(lower, current, upper) & (np.abs(current) >= form.min_size - OVERSHOOT)
    can_stay = (current != 0) & _between(form.firm_lower, current, form.firm_upper) & (fits | form.exempt)
    intervals = [(lower, upper)]
    for centre, radius in ((nothing, form.min_size), (current, form.min_trade)):
        if np.any(radius):
            left, right = np.where(radius, centre - radius, np.inf), np.where(radius, centre + radius, np.inf)
            intervals = [
                half for a, b in intervals for half in ((a, np.minimum(b, left)), (np.maximum(a, right), b))
            ]
    lowers, uppers = np.array(intervals).transpose(1, 0, 2)
    valid = (lowers <= uppers + OVERSHOOT) & (lowers < np.inf)
    lowers, uppers = np.where(valid, np.minimum(lowers, uppers), 0.0), np.where(valid, uppers, 0.0)
    is_point = uppers - lowers <= OVERSHOOT
    valid &= ~(
        is_point & ((np.abs(uppers) <= OVERSHOOT) | (can_stay & (np.abs(uppers - current) <= OVERSHOOT)))
    )
    if not counts_trades:
        can_stay &= ~(valid & (lowers <= current) & (current <= uppers)).any(axis=0)
    if len(valid) > 1:
        order = np.argsort(~valid, axis=0, kind="stable")[: max(int(valid.sum(axis=0).max()), 1)]
        lowers, uppers, valid = (np.take_along_axis(part, order, axis=0) for part in (lowers, uppers, valid))
    return PieceTable(
        np.vstack([nothing, current, lowers]),
        np.vstack([nothing, current, uppers]),
        np.vstack([can_vanish, can_stay, valid]),
    )


def _between(lower: Vector | float, weights: Vector, upper: Vector | float) -> Mask:
    return (lower - OVERSHOOT <= weights) & (weights <= upper + OVERSHOOT)
