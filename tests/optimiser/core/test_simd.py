import numba
import numpy as np
import pytest

from optimiser.core.numerics.simd import add_multiple, combine_rows, dot


@numba.njit
def all_three(added, combined, first, weights, matrix, count):
    add_multiple(added, 2.5, first, count)
    combine_rows(combined, weights, matrix, len(weights), count)
    return dot(first, matrix[0], count)


def test_every_length_agrees_with_numpy_and_touches_nothing_beyond_it():
    random = np.random.default_rng(0)
    for count in range(70):
        (first, start), matrix = random.normal(size=(2, 72)), random.normal(size=(3, 72))
        first[count:], matrix[:, count:], matrix[1] = np.nan, np.nan, np.nan
        added, combined = start.copy(), start.copy()
        product = all_three(added, combined, first, np.array([2.0, 0.0, -1.0]), matrix, count)
        assert product == pytest.approx(first[:count] @ matrix[0, :count])
        assert added == pytest.approx(np.append((start + 2.5 * first)[:count], start[count:]))
        assert combined == pytest.approx(np.append((2 * matrix[0] - matrix[2])[:count], start[count:]))
