"""The nodes of a branch and bound, each its parent with one more asset held to some pieces, and their heap."""

import numpy as np

from optimiser.arrays import IndexMatrix, Indices, Vector
from optimiser.core.jit import allocating, kernel, record, routine

ROOT = 0
PARENT, ASSET, PIECES = range(3)
_FIRST_CAPACITY = 256


@record
class Tree:
    nodes: int
    decisions: IndexMatrix  # by node: PARENT, ASSET, PIECES
    bounds: Vector  # by node: no portfolio below it scores more
    heap: Indices  # open nodes, highest bound first
    open_nodes: int
    closed_bound: float  # the highest bound of a node that was closed but not shown infeasible


@kernel
def new_tree(bound: float) -> Tree:
    decisions = np.zeros((_FIRST_CAPACITY, 3), np.int64)
    bounds = np.empty(_FIRST_CAPACITY)
    bounds[ROOT] = bound
    return Tree(
        nodes=1,
        decisions=decisions,
        bounds=bounds,
        heap=np.zeros(_FIRST_CAPACITY, np.int64),
        open_nodes=1,
        closed_bound=-np.inf,
    )


@allocating
def add_node(tree: Tree, parent: int, asset: int, pieces: int) -> int:
    node = tree.nodes
    if node == len(tree.bounds):
        decisions, bounds, heap = (
            np.empty((2 * node, 3), np.int64),
            np.empty(2 * node),
            np.empty(2 * node, np.int64),
        )
        for old in range(node):
            for field in range(3):
                decisions[old, field] = tree.decisions[old, field]
            bounds[old], heap[old] = tree.bounds[old], tree.heap[old]
        tree.decisions, tree.bounds, tree.heap = decisions, bounds, heap
    tree.decisions[node, PARENT], tree.decisions[node, ASSET], tree.decisions[node, PIECES] = (
        parent,
        asset,
        pieces,
    )
    tree.bounds[node] = tree.bounds[parent]
    tree.nodes = node + 1
    return node


@routine
def push(tree: Tree, node: int) -> None:
    heap, bounds, place = tree.heap, tree.bounds, tree.open_nodes
    tree.open_nodes += 1
    while place > 0 and bounds[heap[(place - 1) // 2]] < bounds[node]:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = node


@routine
def pop(tree: Tree) -> int:
    heap, bounds = tree.heap, tree.bounds
    tree.open_nodes -= 1
    top, last, place = heap[0], heap[tree.open_nodes], 0
    while 2 * place + 1 < tree.open_nodes:
        child = 2 * place + 1
        child += child + 1 < tree.open_nodes and bounds[heap[child + 1]] > bounds[heap[child]]
        if bounds[heap[child]] <= bounds[last]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return int(top)


@kernel
def state_of(tree: Tree) -> tuple[float, int, int]:
    """The best score that any portfolio can have, the number of open nodes, and the number of all nodes."""
    open_bound = tree.bounds[tree.heap[0]] if tree.open_nodes else -np.inf
    return max(open_bound, tree.closed_bound), tree.open_nodes, tree.nodes
