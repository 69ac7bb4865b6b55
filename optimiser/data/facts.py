"""From the columns of a job's `attributes` to values by asset."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from optimiser.arrays import Vector
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.universe import likeliest_match, with_near_matches
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec import AttributesJson, Job, Notice
from optimiser.spec.by_asset import takes_column

_Part = TypeVar("_Part", bound=BaseModel)
_SECTIONS = ("estimation", "objective", "benchmark", "constraints", "portfolio")
# A map may limit a few assets and leave the rest free. A gap in a column is more likely an accident.
_COMPLETE_COLUMNS = ("max_active_weight", "max_trade", "max_trade_value")
_BOOK_FIELDS = ("weights", "holdings", "prices", "lot_size")


def tables_of(job: Job) -> list[AttributesJson]:
    tables = (
        job.attributes if isinstance(job.attributes, list) else [job.attributes] if job.attributes else []
    )
    if any(isinstance(table, str) for table in tables):
        detail = "Only a service knows a dataset by its id. Give attributes as a table."
        raise JobError("invalid_request", detail, "attributes")
    return [table for table in tables if not isinstance(table, str)]


def column(job: Job, heading: str, path: str) -> dict[str, float | str]:
    """Its values by asset, without gaps, from every table that has it. `path` is the field that names it."""
    tables = tables_of(job)
    if not (having := [table for table in tables if heading in table.columns]):
        headings = list(dict.fromkeys(name for table in tables for name in table.columns))
        if not tables:
            raise JobError(
                "invalid_request", f"{heading!r} names a column, but the job has no attributes.", path
            )
        like = get_close_matches(heading, headings, 1)
        hint = (
            f"Did you mean {like[0]!r}?"
            if like
            else f"They are {listing(map(repr, headings), len(headings))}."
        )
        raise JobError("invalid_data", f"The attributes have no column {heading!r}. {hint}", path)
    values: dict[str, float | str] = {}
    for table in having:
        for asset, value in zip(table.assets, table.columns[heading], strict=True):
            if value is not None and values.setdefault(asset, value) != value:
                detail = (
                    f"The tables of attributes disagree on {asset}'s {heading}: {values[asset]} and {value}."
                )
                raise JobError("invalid_data", detail, path)
    return values


def labels(
    job: Job, heading: str, path: str, assets: Sequence[str], optional: Collection[str]
) -> list[str | None]:
    """A column as the name of each asset's group. Only the assets in `optional` may have none."""
    values = column(job, heading, path)
    _require_values(
        values, [asset for asset in assets if asset not in optional], path, f"the column {heading!r}"
    )
    return [f"{value:.15g}" if isinstance(value := values.get(asset), float) else value for asset in assets]


def factor_loadings(sample: Sample, factor: str, path: str) -> Vector:
    if (model := sample.factors) is None:
        detail = (
            "factor needs a factor model: a dataset of that kind, or estimation.covariance pca or factors."
        )
        raise JobError("invalid_request", detail, path)
    if factor not in model.factors:
        detail = (
            f"The model has no factor {with_near_matches(factor, model.factors)}. "
            f"It has {listing(model.factors, len(model.factors))}."
        )
        raise JobError("invalid_data", detail, path)
    return model.loadings[:, model.factors.index(factor)].copy()


def group_names(job: Job, place: int, sample: Sample) -> list[str | None]:
    """Each asset's group under one entry of `group_by`. One that counts in no limit may have none."""
    grouping = job.constraints.group_by[place]
    return labels(
        job,
        grouping.column,
        f"constraints.group_by.{place}.column",
        sample.assets,
        spared(job, sample, grouping.active),
    )


def issuers(job: Job, sample: Sample) -> list[str]:
    """What each asset's position is added up under, for `concentration`."""
    limit = job.constraints.concentration
    if limit is None or limit.column is None:
        return list(sample.assets)
    names = labels(
        job, limit.column, "constraints.concentration.column", sample.assets, spared(job, sample, False)
    )
    return [name or "" for name in names]


def spared(job: Job, sample: Sample, active: bool) -> set[str]:
    """The assets that need no value: they cannot be held, nor are they in an active limit's benchmark."""
    never = set(job.constraints.excluded) | sample.outside
    if job.portfolio:
        never -= (
            set(job.portfolio.positions)
            if job.kind == "evaluate"
            else set(job.portfolio.positions) & sample.outside
        )
    if active and sample.benchmark_weights is not None:
        never -= {sample.assets[column] for column in np.flatnonzero(sample.benchmark_weights)}
    return never


def lacking_values(job: Job, assets: Collection[str]) -> set[str]:
    """Those that would need a group, an issuer or an exposure in order to be held, and have none."""
    limits = job.constraints
    parts = {f"group_by.{place}": each for place, each in enumerate(limits.group_by)}
    sources: list[object] = [each.values for each in limits.exposures if each.fill is None]
    for path, part in (*parts.items(), ("concentration", limits.concentration)):
        if part and part.column:
            sources.append(column(job, part.column, f"constraints.{path}.column"))
    return {
        asset for values in sources if isinstance(values, dict) for asset in assets if asset not in values
    }


def by_asset(
    value: float | Mapping[str, float] | str | None, assets: Sequence[str], default: float | Vector
) -> Vector:
    """A field whose columns have been read."""
    assert not isinstance(value, str), "with_columns_read comes first"
    vector = np.zeros(len(assets)) + (value if isinstance(value, int | float) else default)
    if isinstance(value, Mapping):
        for place, asset in enumerate(assets):
            if asset in value:
                vector[place] = value[asset]
    return vector


def with_columns_read(dataset: Dataset, job: Job) -> Job:
    """The job with a map in place of each column's name, checked as if it had been written out."""
    parts = {name: getattr(job, name) for name in _SECTIONS}
    read = {name: _read(part, name, dataset, job) for name, part in parts.items() if part is not None}
    changed = {name: part for name, part in read.items() if part is not parts[name]}
    return job.model_copy(update=changed) if changed else job


def _read(part: _Part, path: str, dataset: Dataset, job: Job) -> _Part:
    changes: dict[str, Any] = {}
    for name in part.model_fields_set:
        value = getattr(part, name)
        if isinstance(value, str) and name in _column_fields(type(part)):
            changes[name] = _numbers(job, value, f"{path}.{name}")
            if name in _COMPLETE_COLUMNS:
                universe = [
                    asset for asset in job.universe or dataset.assets if asset != job.benchmark_series
                ]
                needed = [asset for asset in universe if asset not in job.constraints.excluded]
                _require_values(changes[name], needed, f"{path}.{name}", f"the column {value!r}")
        elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
            items = [_read(item, f"{path}.{name}.{place}", dataset, job) for place, item in enumerate(value)]
            if any(new is not old for new, old in zip(items, value, strict=True)):
                changes[name] = items
    if not changes:
        return part
    try:
        return type(part).model_validate(
            {name: getattr(part, name) for name in part.model_fields_set} | changes
        )
    except ValidationError as error:
        # A union reports a fault for each of its forms, and the map's is the deepest.
        fault = max(error.errors(), key=lambda each: len(each["loc"]))
        name, asset = str(fault["loc"][0]), f" for {fault['loc'][-1]}" if len(fault["loc"]) > 2 else ""
        detail = f"The column {getattr(part, name)!r} does not suit {name}{asset}: {fault['msg']}."
        raise JobError("invalid_data", detail, f"{path}.{name}") from None


@cache
def _column_fields(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(name for name, field in model.model_fields.items() if takes_column(field.annotation))


def _numbers(job: Job, heading: str, path: str) -> dict[str, float | str]:
    values = column(job, heading, path)
    for asset, value in values.items():
        if isinstance(value, str):
            detail = f"The column {heading!r} holds text, such as {value[:60]!r} for {asset}, and numbers are needed."
            raise JobError("invalid_data", detail, path)
    return values


def require_values(value: object, assets: Sequence[str], path: str, advice: str = "") -> None:
    if isinstance(value, Mapping):
        _require_values(value, assets, path, path.removeprefix("constraints."), advice)


def _require_values(
    values: Collection[str], assets: Sequence[str], path: str, source: str, advice: str = ""
) -> None:
    if missing := [asset for asset in assets if asset not in values]:
        spare = sorted(set(values).difference(assets))
        named = (
            f"{asset} (though there is one for {like})" if (like := likeliest_match(asset, spare)) else asset
            for asset in missing
        )
        detail = (
            f"There is no value in {source} for {listing(named, len(missing))}. "
            f"Give each one, {advice}or leave it out of the universe."
        )
        raise JobError("invalid_data", detail, path)


def unmatched_names(dataset: Dataset, job: Job) -> list[Notice]:
    """Rows of the attributes, and keys of the limits' maps, that belong to no asset of the dataset or the book."""
    notices, sources = [], dict(_named(job))
    known = {*dataset.assets, *(job.portfolio.positions if job.portfolio else ())} if sources else set()
    for source, names in sources.items():
        if unknown := [name for name in names if name not in known]:
            absent = sorted(known.difference(names))
            likes = {name: likeliest_match(name, absent) for name in unknown[:200]}
            unknown.sort(key=lambda name: not likes.get(name))
            described = (f"{name} (like {likes[name]})" if likes.get(name) else name for name in unknown)
            message = (
                f"These names in {source} match no asset of the dataset: {listing(described, len(unknown))}."
            )
            notices.append(Notice(code="unmatched_names", message=message))
    return notices


def _named(job: Job) -> Iterator[tuple[str, Collection[str]]]:
    if rows := dict.fromkeys(asset for table in tables_of(job) for asset in table.assets):
        yield "attributes", rows
    parts: list[tuple[str, BaseModel | None]] = [
        ("constraints", job.constraints),
        ("portfolio", job.portfolio),
        ("objective", job.objective),
    ]
    parts += [
        (f"constraints.exposures.{place}", each) for place, each in enumerate(job.constraints.exposures)
    ]
    for path, part in parts:
        for name in sorted(part.model_fields_set & _column_fields(type(part))) if part else ():
            # The book's own fields are checked as it is valued.
            if isinstance(value := getattr(part, name), dict) and name not in _BOOK_FIELDS:
                yield f"{path}.{name}", [] if rows.keys() >= value.keys() else value
