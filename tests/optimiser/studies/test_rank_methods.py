from itertools import combinations

import numpy as np
import pytest

from optimiser.studies.rank.least_sum import least_subset, searched
from optimiser.studies.rank.scoring import hellwig, positions, spearman, structure_similarity
from tests.support import utility_tables as paper


def random_costs(count, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(-1000, 1000, (count, count)), 1)
    return rng.integers(-500, 500, count), upper + upper.T


def cost(own, pairs, items):
    return own[list(items)].sum() + pairs[np.ix_(items, items)].sum() // 2


@pytest.mark.parametrize("size", range(1, 10))
def test_enumeration_agrees_with_plain_loops(size):
    own, pairs = random_costs(9, size)
    items, exhaustive = least_subset(own, pairs, size)
    assert exhaustive and len(set(items)) == size
    assert cost(own, pairs, items) == min(cost(own, pairs, each) for each in combinations(range(9), size))


@pytest.mark.parametrize(("count", "size"), [(18, 9), (20, 7), (30, 5), (45, 4), (120, 3), (300, 2)])
def test_the_search_finds_what_enumeration_does(count, size):
    own, pairs = random_costs(count, count)
    best, exhaustive = least_subset(own, pairs, size)
    assert exhaustive
    assert cost(own, pairs, searched(own, pairs, size)) == cost(own, pairs, best)


@pytest.mark.parametrize("size", [30, 470])
def test_the_search_finds_a_planted_subset_among_500(size):
    own, pairs = random_costs(500, 0)
    planted = np.sort(np.random.default_rng(1).choice(500, size, replace=False))
    pairs[np.ix_(planted, planted)] -= 1500
    np.fill_diagonal(pairs, 0)
    items, exhaustive = least_subset(own, pairs, size)
    assert not exhaustive and items.tolist() == planted.tolist()


@pytest.mark.parametrize("index", range(4))
def test_table_6_follows_from_table_5(index):
    table = np.array([paper.TABLE_5_RETURNS[index], paper.TABLE_5_DEVIATIONS[index]]).T * [1, -1]
    scores = hellwig(table, np.ones(2))
    assert scores == pytest.approx(paper.TABLE_6_SCORES[index], abs=1e-3)
    assert positions(scores).tolist() == paper.TABLE_6_POSITIONS[index]


def test_weights_multiply_squared_distances():
    # Standardised values are 1 and -1, so the distances are 2 and 4: mean 3, deviation 1.
    assert hellwig(np.array([[1.0, 0.0], [0.0, 7.0]]), np.array([4.0, 1.0])) == pytest.approx([0.6, 0.2])


def test_a_criterion_that_varies_only_by_arithmetic_counts_for_nothing():
    flat, rising = 0.1 + np.array([1e-13, 0, -1e-13]), np.array([1.0, 2.0, 4.0])
    alone = hellwig(rising[:, None], np.ones(1))
    assert hellwig(np.column_stack([flat, rising]), np.ones(2)) == pytest.approx(alone)
    assert hellwig(flat[:, None], np.ones(1)).tolist() == [1, 1, 1]


def test_similarity_counts_a_short_position_that_only_one_side_has():
    assert structure_similarity({"A": 0.6, "B": 0.4}, {"A": 1.2, "C": -0.2}) == pytest.approx(0.4)


def test_spearman_averages_tied_ranks_and_needs_both_sides_to_vary():
    # Ranks 1.5, 1.5, 3 against 1, 2, 3.
    assert spearman([1, 1, 3], [1, 2, 3]) == pytest.approx(3**0.5 / 2)
    assert spearman([1, 1, 1], [1, 2, 3]) is None
