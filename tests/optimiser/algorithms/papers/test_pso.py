import numpy as np
import pytest

from optimiser.algorithms.papers.pso import fly
from optimiser.core.numerics.rng import new_rng


def test_a_particle_coasts_by_its_inertia_and_bounces_off_the_walls():
    positions, velocities = np.array([[0.5, 0.9, 0.1]]), np.array([[0.2, 0.6, -0.8]])
    fly(positions, velocities, positions.copy(), 0, np.array([0.5, 2.0, 2.0]), new_rng(0))
    assert positions[0] == pytest.approx([0.6, 1.0, 0.0])
    assert velocities[0] == pytest.approx([0.1, -0.3, 0.4])


def test_the_two_pulls_are_independent_uniform_multiples_of_the_distances():
    positions, velocities = np.full((2, 20_000), 0.5), np.zeros((2, 20_000))
    bests = np.repeat([[0.6], [0.45]], 20_000, axis=1)
    fly(positions, velocities, bests, 1, np.array([0.5, 2.0, 1.0]), new_rng(0))
    # The sum of uniform draws from [0, 0.2] and [-0.05, 0].
    assert velocities[0].mean() == pytest.approx(0.075, abs=0.002)
    assert velocities[0].var() == pytest.approx((0.2**2 + 0.05**2) / 12, rel=0.03)
    assert abs(np.corrcoef(velocities[0, 1:], velocities[0, :-1])[0, 1]) < 0.03
    assert abs(np.corrcoef(velocities)[0, 1]) < 0.03
