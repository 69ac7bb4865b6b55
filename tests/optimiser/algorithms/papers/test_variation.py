import numpy as np
import pytest

from optimiser.algorithms.papers.kernels.variation import (
    draw_cuts,
    mutate_genes,
    point_crossover,
    uniform_crossover,
)
from optimiser.core.numerics.rng import new_rng


def test_two_point_crossover_gives_figure_5_of_the_gaporto_paper():
    mother = np.array([13, 24, 28, 8, 18, 0.74, 0.06, 0.45, 0.86, 0.73])
    father = np.array([11, 25, 18, 10, 9, 0.82, 0.65, 0.60, 0.50, 0.07])
    daughter, son = np.empty((2, 10))
    point_crossover(np.array([2, 4]), mother, father, daughter, son)
    assert daughter.tolist() == [13, 24, 18, 10, 18, 0.74, 0.06, 0.45, 0.86, 0.73]
    assert son.tolist() == [11, 25, 28, 8, 9, 0.82, 0.65, 0.60, 0.50, 0.07]


@pytest.mark.parametrize("points", [1, 2, 3, 4, 5])
def test_children_change_parents_at_every_cut(points):
    rng, cuts, seen = new_rng(points), np.empty(points, np.int64), set()
    for _ in range(200):
        daughter, son = np.full((2, 9), np.nan)
        draw_cuts(rng, cuts, 9)
        point_crossover(cuts, np.zeros(9), np.ones(9), daughter, son)
        assert daughter.tolist() == [(cuts <= gene).sum() % 2 for gene in range(9)]
        assert (son == 1 - daughter).all()
        seen.update(cuts.tolist())
    assert seen == set(range(1, 10))


def test_uniform_crossover_tosses_a_fair_coin_for_each_gene():
    rng, daughters, son = new_rng(0), np.empty((4000, 70)), np.empty(70)
    for daughter in daughters:
        uniform_crossover(rng, np.zeros(70), np.ones(70), daughter, son)
        assert (son == 1 - daughter).all()
    assert daughters.mean(axis=0) == pytest.approx(0.5, abs=0.04)
    assert np.corrcoef(daughters.T) == pytest.approx(np.eye(70), abs=0.08)


@pytest.mark.parametrize("probability", [0.0, 5e-324, 0.015, 0.5, 1.0])
def test_mutation_replaces_each_gene_independently(probability):
    rng, genes = new_rng(0), np.full((10_000, 8), 2.0)
    counts = [mutate_genes(rng, row, probability) for row in genes]
    replaced, variance = genes < 1, probability * (1 - probability)
    assert counts == replaced.sum(axis=1).tolist()
    assert replaced.mean(axis=0) == pytest.approx(probability, abs=4 * (variance / 10_000) ** 0.5 + 1e-12)
    assert np.var(counts) == pytest.approx(8 * variance, rel=0.15)
    assert (genes >= 0).all()
