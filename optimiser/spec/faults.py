"""Pydantic's errors in the caller's terms: paths in the body as sent, and a hint for a misspelt field."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

MAX_FAULTS = 50

_Path = tuple[str | int, ...]

_MESSAGES = {
    "missing": "this field is required",
    "model_type": "Input should be a JSON object",
    "model_attributes_type": "Input should be a JSON object",
}


def located_faults(error: ValidationError, annotation: Any, document: Any) -> list[tuple[_Path, str]]:
    """The path of each bad place in `document`, which failed to validate as `annotation`, and its message."""
    details = error.errors(include_url=False, include_input=False, include_context=False)
    # A misspelt field is also a missing one, and the misspelling is the better thing to read first.
    details.sort(key=lambda each: each["type"] != "extra_forbidden")
    located = [(_path_in(annotation, document, each), each) for each in details[:MAX_FAULTS]]
    parents = {path[:length] for path, _ in located for length in range(len(path))}
    by_path: dict[_Path, list[ErrorDetails]] = {}
    for path, each in located:
        by_path.setdefault(path, []).append(each)
    faults = []
    for path, errors in by_path.items():
        # A union fails once for each alternative. The one that got furthest is what the caller meant.
        each = min(errors, key=_is_of_type)
        if path in parents and _is_of_type(each):
            continue
        kinds = {other["type"] for other in errors}
        if each["type"] == "extra_forbidden":
            message = _unknown_field(str(path[-1]), _models_at(annotation, document, path[:-1]))
        elif kinds - {"float_type"} == {"dict_type", "string_type"}:
            message = f"Input should be {'a number, ' * ('float_type' in kinds)}an object by asset or a column's name"
        else:
            message = _MESSAGES.get(each["type"], each["msg"].removeprefix("Value error, "))
        faults.append((path, message))
    return faults


def _is_of_type(error: ErrorDetails) -> bool:
    return error["type"].endswith("_type")


def _path_in(annotation: Any, document: Any, error: ErrorDetails) -> _Path:
    """The error's location, less the steps that only name an alternative of a union."""
    path, part = [], document
    for step in error["loc"]:
        steps = range(len(part)) if isinstance(part, list) else part
        if isinstance(steps, range | dict) and step in steps:
            path.append(step)
            part = part[step]
    if error["loc"] and path[-1:] != [last := error["loc"][-1]]:
        # A validator may blame a field that was left out.
        is_absent_field = error["type"] == "value_error" and any(
            last in model.model_fields for model in _models_at(annotation, document, tuple(path))
        )
        if is_absent_field or error["type"] in ("missing", "extra_forbidden"):
            path.append(last)
    return tuple(path)


def _unknown_field(name: str, models: Sequence[type[BaseModel]]) -> str:
    fields = {known: field for model in models for known, field in model.model_fields.items()}
    for section, field in fields.items():
        if any(name in model.model_fields for model in _models(field.annotation)):
            return f"unknown field; did you mean {section}.{name}?"
    if close := get_close_matches(name[:100].lower(), fields, n=1):
        return f"unknown field; did you mean {close[0]}?"
    return f"unknown field; the fields here are {', '.join(fields)}" if fields else "unknown field"


def _models_at(annotation: Any, document: Any, path: _Path) -> list[type[BaseModel]]:
    """The models that the object at `path` may be."""
    if not path:
        models = _models(annotation)
        return [model for model in models if _may_describe(model, document)] or models
    step, found = path[0], []
    for option in _alternatives(annotation):
        if get_origin(option) in (dict, list):
            found += _models_at(get_args(option)[-1], document[step], path[1:])
        elif _models(option) and step in option.model_fields:
            found += _models_at(option.model_fields[step].annotation, document[step], path[1:])
    return found


def _may_describe(model: type[BaseModel], document: Any) -> bool:
    """False if a field such as `kind` or `name` says that the object is another alternative."""
    return isinstance(document, dict) and all(
        document.get(name, field.default) in get_args(field.annotation)
        for name, field in model.model_fields.items()
        if get_origin(field.annotation) is Literal
    )


def _models(annotation: Any) -> list[type[BaseModel]]:
    classes = (each for each in _alternatives(annotation) if get_origin(each) is None)
    return [each for each in classes if isinstance(each, type) and issubclass(each, BaseModel)]


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for option in get_args(annotation):
            yield from _alternatives(option)
    else:
        yield annotation
