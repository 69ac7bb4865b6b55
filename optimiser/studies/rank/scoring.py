"""Hellwig's measure of development, and how alike two portfolios or two rankings are."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.spec import Result
from optimiser.spec.studies.rank import Criterion

# The same portfolio, solved on two subsets, differs in its last digits. Standardising would magnify that.
_SAME_RELATIVE = 1e-6
_SAME_ABSOLUTE = 1e-15

# For each criterion: 1 if more is better and -1 if less is, and where to read it.
CRITERIA: dict[Criterion, tuple[int, Callable[[Result], float | None]]] = {
    "expected_return": (1, lambda result: result.metrics.expected_return),
    "volatility": (-1, lambda result: result.metrics.volatility),
    "sharpe": (1, lambda result: result.metrics.sharpe),
    "risk": (-1, lambda result: result.metrics.risk),
    "utility": (1, lambda result: result.objective.value),
    "turnover": (-1, lambda result: result.turnover),
    "largest_weight": (-1, lambda result: max(map(abs, result.weights.values()), default=0.0)),
}


def merits(result: Result, criteria: Sequence[Criterion]) -> list[float] | None:
    """The criteria, signed so that more is better; None if one is undefined."""
    signed = []
    for criterion in criteria:
        sense, read = CRITERIA[criterion]
        if (value := read(result)) is None:
            return None
        signed.append(sense * value)
    return signed


def hellwig(table: Matrix, weights: Vector) -> Vector:
    """1 - d / (mean d + 2 deviations of d) for each row, with d its weighted distance from the best of each column.

    More is better in every column. Columns are standardised; one that does not vary counts for nothing.
    """
    squares = np.zeros(len(table))
    for column, weight in zip(table.T, weights / weights.max(), strict=True):
        values = _levelled(column)
        if np.ptp(values) > 0:
            squares += weight * ((values.max() - values) / values.std()) ** 2
    distances = np.sqrt(squares)
    if not distances.any():
        return np.ones(len(table))
    scores: Vector = 1 - distances / (distances.mean() + 2 * distances.std())
    return scores


def positions(scores: Vector) -> Indices:
    """One more than the number of better scores."""
    levels = _levelled(scores)
    better: Indices = (levels > levels[:, None]).sum(axis=1)
    return better + 1


def _levelled(values: Vector) -> Vector:
    """Values that differ only by arithmetic, made equal."""
    levelled, level = values.copy(), -np.inf
    for index in np.argsort(values).tolist():
        if values[index] - level > _SAME_RELATIVE * abs(values[index]) + _SAME_ABSOLUTE:
            level = values[index]
        levelled[index] = level
    return levelled


def structure_similarity(first: Mapping[str, float], second: Mapping[str, float]) -> float:
    return sum(min(first.get(asset, 0.0), second.get(asset, 0.0)) for asset in {**first, **second})


def spearman(first: Sequence[float], second: Sequence[float]) -> float | None:
    """With tied ranks averaged; None unless both vary."""
    if len(set(first)) < 2 or len(set(second)) < 2:
        return None
    # Slow to load, and every command and server imports this module.
    from scipy.stats import spearmanr

    return float(spearmanr(first, second).statistic)
