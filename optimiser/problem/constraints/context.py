"""What a kind of limit is given to build its forms from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimiser.arrays import Mask, Vector
from optimiser.data.estimates import Sample
from optimiser.data.facts import by_asset
from optimiser.problem.forms import Rule
from optimiser.spec import Constraints, Job


@dataclass(frozen=True)
class Context:
    """Names that are not in the sample have no effect here. The checks at submission refuse those that should."""

    job: Job  # with its columns read, and its book as weights
    sample: Sample
    current: Vector

    @property
    def constraints(self) -> Constraints:
        return self.job.constraints

    @property
    def count(self) -> int:
        return len(self.sample.assets)

    @cached_property
    def columns(self) -> dict[str, int]:
        return {asset: column for column, asset in enumerate(self.sample.assets)}

    @property
    def book_value(self) -> float:
        assert self.job.portfolio and self.job.portfolio.value
        return self.job.portfolio.value

    def marked(self, assets: Iterable[str]) -> Mask:
        mask = np.zeros(self.count, bool)
        mask[[self.columns[asset] for asset in assets if asset in self.columns]] = True
        return mask

    def benchmarks(self, loadings: Vector, active: bool) -> float:
        """What an active limit subtracts from the portfolio's figure."""
        if not active:
            return 0.0
        assert self.sample.benchmark_weights is not None
        return float(loadings @ self.sample.benchmark_weights)

    def listed(self, field: str) -> tuple[Mask, tuple[Rule, ...]]:
        """A list of assets, with a rule for each entry."""
        assets = [asset for asset in getattr(self.constraints, field) if asset in self.columns]
        return self.marked(assets), tuple(
            Rule((field, asset), 1, -1, None, asset, is_switch=True) for asset in assets
        )

    def by_asset(self, field: str, looser: int) -> tuple[Vector, tuple[Rule, ...]]:
        """A limit by asset, with one rule for a number and one for each entry of a map."""
        value = getattr(self.constraints, field)
        vector = by_asset(value, self.sample.assets, np.inf if looser > 0 else 0.0)
        if isinstance(value, Mapping):
            own = ((asset, number) for asset, number in value.items() if asset in self.columns)
            return vector, tuple(Rule((field, asset), number, looser, None, asset) for asset, number in own)
        return vector, () if value is None else (Rule((field,), value, looser),)
