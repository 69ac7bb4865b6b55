"""What an algorithm hands back, before it is verified."""

from dataclasses import dataclass

from optimiser.arrays import Vector
from optimiser.spec.result import StopReason


@dataclass(frozen=True)
class Outcome:
    """With no weights, a `stop_reason` of `optimal` means proof that no portfolio keeps the limits.

    For a ratio, a positive excess return counts as one of the limits.
    """

    weights: Vector | None
    generations: int
    evaluations: int
    stop_reason: StopReason
    bound: float | None = None
    unbounded: bool = False  # the weights show that the objective has no maximum
    in_doubt: bool = False  # an exact solve behind the weights ended without proof
