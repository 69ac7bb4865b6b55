"""Filling in the template of a job's kind."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from pydantic import BaseModel

from optimiser.spec import (
    AccountsResult,
    CompareResult,
    FrontierResult,
    History,
    Job,
    RankResult,
    Result,
    RollingResult,
)
from service.report import (
    CONTENT_SECURITY_POLICY,
    formats,
    limit_rows,
    portfolio_charts,
    study_charts,
    wording,
)
from service.report.drawing import Easel

_RESULTS: dict[str, type[BaseModel]] = {
    "optimise": Result,
    "evaluate": Result,
    "frontier": FrontierResult,
    "rolling": RollingResult,
    "compare": CompareResult,
    "rank": RankResult,
    "accounts": AccountsResult,
}


def _finalise(value: object) -> object:
    return formats.visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_TEMPLATES = Environment(
    loader=PackageLoader("service.report"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_finalise,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    percent=formats.percent,
    number=formats.number,
    exact=formats.exact,
    in_unit_of=formats.in_unit_of,
    day=formats.day,
    counted=formats.counted,
    words=formats.words,
    thinned=formats.thinned,
    settings=formats.settings,
)
_TEMPLATES.globals.update(
    policy=CONTENT_SECURITY_POLICY,
    wording=wording,
    limit_rows=limit_rows,
    portfolio_charts=portfolio_charts,
    study_charts=study_charts,
)


def render_report(dataset_id: str, job: Job, result_json: str, history: History) -> str:
    """The page depends on its arguments alone, so the API and the command line give the same one."""
    result = _RESULTS[job.kind].model_validate_json(result_json)
    template = _TEMPLATES.get_template(f"{job.kind}.html")
    return template.render(dataset_id=dataset_id, job=job, result=result, history=history, easel=Easel())
