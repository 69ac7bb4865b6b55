"""Two ways to state logarithms in a conic programme.

Exponential cones are exact and quick, but Clarabel often stalls on them beside the many scenarios of a risk.
Second-order cones take a few times as long, and do not.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from optimiser.outside_solvers.expressions import interleaved

# These make a logarithm right to 1e-6 for arguments from 1/100 to 100.
_ROOTS, _NODES = 4, 3


class Logarithms(NamedTuple):
    variables: int  # needed for each argument
    # From the arguments, ones, and the variables: expressions that are at most the logarithms, and their cones' rows
    state: Callable[[Any, Any, list[Any]], tuple[Any, Any]]
    cone: Callable[[], Any]  # of three rows


def _exponential(arguments: Any, ones: Any, variables: list[Any]) -> tuple[Any, Any]:
    return variables[0], interleaved(variables[0], ones, arguments)


def _second_order(arguments: Any, ones: Any, variables: list[Any]) -> tuple[Any, Any]:
    """Square roots give z, and Gauss's quadrature ln z: the integral of (z - 1) / (1 + t (z - 1)) on [0, 1]."""
    cones = []

    def keep_product(left: Any, right: Any, above_square_of: Any) -> None:
        cones.append(interleaved(left + right, left - right, 2 * above_square_of))

    for root in variables[:_ROOTS]:
        keep_product(arguments, ones, root)
        arguments = root
    (nodes, shares), terms = np.polynomial.legendre.leggauss(_NODES), variables[_ROOTS:]
    for node, term in zip((nodes + 1) / 2, terms, strict=True):
        keep_product(ones - node * term, ones + node * (arguments - ones), ones)
    integral = sum(share / 2 * term for share, term in zip(shares, terms, strict=True))
    return 2**_ROOTS * integral, sparse.vstack(cones)


WAYS = (
    Logarithms(1, _exponential, clarabel.ExponentialConeT),
    Logarithms(_ROOTS + _NODES, _second_order, lambda: clarabel.SecondOrderConeT(3)),
)
