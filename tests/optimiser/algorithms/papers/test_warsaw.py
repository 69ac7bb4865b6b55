import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import Dataset, Monitor, solve
from optimiser.algorithms.papers.warsaw_operators import move, roulette_wheel, spin, tournament, trade
from optimiser.algorithms.papers.warsaw_pool import Pool
from optimiser.core.numerics.rng import new_rng
from optimiser.spec import Job
from optimiser.spec.algorithms.warsaw import RandomSearch
from tests.support.public_data import load_csv


def drawn(universe, size, seed=0, **fields):
    pool = Pool(RandomSearch(name="random_search", **fields), universe, size)
    pool.draw(size, new_rng(seed))
    return pool


def held(genes):
    return set(np.flatnonzero(genes).tolist())


def uncorrelated(count):
    """A market, and its best Sharpe ratio: the root of the sum of the assets' squared ratios."""
    mean, variance = np.linspace(0.02, 0.08, count), np.linspace(0.05, 0.03, count)
    moments = {"mean": mean.tolist(), "covariance": np.diag(variance).tolist()}
    dataset = Dataset.from_json({"kind": "moments", "assets": [f"A{n}" for n in range(count)]} | moments)
    return dataset, np.sqrt((mean**2 / variance).sum())


def test_the_papers_universe_gets_binomial_sizes():
    counts = drawn(344, 4000).counts
    assert counts.mean() == pytest.approx(344 * 0.11, rel=0.01)
    assert counts.var() == pytest.approx(344 * 0.11 * 0.89, rel=0.08)


def test_a_small_universe_gets_every_size_and_no_empty_portfolio():
    assert set(drawn(13, 500).counts) == set(range(1, 14))
    assert set(drawn(13, 500, inclusion_probability=1e-9).counts) == {1}


def test_weights_have_the_spread_of_their_distribution():
    logs = np.log(np.linspace(0.01, 1, 100_000))
    spreads = {"uniform": 1 / 3, "half_normal": np.pi / 2 - 1, "logarithmic": logs.var() / logs.mean() ** 2}
    spreads["mixed"] = np.dot([0.35, 0.325, 0.325], list(spreads.values()))
    for name, spread in spreads.items():
        weights = drawn(300, 1000, inclusion_probability=1, weight_draw=name).weights
        assert weights.min() > 0
        assert weights.sum(axis=1) == pytest.approx(1)
        assert (300 * weights).var() == pytest.approx(spread, rel=0.03)


@pytest.mark.parametrize(
    ("scores", "chances"),
    [
        ([1, 3, -np.inf, 4], [1 / 8, 3 / 8, 0, 4 / 8]),
        ([-3, -2, 0], [0, 1 / 4, 3 / 4]),
        ([-2, -np.inf, -2], [1 / 2, 0, 1 / 2]),
        ([-np.inf, -np.inf], [1 / 2, 1 / 2]),
    ],
)
def test_roulette_picks_in_proportion(scores, chances):
    wheel, rng = roulette_wheel(np.array(scores, float)), new_rng(0)
    assert np.bincount([spin(wheel, rng) for _ in range(8000)]) / 8000 == pytest.approx(chances, abs=0.02)


def test_tournament_picks_the_better_of_two():
    scores, rng = np.array([2.0, -np.inf, 5.0]), new_rng(0)
    picks = np.bincount([tournament(scores, rng) for _ in range(9000)])
    assert picks / 9000 == pytest.approx([3 / 9, 1 / 9, 5 / 9], abs=0.02)


@pytest.mark.parametrize(("start", "end", "most"), [(0, 344, 35), (170, 301, 344)], ids=["K1", "K2"])
def test_crossover_trades_unshared_holdings_one_for_one_with_their_weights(start, end, most):
    for seed in range(20):
        pool = drawn(344, 2, seed, inclusion_probability=0.22)
        parents, segment = [pool.genes(0), pool.genes(1)], set(range(start, end))
        offers = [(held(parents[side]) - held(parents[1 - side])) & segment for side in (0, 1)]
        trade(pool.rows, 0, 1, start, end, most, new_rng(seed))
        for side in 0, 1:
            child, own, other = pool.genes(side), parents[side], parents[1 - side]
            lost, gained = held(own) - held(child), held(child) - held(own)
            assert len(lost) == len(gained) == min(most, *map(len, offers))
            assert lost <= offers[side]
            assert gained == held(other) - held(pool.genes(1 - side))
            inherited = np.where(own > 0, own, other) * (child > 0)
            assert child == pytest.approx(inherited / inherited.sum())


@pytest.mark.parametrize(("start", "end", "redraw"), [(0, 60, False), (20, 45, True)], ids=["M1", "M2"])
def test_mutation_moves_one_holding(start, end, redraw):
    pool, rng = drawn(60, 30, inclusion_probability=0.4), new_rng(1)
    for row in range(30):
        before = pool.genes(row)
        assert move(pool.rows, row, start, end, redraw, rng)
        after = pool.genes(row)
        (source,), (target,) = held(before) - held(after), held(after) - held(before)
        assert {source, target} <= set(range(start, end))
        assert (after[target] != before[source]) == redraw
        kept = (before > 0) & (after > 0)
        assert after[kept] == pytest.approx(before[kept] * (1 - after[target]) / (1 - before[source]))


def test_a_portfolio_of_everything_can_only_be_reweighted():
    pool = drawn(3, 1, inclusion_probability=1)
    before = pool.genes(0)
    assert not move(pool.rows, 0, 0, 3, False, new_rng(0))
    assert move(pool.rows, 0, 0, 3, True, new_rng(0))
    assert (pool.genes(0) != before).all()


@pytest.mark.parametrize("count", [1, 2, 8])
@pytest.mark.parametrize("operators", [{}, {"selection": "roulette", "crossover": "K2", "mutation": "M2"}])
def test_small_universes_come_near_the_optimum(count, operators):
    dataset, best = uncorrelated(count)
    result = solve(dataset, {"algorithm": {"name": "warsaw_ga", "population": 300} | operators})
    # Loose, because K1 and M1 only pass on the weights that were first drawn.
    assert result.objective.value == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize(
    ("algorithm", "evaluations"),
    [
        ({"name": "random_search"}, 8000),
        ({"name": "random_search", "population": 1100, "generations": 3}, 3300),
        ({"name": "warsaw_ga", "population": 7, "generations": 4}, 21 + 4 * 7),
        ({"name": "warsaw_ga", "population": 2, "initial_population": 2, "children": 5}, 2 + 50 * 5),
    ],
)
def test_the_sizes_set_the_evaluations(algorithm, evaluations):
    assert solve(uncorrelated(5)[0], {"algorithm": algorithm}).search.evaluations == evaluations


def test_an_operator_that_is_off_has_no_share():
    monitor = Monitor()
    algorithm = {"name": "warsaw_ga", "population": 50, "crossover": "K2", "mutation_probability": 0}
    solve(uncorrelated(40)[0], {"algorithm": algorithm}, monitor)
    assert monitor.operators == {"K2": 1, "M1": 0}


def test_fewer_drawn_than_kept_is_refused():
    with pytest.raises(ValidationError, match="at least population, which is 1000"):
        Job.model_validate({"algorithm": {"name": "warsaw_ga", "initial_population": 999}})


def test_evolution_beats_random_search_tenfold_on_the_first_window():
    dataset = load_csv("wse/monthly_2015_2020.csv")
    job = {
        "window": {"end": "2016-06-30"},
        "estimation": {"covariance": "sample"},
        "objective": {"name": "max_return_to_risk"},
    }
    evolved, random = (
        np.mean(
            [
                solve(dataset, job | {"algorithm": {"name": name, "seed": seed}}).objective.value
                for seed in range(10)
            ]
        )
        for name in ("warsaw_ga", "random_search")
    )
    assert evolved >= 10 * random
