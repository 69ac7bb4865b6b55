from statistics import mean

import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import Monitor, solve
from optimiser.algorithms.papers.kernels.fitness import build_fitness
from optimiser.algorithms.papers.kernels.steady_state import breed
from optimiser.algorithms.papers.steady_state import SteadyStatePopulation
from optimiser.core.numerics.rng import new_rng
from optimiser.data.estimators import estimate
from optimiser.problem import build_problem
from tests.support.datasets import job, moments
from tests.support.gaporto_tables import TABLE_5, cases_of

NAMES = "gaporto", "gaporto_hc", "gaccporto_hc"
MEANS, VARIANCES = np.linspace(0.05, 0.1, 6), np.linspace(0.03, 0.04, 6)
UNCORRELATED = moments(MEANS, np.diag(VARIANCES))


def mean_of_ten_seeds(case, name):
    jobs = (case.job_fields | {"algorithm": {"name": name, "seed": seed}} for seed in range(10))
    return mean(solve(case.dataset, fields).objective.value for fields in jobs)


@pytest.mark.parametrize("name", ["gaporto", "gaporto_hc"])
@pytest.mark.parametrize("case", cases_of("port1", "EuroStoxx50"), ids=lambda case: case.label)
def test_table_5_is_reproduced(case, name):
    assert mean_of_ten_seeds(case, name) == pytest.approx(TABLE_5[case.instance][name], rel=0.002)


@pytest.mark.parametrize("case", cases_of("port4", "FTSE100", max_assets=10), ids=lambda case: case.label)
def test_table_8_is_reproduced(case):
    assert mean_of_ten_seeds(case, "gaccporto_hc") == pytest.approx(case.paper, rel=0.005)


@pytest.mark.parametrize("asset_genes", [0, 3])
def test_the_ten_best_survive_unchanged_and_the_rest_are_replaced(asset_genes):
    request = job(algorithm={"name": "gaporto", "mutation_probability": 1})
    fitness = build_fitness(build_problem(request, estimate(UNCORRELATED, request)), Monitor())
    population = SteadyStatePopulation(request.algorithm, 6, fitness, new_rng(0), asset_genes)

    def members():
        genes = np.array([population.genes(member) for member in range(100)])
        ratios = genes @ MEANS / np.sqrt(genes**2 @ VARIANCES)
        ratios[(genes > 0).sum(axis=1) < asset_genes] = -np.inf  # an asset is named twice
        assert population.scores == pytest.approx(ratios)
        return [tuple(row) for row in genes[np.argsort(-ratios)]]

    assert np.isfinite(population.scores).all()
    for _ in range(5):
        before = members()
        population.step()
        assert set(members()) & set(before) == set(before[:10])


@pytest.mark.parametrize("asset_genes", [0, 200])
def test_equal_parents_move_the_old_weight_genes_of_one_child_by_up_to_one_per_cent(asset_genes):
    old = np.random.default_rng(0).random((4, 400))
    new = old.copy()
    breed(new_rng(0), new, np.arange(3), 1, np.full(asset_genes, -1.0), np.empty(2, np.int64), 0.0, 0.01)
    change = new / old - 1
    assert (change[1, asset_genes:] != 0).all()
    assert np.quantile(change[1, asset_genes:], [0, 0.5, 1]) == pytest.approx([-0.01, 0, 0.01], abs=0.002)
    assert abs(change).max() <= 0.01
    assert not change[[0, 2, 3]].any() and not change[1, :asset_genes].any()


def test_a_new_asset_comes_with_a_new_weight():
    chromosomes = np.full((202, 100), 2.0)
    breed(new_rng(0), chromosomes, np.arange(201), 1, np.full(50, -1.0), np.empty(2, np.int64), 0.2, 0.0)
    new_asset, new_weight = np.hsplit(chromosomes[1:201] < 1, 2)
    assert new_weight[new_asset].all()
    assert [new_asset.mean(), new_weight[~new_asset].mean()] == pytest.approx([0.2, 0.2], abs=0.02)


@pytest.mark.parametrize(("points", "most_changes"), [(1, [1]), (2, [2]), (5, [5]), (0, range(20, 50))])
def test_children_are_made_of_pieces_of_the_parents(points, most_changes):
    chromosomes = np.full((104, 50), np.nan)
    chromosomes[0], chromosomes[1] = 0.0, 1.0
    breed(new_rng(0), chromosomes, np.arange(103), 2, np.empty(0), np.empty(points, np.int64), 0.0, 0.0)
    assert np.isin(chromosomes, [0, 1]).all()
    assert abs(np.diff(chromosomes)).sum(axis=1).max() in most_changes


@pytest.mark.parametrize("crossover", ["point", "uniform"])
@pytest.mark.parametrize("name", NAMES)
def test_without_max_assets_every_asset_can_be_held(name, crossover):
    result = solve(UNCORRELATED, {"algorithm": {"name": name, "crossover": crossover, "generations": 500}})
    assert result.objective.value == pytest.approx(np.sqrt((MEANS**2 / VARIANCES).sum()), rel=1e-3)


@pytest.mark.parametrize("max_assets", [None, 6, 7])
def test_gaccporto_hc_is_gaporto_hc_where_all_assets_may_be_held(max_assets):
    fields = {"constraints": {"max_assets": max_assets}}
    dense, sparse = (
        solve(UNCORRELATED, fields | {"algorithm": {"name": name, "generations": 20}}) for name in NAMES[1:]
    )
    assert sparse.objective.value == dense.objective.value


@pytest.mark.parametrize("assets", [1, 2])
@pytest.mark.parametrize("name", NAMES)
def test_a_single_holding_is_the_best_asset(name, assets):
    dataset = moments(MEANS[:assets], np.diag(VARIANCES[:assets]))
    algorithm = {"name": name, "generations": 20}
    result = solve(dataset, {"constraints": {"max_assets": 1}, "algorithm": algorithm})
    assert result.objective.value == pytest.approx((MEANS / np.sqrt(VARIANCES))[:assets].max())


@pytest.mark.parametrize(("size", "share", "children"), [(50, 0.9, 45), (2, 0.9, 1), (10, 0.01, 1)])
def test_the_number_of_children_follows_the_population(size, share, children):
    algorithm = {"name": "gaporto_hc", "generations": 3, "population": size, "replaced_share": share}
    assert solve(UNCORRELATED, {"algorithm": algorithm}).search.evaluations == size + 3 * children


@pytest.mark.parametrize(
    ("field", "value"),
    [("population", 1), ("replaced_share", 90), ("crossover_points", 6), ("perturbation", 1)],
)
def test_a_parameter_out_of_range_is_named(field, value):
    with pytest.raises(ValidationError, match=field):
        job(algorithm={"name": "gaporto_hc", field: value})
