"""What all request and result models share."""

from typing import Annotated, Any, get_args

from pydantic import BaseModel, ConfigDict, Strict, StringConstraints, ValidationInfo, field_validator

# Postgres cannot store NUL; pydantic itself refuses lone surrogates in a constrained string.
Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
# For numbers inside lists and maps, where the check on booleans below does not reach.
Number = Annotated[float, Strict()]


class RequestModel(BaseModel):
    """Part of a request. Refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_boolean_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and info.field_name is not None:
            annotation = cls.model_fields[info.field_name].annotation
            if annotation is not bool and bool not in get_args(annotation):
                raise ValueError("true and false are not values of this field")
        return value


class ResultModel(BaseModel):
    """Part of an answer. Holds finite numbers only: a figure that is undefined is null."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)
