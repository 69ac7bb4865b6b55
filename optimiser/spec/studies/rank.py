"""The `rank` study: subsets of each size, their utility portfolios, and which of them is best."""

from typing import Annotated, Any, Literal

from pydantic import Field, Strict, field_validator

from optimiser.spec.base import Number, RequestModel, ResultModel
from optimiser.spec.result import Inputs
from optimiser.spec.studies.base import Member, StudyResult

Selection = Literal["lowest_correlation", "highest_return"]
Criterion = Literal[
    "expected_return", "volatility", "sharpe", "risk", "utility", "turnover", "largest_weight"
]

Size = Annotated[int, Strict(), Field(ge=1, le=1_000_000)]
Amount = Annotated[Number, Field(ge=0, le=1e9)]


class Rank(RequestModel):
    """One `max_utility` portfolio for each selection, risk aversion and size."""

    sizes: Annotated[list[Size], Field(min_length=1, max_length=100)] | None = None
    """Numbers of assets in a subset. If null, 2 to 20, moved up if the constraints need more than 2 assets,
    and cut at the number of assets."""
    selections: Annotated[list[Selection], Field(min_length=1, max_length=10)] = [
        "lowest_correlation",
        "highest_return",
    ]
    """How a subset is chosen: by least mean pairwise correlation, or by greatest mean expected return."""
    risk_aversions: Annotated[list[Amount], Field(min_length=1, max_length=20)] = [20.0, 200.0]
    """Values of `risk_aversion` in `max_utility`, with no unit."""
    criteria: dict[Criterion, Amount] = {"expected_return": 1.0, "volatility": 1.0}
    """The weight of each metric in the score, with no unit: only their proportions matter. More is better for
    `expected_return`, `sharpe` and `utility`, and less for the others."""

    @field_validator("sizes", "selections", "risk_aversions")
    @classmethod
    def _no_repeats(cls, values: list[Any] | None) -> list[Any] | None:
        if values and len(set(values)) < len(values):
            raise ValueError("each value may be listed only once")
        return values

    @field_validator("criteria")
    @classmethod
    def _something_counts(cls, criteria: dict[Criterion, float]) -> dict[Criterion, float]:
        if not any(criteria.values()):
            raise ValueError("at least one criterion needs a positive weight")
        return criteria


class RankedPortfolio(Member):
    """The portfolio on one subset."""

    size: int
    """The number of assets in the subset."""
    assets: list[str]
    """The subset, in the dataset's order. The portfolio need not hold all of it."""
    exhaustive: bool
    """True if no subset of this size is better by the selection's rule; false if it is the best a search found."""
    mean_correlation: float | None
    """The mean correlation of the subset's pairs, from -1 to 1; null for one asset."""
    mean_return: float
    """The mean of the subset's expected returns, as a fraction per period."""
    score: float | None
    """Hellwig's measure, with no unit: 1 is best on every criterion. Null if it failed or lacks a criterion."""
    position: int | None
    """Its number in the ranking, 1 for the best. Ties share one, and the next are skipped. Null with no score."""


class Ranking(ResultModel):
    """The sizes, ranked for one selection and one risk aversion."""

    selection: Selection
    """How the subsets were chosen."""
    risk_aversion: float
    """The price of risk, with no unit."""
    portfolios: list[RankedPortfolio]
    """By position, then size. Those with no position come last."""


class SizeSimilarity(ResultModel):
    """How alike two portfolios on the same subset are."""

    size: int
    """The number of assets in the subset."""
    similarity: float | None
    """The sum of the smaller of each asset's two weights, as a fraction: 1 if alike. Null if either failed."""


class RankComparison(ResultModel):
    """Two risk aversions under one selection."""

    selection: Selection
    """How the subsets were chosen."""
    risk_aversions: list[float]
    """The two that are compared, with no unit."""
    structure_similarity: list[SizeSimilarity]
    """By rising size."""
    spearman: float | None
    """Rank correlation over the sizes with a position in both, from -1 to 1; null if either has only one rank."""


class RankResult(StudyResult):
    """The answer to a `rank` study."""

    kind: Literal["rank"]
    """The kind of study."""
    inputs: Inputs
    """The data of the whole universe, from which the subsets were chosen."""
    rankings: list[Ranking]
    """By selection, then risk aversion, in the request's order."""
    comparisons: list[RankComparison]
    """One for each selection and pair of risk aversions."""
