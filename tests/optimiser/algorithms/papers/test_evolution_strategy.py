from collections import Counter

import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import Monitor, solve
from optimiser.algorithms.papers.evolution_strategy import plan_matings
from optimiser.algorithms.papers.kernels import strategy_operators as operators
from optimiser.algorithms.papers.kernels.variation import point_crossover
from optimiser.core.numerics.rng import new_rng
from optimiser.spec.algorithms.evolution_strategy import OPERATORS, EvolutionStrategy
from tests.support.datasets import moments
from tests.support.public_data import load_csv

# The parents of the paper's Figure 1.
A = np.array([5.18, 75.03, 0.75, 1.40, 8.37, 7.39, 0.82, 1.06])
B = np.array([5.97, 75.92, 5.70, 2.75, 1.52, 6.65, 0.61, 0.88])
MARKET = moments(np.linspace(0.02, 0.1, 8), np.diag(np.linspace(0.09, 0.02, 8)))


def strategy(**fields):
    return EvolutionStrategy.model_validate({"name": "evolution_strategy"} | fields)


def search(dataset=MARKET, **fields):
    monitor = Monitor()
    return solve(dataset, {"algorithm": {"name": "evolution_strategy"} | fields}, monitor), monitor.operators


def children(operator, parents, *settings):
    rng, made = new_rng(0), np.empty((2000, 8))
    for child in made:
        operator(*parents, child, *settings, rng)
    return made


def test_single_point_crossover_gives_figure_1_and_normalising_keeps_proportions():
    first, second = np.empty(8), np.empty(8)
    point_crossover(np.array([6]), A, B, first, second)
    assert second.tolist() == [5.97, 75.92, 5.70, 2.75, 1.52, 6.65, 0.82, 1.06]
    operators.normalise(first)
    assert first * 99.61 == pytest.approx([5.18, 75.03, 0.75, 1.40, 8.37, 7.39, 0.61, 0.88])


def test_flat_crossover_is_a_weighted_mean():
    child = np.empty(8)
    operators.flat_crossover(A, B, child, 0.7)
    assert child == pytest.approx(0.7 * A + 0.3 * B)


def test_blend_crossover_fills_the_widened_interval_above_zero():
    made, distance = children(operators.blend_crossover, (A, B), 0.5), abs(A - B)
    assert made.min(axis=0) == pytest.approx(np.maximum(np.minimum(A, B) - distance / 2, 0), abs=0.03)
    assert made.max(axis=0) == pytest.approx(np.maximum(A, B) + distance / 2, abs=0.03)
    assert made.min() > 0


@pytest.mark.parametrize("change", [0.7, -0.7])
def test_gene_mutation_moves_the_largest_and_smallest_genes_opposite_ways(change):
    child = np.empty(8)
    operators.gene_mutation(A, child, change)
    assert child / A == pytest.approx([1, 1 + change, 1 - change, 1, 1, 1, 1, 1])


def test_bump_mutation_raises_half_of_a_random_share_and_lowers_half():
    ratios = children(operators.bump_mutation, (A,), 0.7, 0.5) / A
    assert np.allclose(np.sort(ratios), [0.3, 0.3, 1, 1, 1, 1, 1.7, 1.7])
    assert (ratios > 1).mean(axis=0) == pytest.approx(0.25, abs=0.04)


def test_min_max_deals_uniform_genes_in_the_order_of_the_parent():
    made = children(operators.min_max, (A.argsort(),))
    assert (made.argsort() == A.argsort()).all()
    # Below the largest of eight uniform draws, the k-th smallest averages k / 8 of it.
    assert np.sort(made / made.max(axis=1, keepdims=True)).mean(axis=0) == pytest.approx(
        np.arange(1, 9) / 8, abs=0.02
    )


def test_each_elite_is_mutated_once_and_crossovers_share_the_rest():
    plan = plan_matings(strategy(population=250)).tolist()
    counts = Counter(OPERATORS[operator] for operator, _ in plan)
    assert [counts[name] for name in OPERATORS] == [32, 31, 31, 10, 10, 6]
    assert [rank for operator, rank in plan if OPERATORS[operator] == "gene_mutation"] == list(range(10))


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_alone_makes_the_whole_lineage(name):
    assert search(operators=[name], generations=20)[1] == {name: 1.0}


def test_shares_count_at_most_one_operator_a_generation_whatever_their_order():
    result, shares = search(generations=7)
    assert sum(shares.values()) == pytest.approx(1)
    uses = np.outer(range(1, 8), list(shares.values()))
    assert np.isclose(uses, uses.round()).all(axis=1).any()
    assert result.search.evaluations == 100 + 7 * 90
    assert search(generations=7, operators=OPERATORS[::-1])[0].weights == result.weights


def test_it_stops_once_the_best_value_stalls():
    result, shares = search(moments([0.05], [[0.04]]), stall_generations=4, population=3)
    assert (result.search.stop_reason, result.search.generations, shares) == ("converged", 4, {})


def test_elites_follow_a_small_population():
    small = strategy(population=6)
    assert small.elites == 3
    assert strategy(**small.model_dump()) == small


@pytest.mark.parametrize(
    "fields",
    [{"elites": 100}, {"operators": []}, {"operators": ["min_max"] * 2}, {"alpha": 1.1}, {"population": 1}],
)
def test_a_bad_parameter_is_named(fields):
    with pytest.raises(ValidationError) as raised:
        strategy(**fields)
    assert [error["loc"] for error in raised.value.errors()] == [tuple(fields)]


@pytest.mark.parametrize("name", ["evolution_strategy", "pso"])
def test_ten_seeds_come_within_one_percent_of_the_bist_optimum(name):
    dataset = load_csv("bist/bist30_2018.csv")
    for seed in range(10):
        fields = {"estimation": {"covariance": "sample"}, "algorithm": {"name": name, "seed": seed}}
        assert solve(dataset, fields).objective.value == pytest.approx(0.074083, rel=0.01)
