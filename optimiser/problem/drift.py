"""A portfolio that is bought and held. Its returns are not linear in the weights, so it has no form."""

from dataclasses import dataclass

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.data.estimates import Sample
from optimiser.spec.objective import RiskChoice


@dataclass(frozen=True)
class Drift:
    """Shares bought on the first date: the portfolio is worth growth w, and its returns follow from that.

    The risk is taken of those returns less `baseline`, and less the mean of that difference if `centred`.
    """

    growth: Matrix  # (T + 1, N), starting from 1
    logs: bool
    baseline: Vector  # (T,)
    centred: bool


def drift_of(choice: RiskChoice, sample: Sample, logs: bool) -> Drift | None:
    if sample.growth is None:
        return None
    periods = len(sample.growth) - 1
    match choice.risk:
        case "variance" | "cvar":
            return Drift(sample.growth, logs, np.zeros(periods), centred=choice.risk == "variance")
        case "semivariance":
            target = np.full(periods, (choice.target or 0.0) / sample.periods_per_year)
            return Drift(sample.growth, logs, target, centred=choice.target is None)
        case "tracking_variance" if sample.benchmark is not None:
            return Drift(sample.growth, logs, sample.benchmark, centred=True)
    raise NotImplementedError(f"buy_and_hold does not know the risk {choice.risk}")
