"""The bound from the envelopes, and proofs that rest on it, against brute force and the independent oracle.

A search that has found the optimum hides a false bound, since no bound is given below the best portfolio. So here
the search understates its portfolio: the bound has to stand alone, and a proof has to find the optimum again.
"""

import numpy as np
import pytest

from optimiser import solve
from optimiser.algorithms import memetic
from optimiser.algorithms.memetic import state
from optimiser.core.supports.search import BEST
from tests.support.datasets import refusal
from tests.support.desk import judge
from tests.support.desk.known import close_to, known_desk, truth_of
from tests.support.factor_desks import AVERSION, best_of_every_support, factor_case, factor_desk, seeds

BRIEF = {"name": "memetic", "population": 2, "generations": 1}


@pytest.fixture
def outcomes(monkeypatch):
    """Of each run, with the envelopes at every node whatever the size of the universe."""
    seen = []

    class Understated(state.Run):
        def evolve(self, *arguments, **options):
            self.is_small = True  # keeps the envelopes for later
            stop_reason = super().evolve(*arguments, **options)
            self.is_small = False
            if self.feasible and stop_reason != "optimal":
                self._merits[BEST] -= (0.002, 0.1)[len(seen) // 2 % 2] * abs(self.score)
            return stop_reason

        def outcome(self, stop_reason):
            seen.append(super().outcome(stop_reason))
            return seen[-1]

    monkeypatch.setattr(state, "_WORTH_AT_NODES", 2)
    monkeypatch.setattr(state, "_SMALL_UNIVERSE", 0)
    monkeypatch.setattr(memetic, "Run", Understated)
    return seen


def assert_true_bound(case, bound, best):
    sense = -1 if case.request["objective"].get("name") == "min_risk" else 1
    assert bound is None or sense * (bound - best) >= -1e-5 * abs(best) - 1e-9


def assert_bounded_and_proven(case, best, outcomes):
    """Once understated by a little, when most pieces are ruled out, and once by a lot."""
    for prove in (False, True, False, True):
        result = solve(case.dataset, case.request | {"algorithm": BRIEF | {"prove": prove}})
        assert_true_bound(case, outcomes[-1].bound, best)
        assert_true_bound(case, result.objective.bound, best)
        verdict = judge(case, result.weights)
        assert verdict.broken == []
        if prove:
            assert verdict.value == close_to(best)
            assert result.objective.optimal


def assert_agrees(case, truth, outcomes):
    if truth.status == "optimal":
        assert_bounded_and_proven(case, truth.value, outcomes)
    else:
        request = case.request | {"algorithm": BRIEF | {"prove": True}}
        assert refusal(solve, case.dataset, request).code == truth.status


def names_case(seed):
    random, name = np.random.default_rng(seed), ("min_risk", "max_sharpe", "max_utility")[seed % 3]
    most, allow_short = int(random.integers(3, 6)), bool(seed % 2)
    objective = {"name": name} | ({"risk_aversion": AVERSION} if name == "max_utility" else {})
    request = {"objective": objective, "constraints": {"max_assets": most, "allow_short": allow_short}}
    case = factor_case(random, 16, request)
    return case, best_of_every_support(case, name, most, allow_short)


@pytest.mark.parametrize("seed", seeds(range(12)))
def test_a_limit_on_names_against_every_support(seed, outcomes):
    assert_bounded_and_proven(*names_case(seed), outcomes)


@pytest.mark.parametrize("seed", seeds(range(18)))
def test_each_rule_on_twelve_assets_against_the_oracle(seed, outcomes):
    case = factor_desk(seed)
    assert_agrees(case, truth_of(case), outcomes)


@pytest.mark.parametrize("trading", [False, True])
@pytest.mark.parametrize("seed", seeds(range(15)))
def test_random_mixes_against_the_oracle(seed, trading, outcomes):
    case, truth = known_desk(seed, trading)
    if "concentration" in case.request["constraints"]:  # its nodes are not proven, so none may be understated
        limits = {key: value for key, value in case.request["constraints"].items() if key != "concentration"}
        case = case._replace(request=case.request | {"constraints": limits})
        truth = truth_of(case)
    assert_agrees(case, truth, outcomes)


@pytest.mark.parametrize("seed", seeds(range(12)))
def test_the_default_bound_closes_most_of_the_plain_relaxations_gap(seed, monkeypatch):
    monkeypatch.setattr(state, "_SMALL_UNIVERSE", 0)
    case, best = names_case(seed)
    plain = truth_of(case, case.request | {"constraints": case.request["constraints"] | {"max_assets": 16}})
    bound = solve(case.dataset, case.request).objective.bound
    assert_true_bound(case, bound, best)
    # With no limit on leverage, a ratio's frontier is too long for a few lines to follow.
    if case.request["objective"]["name"] != "max_sharpe" or not case.request["constraints"]["allow_short"]:
        assert abs(bound - best) <= 0.5 * abs(plain.value - best) + 1e-6 * abs(best)
