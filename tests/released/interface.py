"""The public interface as a list of facts. At a release, run this module to add its facts to `interface.txt`."""

import inspect
import re
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

import optimiser
from optimiser import spec
from service.api.app import create_app
from service.api.backend import Backend
from service.cli.app import app
from service.settings import Settings

RELEASED = Path(__file__).with_name("interface.txt")
_ANNOTATIONS = {"description", "title", "summary", "examples", "example", "tags", "default", "required"}
_ALTERNATIVES = {"anyOf", "oneOf", "allOf"}
# The search's side of a monitor is not public.
_MONITOR = {"cancel", "progress", "history"}


def facts():
    return {*_http(), *_commands("evofolio", typer.main.get_command(app)), *_settings(), *_python()}


def _http():
    backend = Backend(
        Settings(database_url="postgresql://user@127.0.0.1:1/none", broker_url="redis://127.0.0.1:1")
    )
    try:
        document = create_app(backend).openapi()
    finally:
        backend.close()
    yield from _schema("route", document["paths"])
    for name, schema in document["components"]["schemas"].items():
        yield from _schema(f"schema {name}", schema)
        # A program that leaves a field out must still be able to.
        yield from (
            f"schema {name} optional {each}"
            for each in set(schema.get("properties", ())) - set(schema.get("required", ()))
        )


def _schema(place, node, is_names=False):
    """A widened union, or a looser range, keeps every fact."""
    for key, value in node.items():
        if is_names and isinstance(value, dict):
            yield f"{place}.{key}"
            yield from _schema(f"{place}.{key}", value)
        elif key in _ALTERNATIVES:
            yield from (fact for option in value for fact in _schema(place, option))
        elif key in ("enum", "const"):
            yield from (f"{place} = {option}" for option in (value if key == "enum" else [value]))
        elif key in ("type", "$ref", "operationId"):
            yield f"{place} : {value.rpartition('/')[2]}"
        elif key == "parameters":
            for each in value:
                yield from _schema(f"{place} {each['in']} {each['name']}", each["schema"])
        elif key == "properties":
            yield from _schema(place, value, is_names=True)
        elif isinstance(value, dict) and key not in _ANNOTATIONS:
            yield f"{place} {key}"
            yield from _schema(f"{place} {key}", value)


def _commands(words, command):
    yield f"command {words}"
    for parameter in command.params:
        yield from (
            f"command {words} {spelling}" for spelling in (*parameter.opts, *parameter.secondary_opts)
        )
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{words} {name}", inner)


def settings():
    """The fields of `Settings`, and the variables that the source reads by name."""
    names = {f"EVOFOLIO_{name.upper()}" for name in Settings.model_fields}
    root = Path(optimiser.__file__).parents[1]
    for package in ("optimiser", "service", "worker"):
        for file in (root / package).rglob("*.py"):
            names.update(re.findall(r'"(EVOFOLIO_[A-Z_]+)"', file.read_text("utf-8")))
    return names


def _settings():
    return (f"setting {name}" for name in settings())


def _python():
    for name in optimiser.__all__:
        value = getattr(optimiser, name)
        yield from _callable(f"python {name}", value)
        for attribute, inner in vars(value).items() if inspect.isclass(value) else ():
            if not attribute.startswith("_") and (name != "Monitor" or attribute in _MONITOR):
                yield from _callable(f"python {name}.{attribute}", getattr(value, attribute, inner))
    for name in spec.__all__:
        yield from _models(f"python spec.{name}", getattr(spec, name))
    for name, model in spec.ALGORITHMS.items():
        yield from _models(f"python spec.ALGORITHMS[{name}]", model)


def _callable(place, value):
    yield place
    if inspect.isfunction(value) or inspect.ismethod(value) or "__init__" in getattr(value, "__dict__", ()):
        for position, each in enumerate(inspect.signature(value).parameters.values()):
            order = position if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.name.lower()
            yield f"{place}({order}: {each.name})"


def _models(place, annotation):
    """A model's own fields, at any depth, under the name of the model that has them."""
    yield place
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield f"{place} : {annotation.__name__}"
        for name, field in annotation.model_fields.items():
            yield from _models(f"python {annotation.__name__}.{name}", field.annotation)
    for argument in get_args(annotation):
        yield from _models(place, argument)


if __name__ == "__main__":
    earlier = RELEASED.read_text("utf-8").splitlines() if RELEASED.exists() else []
    RELEASED.write_text("".join(f"{fact}\n" for fact in sorted({*earlier, *facts()})), "utf-8")
