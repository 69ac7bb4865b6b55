"""Finding the largest few of many numbers without sorting them."""

from optimiser.arrays import Indices, Vector
from optimiser.core.jit import kernel


@kernel
def largest_first(values: Vector, labels: Indices, count: int, rank: int) -> None:
    """Reorder `values[:count]`, and `labels` alike, so that `values[rank]` is where a descending sort puts it.

    No value before it is smaller and none after it is larger.
    """
    left, right = 0, count - 1
    while left < right:
        pivot = values[rank]
        low, high = left, right
        while low <= high:
            while values[low] > pivot:
                low += 1
            while values[high] < pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                labels[low], labels[high] = labels[high], labels[low]
                low += 1
                high -= 1
        if high < rank:
            left = low
        if rank < low:
            right = high


@kernel
def tail_loss(losses: Vector, labels: Indices, tail: float) -> tuple[float, float]:
    """The value at risk and the mean of the `tail` largest losses, where `tail` may be fractional.

    Reorders `losses`; `labels` is scratch of the same length.
    """
    rank = min(int(tail), len(losses) - 1)
    largest_first(losses, labels, len(losses), rank)
    threshold = losses[rank]
    beyond = 0.0
    for index in range(rank):
        beyond += losses[index] - threshold
    return threshold, threshold + beyond / tail
