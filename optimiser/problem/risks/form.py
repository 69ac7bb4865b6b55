"""The forms of a risk. The solvers know these, and no risk by name."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.data.estimators import SINGULAR_ESTIMATED, cross_products, deviations_of, is_singular
from optimiser.problem.kinds import Shape


@dataclass(frozen=True)
class RiskForm:
    """A risk per period. It is homogeneous in the weights: a target or a benchmark is folded in by the budget."""

    shape: Shape
    matrix: Matrix
    tail: float = math.nan  # in scenarios, for `Shape.TAIL`

    @property
    def is_square(self) -> bool:
        return self.shape != Shape.TAIL

    @property
    def is_singular(self) -> bool:
        """Whether some mix of the assets, long or short, never varies."""
        if self.shape == Shape.QUADRATIC:
            return is_singular(self.matrix, SINGULAR_ESTIMATED)
        scenarios, assets = self.matrix.shape
        return scenarios <= assets or is_singular(
            cross_products(deviations_of(self.matrix), 1), SINGULAR_ESTIMATED
        )

    def restricted(self, columns: Indices) -> Self:
        is_quadratic = self.shape == Shape.QUADRATIC
        return replace(
            self, matrix=self.matrix[np.ix_(columns, columns)] if is_quadratic else self.matrix[:, columns]
        )

    def gradient(self, weights: Vector) -> Vector:
        image: Vector = self.matrix @ weights
        if self.shape == Shape.QUADRATIC:
            return 2 * image
        if self.shape == Shape.SHORTFALL:
            by_scenario = 2 * image.clip(max=0.0)
        else:
            by_scenario = -np.clip(self.tail - np.argsort(np.argsort(image)), 0.0, 1.0) / self.tail
        gradient: Vector = by_scenario @ self.matrix
        return gradient

    def value(self, weights: Vector) -> float:
        """By Euler's theorem on homogeneous functions."""
        product = float(self.gradient(weights) @ weights)
        return max(product / 2, 0.0) if self.is_square else product
