"""What a kind of limit is given to build its forms from."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimiser.arrays import Mask
from optimiser.data.estimates import Sample
from optimiser.spec import Constraints


@dataclass(frozen=True)
class Context:
    """Names that are not in the sample have no effect here. The checks at submission refuse those that should."""

    constraints: Constraints
    sample: Sample

    @property
    def count(self) -> int:
        return len(self.sample.assets)

    @cached_property
    def columns(self) -> dict[str, int]:
        return {asset: column for column, asset in enumerate(self.sample.assets)}

    def marked(self, assets: Iterable[str]) -> Mask:
        mask = np.zeros(self.count, bool)
        mask[[self.columns[asset] for asset in assets if asset in self.columns]] = True
        return mask
