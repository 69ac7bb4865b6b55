"""The oracle's answers as tests want them."""

from functools import cache

import pytest

from tests.support.desk.generator import random_desk
from tests.support.desk.search import best_portfolio


def truth_of(case, request=None, pieces_of_weights=None):
    try:
        return best_portfolio(case, request, pieces_of_weights)
    except ArithmeticError:
        pytest.skip("the oracle cannot settle this one")


@cache
def known_desk(seed, trading, family="plain"):
    case = random_desk(seed, trading, family)
    return case, truth_of(case)


def close_to(value, share=1e-5):
    return pytest.approx(value, rel=share, abs=1e-9)


def seeds_of(**counts):
    return [(family, seed) for family, count in counts.items() for seed in range(count)]
