"""The registry of algorithms. Each is run by the module of its name in `optimiser.algorithms`."""

from typing import Annotated, Union, get_args

from pydantic import BeforeValidator, Field

from optimiser.spec.algorithms.base import AlgorithmParameters
from optimiser.spec.algorithms.bist import GenerationalGa, Pso
from optimiser.spec.algorithms.closed_form import ClosedForm
from optimiser.spec.algorithms.evolution_strategy import EvolutionStrategy
from optimiser.spec.algorithms.gaporto import GaccportoHc, Gaporto, GaportoHc
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.algorithms.warsaw import RandomSearch, WarsawGa

_Registered = Union[  # noqa: UP007 (one a line)
    Memetic,
    Gaporto,
    GaportoHc,
    GaccportoHc,
    ClosedForm,
    WarsawGa,
    RandomSearch,
    EvolutionStrategy,
    GenerationalGa,
    Pso,
]

ALGORITHMS: dict[str, type[AlgorithmParameters]] = {
    get_args(model.model_fields["name"].annotation)[0]: model for model in get_args(_Registered)
}


def _named(fields: object) -> object:
    return {"name": "memetic"} | fields if isinstance(fields, dict) else fields


Algorithm = Annotated[_Registered, Field(discriminator="name"), BeforeValidator(_named)]
