"""A job's request, from `--job` and the flags that `submit` and `solve` share."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from service.cli.attributes import ATTRIBUTE_FLAGS, assets_with, attribute_files
from service.cli.failure import CommandError
from service.cli.files import READING_FLAGS, option_of
from service.cli.flags import FLAGS, Flag

Json = dict[str, Any]
Command = TypeVar("Command", bound=Callable[..., None])


_PANEL = "The job (these override --job)"
_READING_PANEL = "Reading the files (by default, worked out from their content)"
_ATTRIBUTES_PANEL = "Facts about assets (give a reading flag once for all files, or once for each)"
_ATTRIBUTES_HELP = "A table with a row for each asset, whose columns the job may name. Repeatable."
_ID_HELP = "The column that names the assets: its heading, or its number from 1."
_UNIVERSE_HELP = "Choose only from the assets that have a value in this column."
_SET_HELP = "Any other field, such as portfolio.holding_years=2. The value is JSON or a word. Repeatable."


def with_request_flags(command: Command) -> Command:
    """Declare the flags for reading, for attributes and for the job to Typer, in place of `**flags`."""
    signature = inspect.signature(command)
    parameters = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    setting = typer.Option("--set", metavar="PATH=VALUE", help=_SET_HELP, rich_help_panel=_PANEL)
    annotations: dict[str, Any] = {}
    for name, (value_type, text) in READING_FLAGS.items():
        spelling = option_of(name) + (f"/{option_of(f'no_{name}')}" if value_type is bool else "")
        reading = typer.Option(spelling, help=text, rich_help_panel=_READING_PANEL)
        annotations[name] = Annotated[value_type | None, reading]
    tables = typer.Option(metavar="FILE", help=_ATTRIBUTES_HELP, rich_help_panel=_ATTRIBUTES_PANEL)
    annotations["attributes"] = Annotated[list[Path] | None, tables]
    universe = typer.Option(metavar="COLUMN", help=_UNIVERSE_HELP, rich_help_panel=_ATTRIBUTES_PANEL)
    annotations["universe_with"] = Annotated[str | None, universe]
    for override, name in ATTRIBUTE_FLAGS.items():
        text = f"As {option_of(override)}, for these files." if override in READING_FLAGS else _ID_HELP
        reading = typer.Option(option_of(name), help=text, rich_help_panel=_ATTRIBUTES_PANEL)
        annotations[name] = Annotated[list[str] | None, reading]
    for flag in FLAGS:
        option = typer.Option(flag.option, help=flag.help, metavar=flag.metavar, rich_help_panel=_PANEL)
        annotations[flag.name] = Annotated[(list[str] if flag.repeats else flag.value_type) | None, option]
    annotations["settings"] = Annotated[list[str] | None, setting]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in annotations.items()
    ]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def build_request(job_file: Path | None, flags: Mapping[str, Any], files: Sequence[Path]) -> Json:
    """The request as JSON. It has a `dataset` only if the job file names one and no files were given."""
    request = _read_job(job_file) if job_file else {}
    setters: dict[str, str] = {}
    for flag in FLAGS:
        if (given := flags[flag.name]) is None:
            continue
        if not flag.repeats and (other := setters.setdefault(flag.field, flag.option)) != flag.option:
            raise CommandError(
                "invalid_request", f"{other} and {flag.option} both set {flag.field}. Give one."
            )
        for each in given if flag.repeats else [given]:
            _set_field(request, flag.field, _converted(flag, each), flag.option, appends=flag.repeats)
    for setting in flags["settings"] or ():
        _set_field(request, *_parse_setting(setting), f"--set {setting}")
    for path in (*files, *(flags.get("attributes") or ())):
        if path.is_dir():
            raise CommandError("invalid_data", f"{path} is a folder. Name its files, as in {path / '*.csv'}.")
        if not path.exists():
            raise CommandError("invalid_data", f"There is no file {path}.")
    if heading := flags.get("universe_with"):
        assets = assets_with(heading, attribute_files(flags))
        if isinstance(stated := request.get("universe"), list):
            assets = [asset for asset in stated if asset in assets]
        request["universe"] = assets
    if files:
        request.pop("dataset", None)
    elif "dataset" not in request:
        raise CommandError(
            "invalid_request", "Name a file of prices. To try things out: evofolio sample FILE"
        )
    return request


def describe_faults(faults: Iterable[tuple[str, str]]) -> str:
    """A line for each (dotted field, message), with the flag that sets the field."""
    return "\n".join(f"{field}{_options_of(field)}: {text}" if field else text for field, text in faults)


def _options_of(field: str) -> str:
    options = [flag.option for flag in FLAGS if flag.field == field]
    return f" ({' or '.join(options)})" if options else ""


def _converted(flag: Flag, given: object) -> object:
    try:
        return flag.convert(given) if flag.convert else given
    except ValueError as error:
        raise CommandError(
            "invalid_request", f"{flag.option} takes {error}. It was given {given}."
        ) from error


def _parse_setting(setting: str) -> tuple[str, Any]:
    field, equals, text = setting.partition("=")
    if not equals or not all(field.split(".")):
        detail = f"--set takes PATH=VALUE, such as portfolio.cost_rate=0.001, not {setting}."
        raise CommandError("invalid_request", detail)
    try:
        return field, json.loads(text)
    except ValueError as error:
        if text.lstrip().startswith(("{", "[", '"')):
            raise CommandError("invalid_request", f"--set {field} is not valid JSON: {error}.") from error
        return field, text


def _set_field(request: Json, field: str, value: Any, option: str, appends: bool = False) -> None:
    try:
        json.dumps(value, allow_nan=False)
    except ValueError as error:
        raise CommandError("invalid_request", f"{option} must be a finite number.") from error
    part: Any = request
    steps = field.split(".")
    for section, step in pairwise(steps):
        key = int(section) if isinstance(part, list) else section
        if isinstance(part, dict) and part.get(key) is None:
            part[key] = {}
        part = part[key]
        if isinstance(part, list) and step.isdecimal():
            if int(step) >= len(part):
                raise CommandError(
                    "invalid_request", f"For {option}, the job's {section} has no item {step}."
                )
        elif not isinstance(part, dict):
            raise CommandError("invalid_request", f"For {option}, the job's {section} must be an object.")
    if appends:
        if not isinstance(earlier := part.get(steps[-1]) or [], list):
            raise CommandError("invalid_request", f"For {option}, the job's {field} must be a list.")
        value = [*earlier, value]
    part[int(steps[-1]) if isinstance(part, list) else steps[-1]] = value


def _read_job(path: Path) -> Json:
    try:
        # Given bytes, json detects UTF-16 and a byte order mark, which Windows editors write.
        request = json.loads(path.read_bytes())
    except OSError as error:
        raise CommandError("invalid_request", f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        detail = f"Line {line:,} of {path} is not UTF-8 text. Save the file as UTF-8."
        raise CommandError("invalid_request", detail) from error
    except ValueError as error:
        raise CommandError("invalid_request", f"{path} is not valid JSON: {error}.") from error
    if not isinstance(request, dict):
        raise CommandError("invalid_request", f"{path} must hold a JSON object.")
    return request
