"""The answer to a job."""

from datetime import date
from typing import Literal

from optimiser.spec.base import ResultModel
from optimiser.spec.objective import ObjectiveName, RiskName

StopReason = Literal["optimal", "stalled", "converged", "generations", "time_limit", "no_search"]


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
    value: float | None
    """The objective's formula on figures per period: a return or a risk as in `metrics`, or their ratio.
    For `risk_parity` and `hierarchical_risk_parity` it is the variance.
    Null only if `evaluate` meets a ratio with no risk."""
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
    """The objective's measure of risk, per period: a squared fraction for the variances, and a fraction otherwise."""


class Active(ResultModel):
    """A portfolio beside the benchmark, per year."""

    tracking_error: float
    """Standard deviation of the return less the benchmark's, as a fraction per year."""
    expected_return: float
    """Expected return, less costs and the benchmark's, as a fraction per year."""
    information_ratio: float | None
    """Their ratio, with no unit; null if the tracking error is zero."""
    beta: float | None
    """Covariance with the benchmark over its variance, with no unit; null if it has none."""
    active_share: float | None
    """Half the sum of absolute differences from the benchmark's weights, cash included, as a fraction; null for a
    series."""


class Before(ResultModel):
    """The book before trading."""

    weights: dict[str, float]
    """Its positions, as fractions of its value after any flow."""
    annualised: Metrics
    """Its return and risk per year."""
    active: Active | None
    """The same beside the benchmark; null with none."""


class TailRisk(ResultModel):
    """Losses in one period, from the portfolio's historical returns. A loss is positive."""

    confidence: float
    """The fraction of periods outside the tail: the objective's, or 0.95."""
    var: float
    """The value at risk: the least loss that only the tail's periods exceed, as a fraction."""
    cvar: float
    """The mean loss in the tail, as a fraction."""


class FactorRisk(ResultModel):
    """Where the variance comes from, by the factor model."""

    exposures: dict[str, float]
    """By factor, the sum of each weight times its loading, in the unit of the loadings."""
    contributions: dict[str, float]
    """Each factor's share of the variance, as fractions that sum to 1 with `specific`. One may be negative."""
    specific: float
    """The share of the variance that the assets do not have in common, as a fraction. With no variance, every share
    is 0."""


class LimitStatus(ResultModel):
    """One limit of the request beside the portfolio's figure."""

    path: str
    """Where it stands in the request."""
    name: str
    """The group, exposure, risk or asset that it is on, or else the field's name."""
    value: float
    """The portfolio's figure, in the request's units."""
    min: float | None
    """The floor, in the same units; null if there is none."""
    max: float | None
    """The ceiling, in the same units; null if there is none."""
    binding: bool
    """Whether the figure is on the floor or the ceiling."""
    breached: bool
    """Whether it is beyond one. That can happen only in `evaluate`."""
    shadow_price: float | None
    """How much `objective.value` would improve, in its units, for one unit of loosening, with the discrete choices
    held. It is 0 for a limit with room, and null for a count, a list, or weights not solved exactly."""


class Relaxed(ResultModel):
    """A limit that gave way."""

    path: str
    """As in `relax`."""
    asked: int | float
    """Its value in the request, in the request's units."""
    used: int | float | None
    """The value that the portfolio keeps, in the same units; null if an asset was taken off a list."""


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
    """The number of returns of each asset; null for moments and factor models."""
    start: date | None
    """The first date used: for prices, the base of the first return."""
    end: date | None
    """The last date used."""
    periods_per_year: float
    """Return periods in a year."""
    covariance: str
    """The estimator used, or `given` for moments and factor models."""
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
    """Its rate times the value, with any fee and impact, in money to the cent."""
    closing_quantity: int | float | None = None
    """Of an order that takes a position through zero, the units that close it; otherwise null."""
    opening_quantity: int | float | None = None
    """Of such an order, the units that open the new one."""


class Trades(ResultModel):
    """The orders that bring the book near the weights, and the book after them."""

    orders: list[Order]
    """Sales, then purchases, each largest first."""
    holdings: dict[str, int | float]
    """Units by asset after the orders; held assets only."""
    cash: float
    """Money left: cash before, plus any flow and sales, less purchases and costs. It is negative only if
    `max_invested` is above 1."""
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
    active: Active | None = None
    """The same beside the benchmark; null with none."""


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
    """Each held asset's share of the objective's risk, as fractions that sum to 1 less any share of cash; empty with
    no risk. In tracking a benchmark's weights, a member that is not held has a share too."""
    group_exposures: dict[str, float] = {}
    """The net weight of each of `constraints.groups`, as a fraction of the portfolio."""
    turnover: float | None = None
    """Half the sum of absolute weight changes from `portfolio`, as a fraction; null with no `portfolio`."""
    cash: float = 0.0
    """1 less the sum of the weights, as a fraction."""
    active: Active | None = None
    """Its figures beside the benchmark; null with none."""
    active_weights: dict[str, float] = {}
    """With `benchmark.weights`, the 20 weights that differ most from the benchmark's, less those, as fractions."""
    before: Before | None = None
    """The book before trading; null with no `portfolio`."""
    tail_risk: TailRisk | None = None
    """Its VaR and CVaR; null with no history, or if a holding lacks some of it."""
    factor_risk: FactorRisk | None = None
    """Its variance by factor; null with no factor model."""
    active_factor_risk: FactorRisk | None = None
    """The same for the weights less the benchmark's; null without both a factor model and `benchmark.weights`."""
    limits: list[LimitStatus] = []
    """Each limit of the request. Those on single assets are listed only where they bind or are breached."""
    relaxed: list[Relaxed] = []
    """The limits of `relax` that gave way."""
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
