"""Fields that take one number, a map by asset, or the name of a column of `attributes`."""

from typing import Annotated, Any, TypeAlias, TypeVar, get_args

from pydantic import StringConstraints

from optimiser.spec.base import Name

_IS_COLUMN = object()

Value = TypeVar("Value")
Column = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00]*$"), _IS_COLUMN]
MapOrColumn = dict[Name, Value] | Column
ByAsset: TypeAlias = Value | dict[Name, Value] | Column


def takes_column(annotation: Any) -> bool:
    return annotation is _IS_COLUMN or any(map(takes_column, get_args(annotation)))
