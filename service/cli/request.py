"""A job's request, from `--job` and the flags that `submit` and `solve` share."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

from optimiser.spec import ALGORITHMS
from optimiser.spec.job import STUDY_KINDS
from optimiser.spec.objective import ObjectiveName, RiskName
from service.cli.attributes import ATTRIBUTE_FLAGS
from service.cli.failure import CommandError
from service.cli.files import READING_FLAGS, option_of

Json = dict[str, Any]
Command = TypeVar("Command", bound=Callable[..., None])


@dataclass(frozen=True)
class Flag:
    """An option that sets one field of the request. The request's models check the value."""

    name: str
    field: str
    value_type: type
    help: str

    @property
    def option(self) -> str:
        return option_of(self.name)


def _choices(names: Iterable[str], default: str) -> str:
    return ", ".join(f"{name} (default)" if name == default else name for name in names) + "."


_PANEL = "The job (these override --job)"
_READING_PANEL = "Reading the files (by default, worked out from their content)"
_ATTRIBUTES_PANEL = "Facts about assets (give a reading flag once for all files, or once for each)"
_ATTRIBUTES_HELP = "A table with a row for each asset, whose columns the job may name. Repeatable."
_ID_HELP = "The column that names the assets: its heading, or its number from 1."
_SET_HELP = "Any other field, such as portfolio.cost_rate=0.001. The value is JSON or a word. Repeatable."

FLAGS = (
    Flag("study", "kind", str, f"Run a study: {', '.join(STUDY_KINDS)}. Give its fields with --set."),
    Flag("objective", "objective.name", str, _choices(get_args(ObjectiveName), "max_sharpe")),
    Flag("risk", "objective.risk", str, _choices(get_args(RiskName), "variance")),
    Flag(
        "confidence", "objective.confidence", float, "For cvar, the share of periods outside the tail: 0.95."
    ),
    Flag("benchmark", "objective.benchmark", str, "For tracking_variance, the column to track."),
    Flag("target", "objective.target", float, "For semivariance, a fraction per year. Default: the mean."),
    Flag("risk_free_rate", "objective.risk_free_rate", float, "A fraction per year: 0.02 is 2%."),
    Flag("risk_aversion", "objective.risk_aversion", float, "The price of risk in max_utility."),
    Flag("max_assets", "constraints.max_assets", int, "The most assets held."),
    Flag("min_assets", "constraints.min_assets", int, "The fewest assets held. Needs --min-weight."),
    Flag(
        "required", "constraints.required", list, "Assets to hold, separated by commas. Needs --min-weight."
    ),
    Flag("min_weight", "constraints.min_weight", float, "Least size of a held position: 0.05 is 5%."),
    Flag("max_weight", "constraints.max_weight", float, "Greatest size of a position: 0.25 is 25%."),
    Flag("min_return", "constraints.min_return", float, "Least expected return, as a fraction per year."),
    Flag(
        "max_volatility", "constraints.max_volatility", float, "Greatest volatility, as a fraction per year."
    ),
    Flag("allow_short", "constraints.allow_short", bool, "Let weights be negative."),
    Flag("max_gross", "constraints.max_gross", float, "Greatest sum of absolute weights: 1.6 for 130/30."),
    Flag("universe", "universe", list, "The assets to choose from, separated by commas."),
    Flag("start", "window.start", str, "First date to use, as YYYY-MM-DD."),
    Flag("end", "window.end", str, "Last date to use, as YYYY-MM-DD."),
    Flag("frequency", "estimation.frequency", str, "native (default), weekly, monthly."),
    Flag("returns", "estimation.returns", str, "simple (default), log."),
    Flag(
        "covariance",
        "estimation.covariance",
        str,
        "auto (default), sample, constant_correlation, ledoit_wolf, ewma.",
    ),
    Flag("valuation", "estimation.valuation", str, "rebalanced (default), buy_and_hold."),
    Flag("missing", "estimation.missing", str, "For gaps: drop_assets (default), drop_dates, error."),
    Flag("periods_per_year", "estimation.periods_per_year", float, "Default: 252, 52 or 12, from the dates."),
    Flag("algorithm", "algorithm.name", str, _choices(ALGORITHMS, "memetic")),
    Flag("prove", "algorithm.prove", bool, "Go on until the gap closes or the time limit passes."),
    Flag("seed", "algorithm.seed", int, "The same request and seed give the same weights."),
    Flag("time_limit", "algorithm.time_limit", float, "Seconds of search at most; 30 by default."),
    Flag("generations", "algorithm.generations", int, "The most generations."),
    Flag("population", "algorithm.population", int, "Portfolios in each generation."),
    Flag("reference", "reference", str, "Your own label for the job."),
)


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
    for override, name in ATTRIBUTE_FLAGS.items():
        text = f"As {option_of(override)}, for these files." if override in READING_FLAGS else _ID_HELP
        reading = typer.Option(option_of(name), help=text, rich_help_panel=_ATTRIBUTES_PANEL)
        annotations[name] = Annotated[list[str] | None, reading]
    for flag in FLAGS:
        option = typer.Option(flag.option, help=flag.help, rich_help_panel=_PANEL)
        annotations[flag.name] = Annotated[
            (str if flag.value_type is list else flag.value_type) | None, option
        ]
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
    for flag in FLAGS:
        if (value := flags[flag.name]) is not None:
            if flag.value_type is list:
                value = [part.strip() for part in value.split(",")]
            _set_field(request, flag.field, value, flag.option)
    for setting in flags["settings"] or ():
        _set_field(request, *_parse_setting(setting), f"--set {setting}")
    for path in (*files, *(flags.get("attributes") or ())):
        if path.is_dir():
            raise CommandError("invalid_data", f"{path} is a folder. Name its files, as in {path / '*.csv'}.")
        if not path.exists():
            raise CommandError("invalid_data", f"There is no file {path}.")
    if files:
        request.pop("dataset", None)
    elif "dataset" not in request:
        raise CommandError(
            "invalid_request", "Name a file of prices. To try things out: evofolio sample FILE"
        )
    return request


def describe_faults(faults: Iterable[tuple[str, str]]) -> str:
    """A line for each (dotted field, message), with the flag that sets the field."""
    options = {flag.field: f" ({flag.option})" for flag in FLAGS}
    return "\n".join(f"{field}{options.get(field, '')}: {text}" if field else text for field, text in faults)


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


def _set_field(request: Json, field: str, value: Any, option: str) -> None:
    try:
        json.dumps(value, allow_nan=False)
    except ValueError as error:
        raise CommandError("invalid_request", f"{option} must be a finite number.") from error
    *sections, name = field.split(".")
    for section in sections:
        if request.get(section) is None:
            request[section] = {}
        request = request[section]
        if not isinstance(request, dict):
            raise CommandError("invalid_request", f"For {option}, the job's {section} must be an object.")
    request[name] = value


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
