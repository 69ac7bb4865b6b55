"""The tables of several files as one, whatever order the files came in."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from optimiser.arrays import Matrix
from optimiser.data.calendar import infer_frequency
from optimiser.data.dataset import SeriesKind, series_dataset
from optimiser.data.estimates import Dates
from optimiser.data.reading.containers import naming
from optimiser.data.reading.quotas import check_shape
from optimiser.data.reading.table import Table
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.spec.result import Notice

Part = tuple[str, Table]  # a file's path, and what it holds

_MOST_NOTICES_OF_A_CODE = 5


def join(parts: list[Part], kind: SeriesKind) -> Table:
    """Every date of any file. An asset may be spread over files, if they agree where they overlap."""
    parts = [(path, _each_once(path, table, kind)) for path, table in parts]
    parts.sort(key=lambda part: (part[1].assets, part[0]))
    holders = defaultdict(list)
    for path, table in parts:
        for asset in table.assets:
            holders[asset].append(path)
    dates = np.unique(np.concatenate([table.dates for _, table in parts]))
    check_shape(len(dates), len(holders))
    values = _merge("values", parts, dates, holders)
    pays = any(table.dividends is not None for _, table in parts)
    dividends = _merge("dividends", parts, dates, holders) if pays else None
    notices = (*_files_notices(parts), *_join_notices(parts, holders))
    return Table(
        dates=dates,
        assets=tuple(holders),
        values=values,
        dividends=dividends,
        read_as=_choices(parts),
        warnings=notices,
    )


def _each_once(path: str, table: Table, kind: SeriesKind) -> Table:
    if len(np.unique(table.dates)) == len(table.dates) and len(set(table.assets)) == len(table.assets):
        return table
    with naming(path):
        merged = series_dataset(kind, table.dates, table.assets, table.values, table.dividends)
    assert merged.dates is not None and merged.values is not None
    notices = (*table.warnings, *(each for each in merged.warnings if each.code == "duplicate_dates"))
    return replace(
        table, dates=merged.dates, values=merged.values, dividends=merged.dividends, warnings=notices
    )


def _merge(field: str, parts: list[Part], dates: Dates, holders: dict[str, list[str]]) -> Matrix:
    columns = {asset: column for column, asset in enumerate(holders)}
    merged = np.full((len(dates), len(columns)), np.nan)
    for path, table in parts:
        if (new := getattr(table, field)) is None:
            continue
        block = (
            np.searchsorted(dates, table.dates)[:, None],
            np.array([columns[each] for each in table.assets]),
        )
        old = merged[block]
        for row, column in np.argwhere((old < new) | (old > new))[:1]:
            asset = table.assets[column]
            detail = (
                f"{asset} is in several files ({listing(holders[asset], len(holders[asset]))}), with "
                f"conflicting {field} on {table.dates[row]}: {new[row, column]} in {path}, and "
                f"{old[row, column]}. Keep one, or name the assets apart."
            )
            raise JobError("invalid_data", detail)
        merged[block] = np.fmax(old, new)
    return merged


def _choices(parts: list[Part]) -> dict[str, Any]:
    """What all files share, and under `files` what is each one's own."""
    shared = {
        name: choice
        for name, choice in parts[0][1].read_as.items()
        if all(table.read_as.get(name) == choice for _, table in parts)
    }
    files = [
        {"file": path, "assets": list(table.assets)}
        | {name: choice for name, choice in table.read_as.items() if name not in shared}
        for path, table in parts
    ]
    return shared | {"files": files}


def _files_notices(parts: list[Part]) -> list[Notice]:
    paths: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for path, table in parts:
        for notice in table.warnings:
            paths[notice.code][notice.message].append(path)
    notices = []
    for code, by_message in paths.items():
        groups = list(by_message.items())
        messages = [f"{listing(each, len(each))}: {text}" for text, each in groups[:_MOST_NOTICES_OF_A_CODE]]
        if rest := [path for _, each in groups[_MOST_NOTICES_OF_A_CODE:] for path in each]:
            messages.append(f"The like holds for {listing(rest, len(rest))}.")
        notices += [Notice(code=code, message=message) for message in messages]
    return notices


def _join_notices(parts: list[Part], holders: dict[str, list[str]]) -> list[Notice]:
    notices = []
    if spread := [asset for asset, paths in holders.items() if len(paths) > 1]:
        message = (
            f"{counted(len(spread), 'asset')} came in more than one file, and the rows were merged: "
            f"{listing(spread, len(spread))}. Check that the files are adjusted for splits alike."
        )
        notices.append(Notice(code="merged_assets", message=message))
    examples = {
        frequency.name: path for path, table in parts if (frequency := infer_frequency(np.sort(table.dates)))
    }
    if len(examples) > 1:
        found = ", ".join(f"{path} is {name}" for name, path in examples.items())
        message = f"The files differ in frequency, which leaves gaps: {found}."
        notices.append(Notice(code="mixed_frequencies", message=message))
    return notices
