"""The updated inverse against a direct one, and the active-set method against Clarabel."""

import numpy as np
import pytest

from optimiser.core.qp.active_set import Status, minimise
from optimiser.core.qp.face import admit
from optimiser.core.qp.kkt import border, exchange, toggle
from optimiser.core.qp.state import new_qp
from tests.support import conic

VARIABLES, ROWS = 8, 3


def random_qp(random, rank=VARIABLES):
    """Over x in [0, 1]: the budget, and two rows with room around equal weights."""
    rows = np.vstack([np.ones(VARIABLES), random.normal(size=(ROWS - 1, VARIABLES))])
    room = np.array([0, 0.1, 0.1])
    terms = np.array([0 * room, 0 * room, rows.mean(axis=1) - room, rows.mean(axis=1) + room])
    qp = new_qp(VARIABLES, 0, 0, terms, np.zeros(1, np.int64))
    root = random.normal(size=(rank, VARIABLES))
    qp.size, qp.hessian[:], qp.coefficients[:], qp.upper[:] = VARIABLES, root.T @ root, rows.T, 1.0
    qp.linear[:] = random.normal(size=VARIABLES)
    return qp, root


def kkt_matrix(qp, elements):
    whole = np.block([[np.zeros((ROWS, ROWS)), qp.coefficients.T], [qp.coefficients, qp.hessian]])
    return whole[np.ix_(elements, elements)]


def face(qp):
    return qp.element_in[: qp.slots].tolist()


def assert_inverse_is_true(qp):
    direct = np.linalg.inv(kkt_matrix(qp, face(qp)))
    assert qp.inverse[: qp.slots, : qp.slots] == pytest.approx(direct, abs=1e-9 * np.abs(direct).max())
    assert [qp.slot[element] for element in face(qp)] == list(range(qp.slots))


@pytest.mark.parametrize("seed", range(20))
def test_the_inverse_follows_any_run_of_changes(seed):
    random = np.random.default_rng(seed)
    qp, _ = random_qp(random, rank=random.choice([3, VARIABLES]))
    qp.x[:] = 1 / VARIABLES
    admit(qp, 0)
    made = set()
    for _ in range(300):
        first, second = random.permutation(ROWS + VARIABLES)[:2].tolist()
        # As in the method: a release frees a variable or drops a row, and a blocker does the opposite.
        opens = [(element >= ROWS) == (qp.slot[element] < 0) for element in (first, second)]
        changed = [first, second] if opens == [True, False] else [first]
        after = sorted(set(face(qp)) ^ set(changed))
        if not after or np.linalg.cond(kkt_matrix(qp, after)) > 1e3:
            continue
        pivot = border(qp, first, qp.image)
        if len(changed) == 2:
            assert exchange(qp, first, pivot, second)
        else:
            toggle(qp, first, pivot)
        made.add(len(changed))
        assert sorted(face(qp)) == after
        assert_inverse_is_true(qp)
    assert made == {1, 2}


@pytest.mark.parametrize("scale", [1e-4, 1e-7, 1e-9])
def test_a_nearly_riskless_variable_does_not_spoil_the_starting_inverse(scale):
    qp, _ = random_qp(np.random.default_rng(0))
    qp.hessian[0] *= scale
    qp.hessian[:, 0] *= scale
    qp.x[:] = 1 / VARIABLES
    admit(qp, 0)
    assert 0 in face(qp)
    assert_inverse_is_true(qp)


@pytest.mark.parametrize("rank", [0, 2, VARIABLES])
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_from_any_start_is_clarabels(seed, rank):
    random = np.random.default_rng(seed)
    qp, root = random_qp(random, rank)
    qp.x[:] = random.random(VARIABLES) * (random.random(VARIABLES) < 0.5)
    admit(qp, 0)
    assert minimise(qp) == Status.SOLVED
    budget, rows, (lower, upper) = np.ones(VARIABLES), qp.coefficients.T[1:], qp.row_terms[-2:, 1:, None]
    positive = np.vstack([np.eye(VARIABLES), rows - lower * budget, upper * budget - rows])
    assert qp.x == pytest.approx(conic.minimise(qp.linear, budget, positive, root / 2**0.5), abs=1e-5)
    assert_inverse_is_true(qp)
