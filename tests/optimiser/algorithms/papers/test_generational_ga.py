import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import solve
from optimiser.algorithms.papers.generational_ga import breed
from optimiser.core.numerics.rng import new_rng
from optimiser.spec.algorithms.bist import GenerationalGa
from tests.support.datasets import moments

SIZE, ELITES = 3000, 900


def parameters(**fields):
    return GenerationalGa.model_validate({"name": "generational_ga"} | fields)


def offspring(crossover_rate, mutation_rate):
    """Every gene of a parent is its rank plus 1, so a child shows where each of its genes came from."""
    ranked = np.random.default_rng(0).permutation(SIZE)
    parents, children = np.repeat(ranked.argsort()[:, None] + 1.0, 10, axis=1), np.empty((SIZE + 1, 10))
    breed(parents, children, ranked, ELITES, crossover_rate, mutation_rate, np.empty(1, np.int64), new_rng(0))
    assert (np.arange(1, ELITES + 1) == children[:ELITES].T).all()
    return children[ELITES:SIZE]


def test_tournaments_of_two_choose_parents_a_third_of_the_way_down():
    assert offspring(0.0, 0.0).mean() == pytest.approx(SIZE / 3, rel=0.05)


def test_children_are_cut_once_at_the_crossover_rate():
    cuts = np.count_nonzero(np.diff(offspring(0.6, 0.0)), axis=1)
    assert (cuts.max(), cuts.mean()) == pytest.approx((1, 0.6), abs=0.05)


def test_genes_are_drawn_anew_at_the_mutation_rate():
    assert (offspring(0.6, 0.1) < 1).mean() == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, (50, 0.6, 0.001)),
        ({"preset": "schaffer"}, (25, 0.85, 0.0075)),
        ({"preset": "grefenstette"}, (30, 0.95, 0.01)),
        ({"preset": "grefenstette", "population": 50}, (50, 0.95, 0.01)),
    ],
)
def test_a_preset_fills_in_what_is_not_given(fields, expected):
    chosen = parameters(**fields)
    assert (chosen.population, chosen.crossover_rate, chosen.mutation_rate) == expected
    assert parameters(**chosen.model_dump()) == chosen


def test_an_unknown_preset_is_refused():
    with pytest.raises(ValidationError, match="de_jong"):
        parameters(preset=["holland"])


def test_it_nears_the_tangency_portfolio_without_scoring_elites_again():
    algorithm = {"name": "generational_ga", "preset": "grefenstette", "generations": 1000}
    result = solve(moments([0.05, 0.06, 0.08], np.diag([0.04, 0.09, 0.16])), {"algorithm": algorithm})
    assert result.objective.value == pytest.approx(np.sqrt(0.25**2 + 0.2**2 + 0.2**2), rel=1e-3)
    assert result.search.evaluations == 30 + 1000 * 21
