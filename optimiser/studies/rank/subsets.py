"""Choosing the assets that each size of portfolio may hold."""

from dataclasses import dataclass

import numpy as np

from optimiser.arrays import Indices
from optimiser.data.covariance import dense
from optimiser.data.deviations import RETURN_NOISE
from optimiser.data.estimates import Estimates
from optimiser.data.wording import listing
from optimiser.problem.pieces import PieceTable
from optimiser.spec import Notice
from optimiser.spec.studies.rank import Selection
from optimiser.studies.rank.least_sum import least_subset

# Correlations are whole numbers of this unit, so that the last bits of a matrix product decide nothing.
_UNIT = 1e-9


@dataclass(frozen=True)
class Subset:
    """Columns of the whole universe's sample, rising."""

    columns: Indices
    assets: list[str]
    exhaustive: bool
    mean_correlation: float | None
    mean_return: float


class Selector:
    """Every subset has the required assets, and none that is barred."""

    def __init__(self, estimates: Estimates, pieces: PieceTable) -> None:
        self._sample = sample = estimates.sample
        deviations = np.sqrt(estimates.covariance.diagonal())
        self._constant = deviations == 0
        if sample.returns is not None:
            self._constant |= np.ptp(sample.returns, axis=0) <= RETURN_NOISE
        scale = np.divide(1, deviations, out=np.zeros_like(deviations), where=~self._constant)
        self._correlations = np.rint(dense(estimates.covariance) * np.outer(scale, scale) / _UNIT).astype(
            np.int64
        )
        np.fill_diagonal(self._correlations, 0)
        self._required = np.flatnonzero(pieces.required)
        self._free = free = np.flatnonzero((pieces.max_size > 0) & ~pieces.required)
        self._with_required = self._correlations[np.ix_(free, self._required)].sum(axis=1)
        self._among_free = self._correlations[np.ix_(free, free)]

    def select(self, selection: Selection, size: int) -> Subset:
        sample, places = self._sample, size - len(self._required)
        if selection == "highest_return":
            chosen, exhaustive = np.argsort(-sample.mean[self._free], kind="stable")[:places], True
        else:
            chosen, exhaustive = least_subset(self._with_required, self._among_free, places)
        columns = np.union1d(self._required, self._free[chosen])
        total = _UNIT * float(self._correlations[np.ix_(columns, columns)].sum())
        return Subset(
            columns=columns,
            assets=[sample.assets[column] for column in columns.tolist()],
            exhaustive=exhaustive,
            mean_correlation=total / (size * (size - 1)) if size > 1 else None,
            mean_return=float(sample.mean[columns].mean()),
        )

    def notices(self, subsets: list[Subset]) -> list[Notice]:
        used = np.unique(np.concatenate([subset.columns for subset in subsets]))
        names = [self._sample.assets[column] for column in used[self._constant[used]].tolist()]
        if not names:
            return []
        message = (
            f"The return of {listing(names, len(names))} never varies, so each correlation with it counts as 0. "
            "If that is a suspended share and not cash, leave it out of the universe."
        )
        return [Notice(code="undefined_correlation", message=message)]
