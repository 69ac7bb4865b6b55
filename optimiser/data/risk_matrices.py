"""The data behind the risks other than variance. No covariance estimator applies to them."""

from optimiser.arrays import Matrix, Vector
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import SINGULAR_ESTIMATED, cross_products, deviations_of, is_singular


def cosemivariance(returns: Matrix) -> Matrix:
    """d'd / (T - 1), with d the assets' own shortfalls below their means."""
    return cross_products(deviations_of(returns).clip(max=0.0), len(returns) - 1)


def tracking_covariance(returns: Matrix, benchmark: Vector) -> Matrix:
    """The sample covariance of the assets' returns less the benchmark's."""
    return cross_products(deviations_of(returns - benchmark[:, None]), len(returns) - 1)


def risk_is_singular(risk: str, estimates: Estimates) -> bool:
    """Whether some mix of the assets, long or short, has none of this risk."""
    returns = estimates.sample.returns
    if risk == "variance" or returns is None:
        return estimates.singular
    observations, assets = returns.shape
    if risk == "cosemivariance":
        return observations < assets or is_singular(cosemivariance(returns), SINGULAR_ESTIMATED)
    if risk == "tracking_variance" and (benchmark := estimates.sample.benchmark) is not None:
        return observations <= assets or is_singular(
            tracking_covariance(returns, benchmark), SINGULAR_ESTIMATED
        )
    if estimates.estimator == "sample":
        return estimates.singular
    return observations <= assets or is_singular(
        cross_products(deviations_of(returns), 1), SINGULAR_ESTIMATED
    )
