"""The updated inverse against a direct one, and the active-set method against Clarabel."""

import numpy as np
import pytest

from optimiser.core.qp.active_set import Status, minimise
from optimiser.core.qp.face import admit, rebuild_segment
from optimiser.core.qp.kkt import bend, border, exchange, toggle
from optimiser.core.qp.state import new_qp
from tests.support import conic
from tests.support.desk.cones import Cones

VARIABLES, ROWS = 8, 3


def random_qp(random, rank=VARIABLES, bridges=0):
    """Over x in [0, 1]: the budget, and two rows with room around equal weights."""
    rows = np.vstack([np.ones(VARIABLES), random.normal(size=(ROWS - 1, VARIABLES))])
    room = np.array([0, 0.1, 0.1])
    terms = np.vstack([np.zeros((3, ROWS)), rows.mean(axis=1) - room, rows.mean(axis=1) + room])
    qp = new_qp(VARIABLES, 0, 0, bridges, terms, np.zeros(1, np.int64))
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


@pytest.mark.parametrize("seed", range(10))
def test_the_inverse_follows_changes_of_curvature(seed):
    random = np.random.default_rng(seed)
    qp, _ = random_qp(random)
    shared = qp.hessian + 0.1 * np.eye(VARIABLES)
    own = random.uniform(0, 3, VARIABLES)
    qp.hessian[:], qp.x[:] = shared + np.diag(own), [0, 0, *[1 / 6] * 6]
    admit(qp, 0)
    assert ROWS not in face(qp) and ROWS + 2 in face(qp)
    for variable in random.integers(VARIABLES, size=30):
        wanted = random.choice([0, random.uniform(0, 3)])
        bend(qp, variable, wanted - own[variable], True)
        own[variable] = wanted
        assert qp.hessian == pytest.approx(shared + np.diag(own))
        assert_inverse_is_true(qp)


def draw_bridges(random, qp):
    """Up to two chords of each parabola. With kinks at their ends the sum is still convex."""
    for variable, curvature in enumerate(qp.own_curvature):
        edges = np.sort(random.uniform(0, 0.5, 4))
        edges[0] *= random.random() < 0.5
        edges[2] = random.choice(edges[1:3])
        qp.bridge_count[variable] = random.integers(3)
        for bridge, (start, end) in enumerate(edges.reshape(2, 2)):
            qp.bridges[variable, bridge] = start, end, curvature * (start + end) / 2


def optimum_over_bridges(qp, root):
    """Each own term is a variable that lies above its parabola and above each chord's line."""
    one, *rest = np.eye(1 + 2 * VARIABLES)
    x, terms, cones = np.array(rest[:VARIABLES]), np.array(rest[VARIABLES:]), Cones()
    for row, low, high in zip(qp.coefficients.T, *qp.row_terms[-2:], strict=True):
        cones.between(row @ x, low, high, one)
    for variable, curvature in enumerate(qp.own_curvature):
        cones.between(x[variable], 0, 1, one)
        cones.square_below_product((curvature / 2) ** 0.5 * x[variable], terms[variable], one)
        for start, end, _ in qp.bridges[variable, : qp.bridge_count[variable]]:
            line = curvature / 2 * ((start + end) * x[variable] - start * end * one)
            cones.positive.append(terms[variable] - line)
    return x @ cones.minimise(qp.linear @ x + terms.sum(axis=0), one, root @ x / 2**0.5)


@pytest.mark.parametrize("rank", [0, 2, VARIABLES])
@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_over_bridges_is_clarabels_and_stays_so_when_they_move(seed, rank):
    random = np.random.default_rng(seed)
    qp, root = random_qp(random, rank, bridges=2)
    qp.own_curvature[:] = random.uniform(2, 20, VARIABLES)
    qp.hessian += np.diag(qp.own_curvature)
    qp.x[:] = random.random(VARIABLES) * (random.random(VARIABLES) < 0.5)
    draw_bridges(random, qp)
    admit(qp, 0)
    for _ in range(3):
        assert minimise(qp) == Status.SOLVED
        assert qp.x == pytest.approx(optimum_over_bridges(qp, root), abs=5e-5)
        draw_bridges(random, qp)
        for variable in range(VARIABLES):
            rebuild_segment(qp, variable)
