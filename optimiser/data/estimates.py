"""What a job knows about its assets once the data has been cut, cleaned and summarised."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from optimiser.arrays import Mask, Matrix, Vector
from optimiser.data.covariance import Covariance, Factored
from optimiser.spec.result import DroppedAsset, Notice

Dates = np.ndarray[tuple[int], np.dtype[np.datetime64]]


@dataclass(frozen=True)
class Sample:
    """The N usable assets of a job's universe over its window. Cheap enough to make at submission.

    All figures are per period. Arrays are C-contiguous, writable float64, and never written to.
    """

    assets: tuple[str, ...]
    mean: Vector  # (N,) expected returns. Until the covariance is known: any forecasts, else the dataset's means
    returns: Matrix | None  # (T, N) with no gaps; None for moments
    dates: Dates | None  # (T + 1,) for prices, the first being the base; (T,) for returns; None for moments
    periods_per_year: float
    dropped: tuple[DroppedAsset, ...]
    warnings: tuple[Notice, ...]
    growth: Matrix | None = None  # (T + 1, N) what 1 invested at first is worth; only for buy_and_hold
    benchmark: Vector | None = None  # (T,) the returns of a benchmark given as a series
    benchmark_weights: Vector | None = None  # (N,) of one given as weights
    benchmark_mean: float | None = None  # the expected return of either
    outside: frozenset[str] = frozenset()  # the assets that are not in the universe, and so cannot be bought
    blank: frozenset[str] = frozenset()  # those of them with no history: they come last, with returns of zero
    keeping_advice: str = ""  # sentences on how to keep the dropped assets
    # With `missing: available`, the dates on which an asset has no return. `returns` has its mean there,
    # except in `halts`, the gaps between two of its prices. Each has zeros, and on its last date the whole move.
    gaps: Mapping[str, Mask] = field(default_factory=dict)
    halts: Mapping[str, Mask] = field(default_factory=dict)
    without_mean: tuple[str, ...] = ()  # those for which nothing gives one, so that 0 stands in
    factors: Factored | None = None  # the covariance, if it is a factor model and has been estimated


@dataclass(frozen=True)
class Estimates:
    """A sample with its covariance."""

    sample: Sample
    covariance: Covariance  # (N, N), exactly symmetric
    estimator: str  # a value of `estimation.covariance` other than auto, or given
    singular: bool
    shrinkage: float | None = None  # the weight of the estimator's target, if it has one

    @property
    def series(self) -> Matrix:
        """The returns by date, for a job that was checked to have them."""
        assert self.sample.returns is not None
        return self.sample.returns
