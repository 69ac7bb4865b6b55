"""What all request and result models share."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    Strict,
    StringConstraints,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails

# Postgres cannot store NUL; pydantic itself refuses lone surrogates in a constrained string.
Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
# For numbers inside lists and maps, where the check on booleans below does not reach.
Number = Annotated[float, Strict()]


def _each_once(names: list[str]) -> list[str]:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"listed more than once: {', '.join(repeated[:10])}")
    return names


Item = TypeVar("Item")
# Only its first bad item is reported: an error for each of millions would take gigabytes.
LongList = Annotated[list[Item], Field(fail_fast=True)]
Names = Annotated[LongList[Name], Field(max_length=100_000), AfterValidator(_each_once)]


def field_error(path: str, message: str, value: object = None) -> ValidationError:
    """For a model's validator to raise, so that the error points at one field (a dotted path) of that model."""
    fault = InitErrorDetails(
        type="value_error",
        loc=tuple(int(key) if key.isdecimal() else key for key in path.split(".")),
        input=value,
        ctx={"error": message},
    )
    return ValidationError.from_exception_data("request", [fault])


@cache
def leaf_fields(model: type[BaseModel]) -> frozenset[str]:
    """The dotted paths of a model's plain fields at any depth, without positions or keys: `groups.max_weight`."""
    paths = set()
    for name, field in model.model_fields.items():
        inner = {f"{name}.{leaf}" for nested in _models_in(field.annotation) for leaf in leaf_fields(nested)}
        paths |= inner or {name}
    return frozenset(paths)


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def require_handled(model: type[BaseModel], handled: Iterable[str], reader: str) -> None:
    """Fail closed: a field that its reader does not know must never be passed over."""
    if unknown := leaf_fields(model).difference(handled):
        raise NotImplementedError(f"{reader} does not know {', '.join(sorted(unknown))} of {model.__name__}")


class RequestModel(BaseModel):
    """Part of a request. Refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_boolean_as_number(cls, fields: Any) -> Any:
        for name, value in fields.items() if isinstance(fields, dict) else ():
            if isinstance(value, bool) and name in cls.model_fields:
                annotation = cls.model_fields[name].annotation
                if annotation is not bool and bool not in get_args(annotation):
                    raise field_error(name, "true and false are not values of this field", value)
        return fields


class ResultModel(BaseModel):
    """Part of an answer. Holds finite numbers only: a figure that is undefined is null."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)
