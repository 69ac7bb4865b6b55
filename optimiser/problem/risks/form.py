"""The forms of a risk. The solvers know these, and no risk by name."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.covariance import SINGULAR_ESTIMATED, Covariance, Factored, dense, is_singular, restricted
from optimiser.data.deviations import cross_products, deviations_of
from optimiser.problem.kinds import Shape


def drawdowns(returns: Vector) -> Vector:
    sums = returns.cumsum()
    falls: Vector = np.maximum.accumulate(np.maximum(sums, 0.0)) - sums
    return falls


def tail_of(confidence: float | None, scenarios: int) -> float:
    """A tail of less than one period is the worst loss, just as a tail of one is."""
    assert confidence is not None
    return max((1 - confidence) * scenarios, 1.0)


@dataclass(frozen=True)
class RiskForm:
    """A risk per period: w'Mw + 2 offset'w + constant for a quadratic, and otherwise a function of Mw + offset."""

    shape: Shape
    matrix: Covariance  # only a quadratic's may be in factor form
    offset: Vector | None = None
    constant: float = 0.0
    tail: float = math.nan  # in scenarios, for the shapes that are not squares
    centre: Vector | None = None  # if set, the quadratic is that of w - centre

    @classmethod
    def of_scenarios(
        cls, shape: Shape, assets: Matrix, cash: Vector | float | None, tail: float = math.nan
    ) -> Self:
        """From what each asset, and cash, earns in each scenario. A quadratic is the sum of their squares.

        `cash` is None if there is none. Otherwise it is what the weights leave of 1.
        """
        if cash is None or not np.any(cash):
            return cls(shape, cross_products(assets, 1) if shape == Shape.QUADRATIC else assets, tail=tail)
        offset = np.zeros(len(assets)) + cash
        assets = assets - offset[:, None]
        if shape == Shape.QUADRATIC:
            return cls(shape, cross_products(assets, 1), offset @ assets, float(offset @ offset))
        return cls(shape, assets, offset, tail=tail)

    @property
    def is_square(self) -> bool:
        return self.shape.is_square

    @property
    def scenarios(self) -> Matrix:
        """The matrix of a risk that is not quadratic."""
        assert not isinstance(self.matrix, Factored)
        return self.matrix

    @property
    def is_singular(self) -> bool:
        """Whether some mix of the assets, long or short, never varies."""
        if self.shape == Shape.QUADRATIC:
            return is_singular(self.matrix, SINGULAR_ESTIMATED)
        scenarios, assets = self.scenarios.shape
        return scenarios <= assets or is_singular(
            cross_products(deviations_of(self.scenarios), 1), SINGULAR_ESTIMATED
        )

    def homogeneous(self) -> Self:
        """The same risk with no offset, for weights that sum to 1."""
        if self.offset is None:
            return self
        if self.shape != Shape.QUADRATIC:
            return replace(self, matrix=self.scenarios + self.offset[:, None], offset=None)
        return type(self)(
            self.shape, dense(self.matrix) + (self.offset[:, None] + self.offset) + self.constant
        )

    def shifted(self, origin: Vector) -> Self:
        """As a function of w - origin."""
        if not origin.any():
            return self
        constant = self.value(origin) if self.shape == Shape.QUADRATIC else 0.0
        centre = -origin if self.offset is None else None if self.centre is None else self.centre - origin
        return replace(self, offset=self.image(origin), constant=constant, centre=centre)

    def restricted(self, columns: Indices) -> Self:
        if self.shape != Shape.QUADRATIC:
            return replace(self, matrix=self.scenarios[:, columns], centre=None)
        offset = None if self.offset is None else self.offset[columns]
        return replace(self, matrix=restricted(self.matrix, columns), offset=offset, centre=None)

    def image(self, weights: Vector) -> Vector:
        """Mw + offset"""
        columns = np.flatnonzero(weights)
        if isinstance(self.matrix, Factored):
            image: Vector = self.matrix @ weights
        elif self.shape == Shape.QUADRATIC:
            image = weights[columns] @ self.matrix[columns]
        else:
            image = self.matrix[:, columns] @ weights[columns]
        return image if self.offset is None else image + self.offset

    def slopes(self, image: Vector) -> Vector:
        """The risk's derivative by each scenario's return."""
        if self.shape == Shape.SHORTFALL:
            shortfalls: Vector = np.minimum(image, 0.0)
            return 2 * shortfalls
        if self.shape == Shape.HINGE:
            return np.where(image < 0, -1 / self.tail, 0.0)
        losses = drawdowns(image) if self.shape == Shape.DRAWDOWN else -image
        shares: Vector = np.clip(self.tail - np.argsort(np.argsort(-losses)), 0.0, 1.0) / self.tail
        if self.shape == Shape.TAIL:
            return -shares
        # A return counts in each drawdown from its own date until the next peak.
        peaks, after = (
            np.flatnonzero(np.append(losses == 0, True)),
            np.append(shares[::-1].cumsum()[::-1], 0.0),
        )
        slopes: Vector = after[peaks[peaks.searchsorted(np.arange(len(image)))]] - after[:-1]
        return slopes

    def gradient(self, weights: Vector) -> Vector:
        image = self.image(weights)
        gradient: Vector = 2 * image if self.shape == Shape.QUADRATIC else self.slopes(image) @ self.scenarios
        return gradient

    def value(self, weights: Vector) -> float:
        image = self.image(weights)
        if self.shape != Shape.QUADRATIC:
            return float(self.slopes(image) @ image) / (2 if self.is_square else 1)
        linear = 0.0 if self.offset is None else float(self.offset @ weights)
        return max(float(image @ weights) + linear + self.constant, 0.0)
