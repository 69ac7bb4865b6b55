"""A portfolio's variance, split by the factors of its model."""

from optimiser.arrays import Vector
from optimiser.data.covariance import Factored
from optimiser.spec.result import FactorRisk


def factor_risk(model: Factored | None, weights: Vector | None) -> FactorRisk | None:
    if model is None or weights is None:
        return None
    exposures = weights @ model.loadings
    terms, specific = exposures * (model.factor_covariance @ exposures), float(model.specific @ weights**2)
    variance = float(terms.sum()) + specific
    # What is left of a variance that cancels is arithmetic.
    scale = 1 / variance if variance > 1e-20 * model.trace() / len(model) else 0.0
    return FactorRisk(
        exposures=dict(zip(model.factors, exposures.tolist(), strict=True)),
        contributions=dict(zip(model.factors, (terms * scale + 0.0).tolist(), strict=True)),
        specific=specific * scale,
    )
