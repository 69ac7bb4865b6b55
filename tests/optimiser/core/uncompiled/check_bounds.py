"""Envelopes against a numerical convex hull and a formula, and the best ratio above some lines against a grid."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from optimiser.core.bounds.envelope import ARC_COLUMNS, build_bridges
from optimiser.core.bounds.frontier import best_ratio
from optimiser.tolerances import LEAST_EXCESS


def bridges_of(pieces, prices, curvature, allowed=-1):
    lower, upper = np.array(pieces, float).T[:, :, None]
    model, room = SimpleNamespace(piece_lower=lower, piece_upper=upper), len(pieces) + 1
    arcs, bridges, ends = np.zeros((room + 1, ARC_COLUMNS)), np.zeros((room, 3)), np.zeros((room, 2), int)
    count = build_bridges(model, 0, allowed, curvature, np.array(prices, float), arcs, bridges, ends)
    return bridges[:count], ends[:count]


def random_pieces(random):
    """No holding and no trade, which are points, and what a buy-in and a least trade leave of the line.

    The prices are those of a count of names, which may be a floor, and of trades.
    """
    current = random.choice([0, random.uniform(-0.8, 0.8)], p=[0.2, 0.8])
    buy_in, least_trade, name_price, trade_price = random.uniform(0, 0.3, 4) * (random.random(4) < 0.6)
    name_price *= -1 if buy_in and random.random() < 0.3 else 1
    pieces = {(0, 0): trade_price * (current != 0)}
    if current:
        pieces[current, current] = name_price
    for low, high in [(buy_in, 1), (-1, -buy_in)] if buy_in else [(-1, 1)]:
        moves = [(-1, current - least_trade), (current + least_trade, 1)] if least_trade else [(-1, 1)]
        for start, end in moves:
            if max(low, start) < min(high, end):
                pieces[max(low, start), min(high, end)] = name_price + trade_price
    return list(pieces), list(pieces.values())


@pytest.mark.parametrize("seed", range(10))
def test_the_bridges_make_the_convex_hull(seed):
    random = np.random.default_rng(seed)
    for _ in range(30):
        (pieces, prices), curvature = random_pieces(random), random.choice([0, 0.5, 5, 50])
        allowed = int(random.choice([2 ** len(pieces) - 1, random.integers(1, 2 ** len(pieces))]))
        kept = [piece for piece in range(len(pieces)) if allowed >> piece & 1]
        x = np.concatenate([np.linspace(*pieces[piece], 400) for piece in kept])
        y = curvature * x**2 / 2 + np.repeat([prices[piece] for piece in kept], 400)
        bridges, ends = bridges_of(pieces, prices, curvature, allowed)
        if x.min() == x.max():
            assert not len(bridges)
            continue
        faces = ConvexHull([*zip(x, y, strict=True), (x.mean(), 1000)]).equations
        across, up, offset = faces[faces[:, 1] < -1e-9].T
        grid = np.linspace(x.min(), x.max(), 201)
        hull = (-(across * grid[:, None] + offset) / up).max(axis=1)

        # The solver sees only slopes: the parabola's, and each bridge's in its place.
        rise = curvature * (grid**2 - grid[0] ** 2) / 2
        for (start, end, slope), (left, right) in zip(bridges, ends, strict=True):
            reached = grid.clip(start, end)
            rise += slope * (reached - start) - curvature * (reached**2 - start**2) / 2
            assert pieces[left][0] <= start <= pieces[left][1] and pieces[right][0] <= end <= pieces[right][1]
        assert rise == pytest.approx(hull - hull[0], abs=1e-9 + 1e-5 * curvature), (pieces, prices, allowed)


@pytest.mark.parametrize("price", [0, 0.001, 0.1, 0.3, 5])
def test_a_buy_in_is_bridged_to_the_root_of_price_over_variance(price):
    variance, least, most = 2.0, 0.1, 0.5
    bridges, ends = bridges_of([(0, 0), (least, most)], [0, price], 2 * variance)
    touch = np.clip((price / variance) ** 0.5, least, most)
    assert bridges == pytest.approx(np.array([[0, touch, variance * touch + price / touch]]))
    assert ends.tolist() == [[0, 1]]


@pytest.mark.parametrize("is_rooted", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_the_best_ratio_above_the_lines_is_a_grids(seed, is_rooted):
    """The lines lie near tangents of risk = 1 + excess squared, and some share a slope."""
    random = np.random.default_rng(seed)
    tradeoffs = random.choice(random.uniform(0.1, 2.5, 6), random.integers(1, 9))
    levels = (1 - tradeoffs**2) / 2 - random.uniform(0, 0.1, len(tradeoffs))
    most = random.uniform(0.5, 6)
    excess = np.linspace(LEAST_EXCESS, most, 100_001)
    risk = 2 * (levels + tradeoffs * excess[:, None]).max(axis=1)
    expected = np.inf if risk.min() <= 0 else (excess / risk ** (0.5 if is_rooted else 1)).max()
    lines = np.vstack([np.column_stack([tradeoffs, levels]), [1, 100]])  # the last is beyond the count
    best, next_tradeoff = best_ratio(lines, len(levels), most, is_rooted)
    assert expected * (1 - 1e-12) <= best <= expected * (1 + 1e-3)
    assert next_tradeoff > 0
