"""What one file holds, before it is joined with others and checked."""

from dataclasses import dataclass
from typing import Any

from optimiser.arrays import Matrix
from optimiser.data.estimates import Dates
from optimiser.spec.result import Notice


@dataclass(frozen=True)
class Table:
    dates: Dates  # (T,) in any order, and may repeat
    assets: tuple[str, ...]
    values: Matrix  # (T, N); NaN is a gap
    dividends: Matrix | None
    read_as: dict[str, Any]
    warnings: tuple[Notice, ...]
