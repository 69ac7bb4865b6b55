"""The answer to a job."""

from datetime import date
from typing import Literal

from optimiser.spec.base import ResultModel
from optimiser.spec.objective import ObjectiveName, RiskName

StopReason = Literal["optimal", "stalled", "converged", "generations", "time_limit"]


class Notice(ResultModel):
    """Something to know before trusting the answer."""

    code: str
    """A stable name for this kind of warning."""
    message: str
    """What happened, and what to do about it."""


class ObjectiveValue(ResultModel):
    """How good the portfolio is."""

    name: ObjectiveName
    """The objective."""
    risk: RiskName
    """The measure of risk in it."""
    value: float
    """The objective's formula on figures per period: a return or a risk as in `metrics`, or their ratio."""
    bound: float | None
    """A proven limit on any portfolio that keeps the constraints, in the units of `value`; null if unknown."""
    gap: float | None
    """|bound - value| / |value|, as a fraction; null with no bound."""
    optimal: bool
    """True only with proof: the gap is at most 1e-6."""


class Metrics(ResultModel):
    """Return and volatility as fractions: per period under `metrics`, per year under `annualised`."""

    expected_return: float
    """Expected return, less trading costs, as a fraction: per year under `annualised`, else per period."""
    volatility: float
    """Standard deviation of the return, as a fraction: per year under `annualised`, else per period."""
    sharpe: float | None
    """Return above the risk-free rate over volatility, with no unit; null if the volatility is zero."""


class PeriodMetrics(Metrics):
    """Figures per period."""

    risk: float
    """The objective's measure of risk, per period: a fraction for `cvar`, and a squared fraction otherwise."""


class DroppedAsset(ResultModel):
    """An asset of the universe that could not be used."""

    asset: str
    """Its name."""
    reason: str
    """Why it was left out."""


class Inputs(ResultModel):
    """What the estimates were made from."""

    assets: int
    """The number of assets that the search chose from."""
    observations: int | None
    """The number of returns of each asset; null for moments."""
    start: date | None
    """The first date used: for prices, the base of the first return."""
    end: date | None
    """The last date used."""
    periods_per_year: float
    """Return periods in a year."""
    covariance: str
    """The estimator used, or `given` for moments."""
    shrinkage: float | None = None
    """The weight that the estimator gave to its target, as a fraction; null if it has none."""
    dropped: list[DroppedAsset]
    """Assets left out for gaps in their data."""


class Search(ResultModel):
    """How the search went."""

    algorithm: str
    """Its name."""
    seed: int
    """Its seed."""
    generations: int
    """Generations completed."""
    evaluations: int
    """Portfolios evaluated."""
    seconds: float
    """Seconds for the whole solve after estimation, bound included."""
    stop_reason: StopReason
    """Why it ended."""


class Order(ResultModel):
    """One trade. Money is in the currency of the prices."""

    asset: str
    """What to trade."""
    side: Literal["buy", "sell"]
    """A sale of more than is held goes short; a purchase first covers a short position."""
    quantity: int | float
    """Units, always positive: whole lots, unless the order closes the position."""
    price: float
    """Money for one unit."""
    value: float
    """Quantity times price, in money to the cent."""
    cost: float
    """`cost_rate` times the value, in money to the cent."""


class Trades(ResultModel):
    """The orders that bring the book near the weights, and the book after them."""

    orders: list[Order]
    """Sales, then purchases, each largest first."""
    holdings: dict[str, int | float]
    """Units by asset after the orders; held assets only."""
    cash: float
    """Money left: cash before, plus sales, less purchases and costs. Never negative."""
    weights: dict[str, float]
    """The holdings as fractions of `value`, largest first. What they leave of 1 is cash."""
    cost: float
    """The costs of all orders, in money."""
    value: float
    """Holdings and cash after the orders, in money to the cent."""
    distance: float | None = None
    """The sum of absolute differences between these `weights` and the target's, as a fraction of the portfolio.
    Null only in a result that an earlier version stored."""
    annualised: Metrics | None = None
    """The return and risk of these `weights`, per year. Null only in a result that an earlier version stored."""


class Result(ResultModel):
    """A verified portfolio."""

    weights: dict[str, float]
    """Fractions of the portfolio by asset, largest first; held assets only."""
    objective: ObjectiveValue
    """Its value, and how far from the best that can be."""
    metrics: PeriodMetrics
    """Its return and risk per period."""
    annualised: Metrics
    """The same per year."""
    risk_contributions: dict[str, float]
    """Each held asset's share of the objective's risk, as fractions that sum to 1; empty with no risk."""
    group_exposures: dict[str, float] = {}
    """The net weight of each of `constraints.groups`, as a fraction of the portfolio."""
    turnover: float | None = None
    """Half the sum of absolute weight changes from `portfolio`, as a fraction; null with no `portfolio`."""
    trades: Trades | None = None
    """Orders in whole lots; null unless `portfolio` has `holdings` or `cash`."""
    inputs: Inputs
    """The data used."""
    search: Search
    """The search that found it."""
    warnings: list[Notice]
    """What to know before trading."""
    version: str
    """The version of evofolio that gave this result."""
