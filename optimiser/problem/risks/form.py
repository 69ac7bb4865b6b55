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
    """A risk per period: w'Mw + 2 offset'w + constant for a quadratic, and otherwise a function of Mw + offset."""

    shape: Shape
    matrix: Matrix
    offset: Vector | None = None
    constant: float = 0.0
    tail: float = math.nan  # in scenarios, for `Shape.TAIL`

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

    def homogeneous(self) -> Self:
        """The same risk with no offset, for weights that sum to 1."""
        if self.offset is None:
            return self
        matrix = self.matrix + self.offset[:, None]
        if self.shape == Shape.QUADRATIC:
            matrix = self.matrix + (self.offset[:, None] + self.offset) + self.constant
        return replace(self, matrix=matrix, offset=None, constant=0.0)

    def shifted(self, origin: Vector) -> Self:
        """As a function of w - origin."""
        if not origin.any():
            return self
        constant = self.value(origin) if self.shape == Shape.QUADRATIC else 0.0
        return replace(self, offset=self.image(origin), constant=constant)

    def restricted(self, columns: Indices) -> Self:
        if self.shape != Shape.QUADRATIC:
            return replace(self, matrix=self.matrix[:, columns])
        offset = None if self.offset is None else self.offset[columns]
        return replace(self, matrix=self.matrix[np.ix_(columns, columns)], offset=offset)

    def image(self, weights: Vector) -> Vector:
        """Mw + offset"""
        columns = np.flatnonzero(weights)
        if self.shape == Shape.QUADRATIC:
            image: Vector = weights[columns] @ self.matrix[columns]
        else:
            image = self.matrix[:, columns] @ weights[columns]
        return image if self.offset is None else image + self.offset

    def slopes(self, image: Vector) -> Vector:
        """The risk's derivative by each scenario's return."""
        if self.shape == Shape.SHORTFALL:
            shortfalls: Vector = np.minimum(image, 0.0)
            return 2 * shortfalls
        slopes: Vector = -np.clip(self.tail - np.argsort(np.argsort(image)), 0.0, 1.0) / self.tail
        return slopes

    def gradient(self, weights: Vector) -> Vector:
        image = self.image(weights)
        gradient: Vector = 2 * image if self.shape == Shape.QUADRATIC else self.slopes(image) @ self.matrix
        return gradient

    def value(self, weights: Vector) -> float:
        image = self.image(weights)
        if self.shape != Shape.QUADRATIC:
            return float(self.slopes(image) @ image) / (2 if self.is_square else 1)
        linear = 0.0 if self.offset is None else float(self.offset @ weights)
        return max(float(image @ weights) + linear + self.constant, 0.0)
