"""The files of `--attributes`: their own reading flags, and their place in the request."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from optimiser.data.wording import counted
from optimiser.errors import JobError
from service.cli.failure import CommandError
from service.cli.files import describe_reading, option_of

if TYPE_CHECKING:
    from optimiser.data.dataset import Dataset

# By override, its flag. Those of the price files do not reach these files, which come from elsewhere.
ATTRIBUTE_FLAGS = {"id_column": "id_column"} | {
    name: f"attributes_{name}" for name in ("decimal", "encoding", "separator", "sheet", "gap_values")
}


class AttributeFile(NamedTuple):
    path: Path
    reading: dict[str, Any]

    def read(self) -> "Dataset":
        # Imported only now, as the readers would slow the start of every command.
        from optimiser.data.reading import read_dataset

        try:
            return read_dataset(self.path, **self.reading)
        except JobError as error:
            raise CommandError(error.code, with_attribute_flag_hint(error.detail, error.field)) from None

    def describe(
        self,
        assets: Sequence[str],
        columns: Mapping[str, str],
        read_as: Mapping[str, Any],
        warnings: Sequence[Mapping[str, str]],
    ) -> list[str]:
        """Lines that tell how it was read."""
        named = f", named by '{read_as['id_column']}'" if "id_column" in read_as else ""
        told = [f"Attributes of {counted(len(assets), 'asset')}{named}."]
        for form in ("numbers", "text"):
            if headings := [heading for heading, held in columns.items() if held == form]:
                told.append(f"As {form}: {', '.join(headings)}.")
        if choices := describe_reading(read_as):
            told.append(choices)
        lines = [" ".join(told)]
        if passed := read_as.get("passed_over"):
            lines.append(f"Passed over: {', '.join(passed)}.")
        lines += [f"Warning ({notice['code']}): {notice['message']}" for notice in warnings]
        return [f"{self.path.name}: {line}" for line in lines]


def with_attribute_flag_hint(detail: str, override: str | None) -> str:
    flag = ATTRIBUTE_FLAGS.get(override or "")
    return f"{detail} (The flag is {option_of(flag)}.)" if flag else detail


def attribute_files(flags: Mapping[str, Any]) -> list[AttributeFile]:
    """A reading flag is given once for all files, or once for each in their order."""
    files = [AttributeFile(path, {"kind": "attributes"}) for path in flags["attributes"] or ()]
    for override, flag in ATTRIBUTE_FLAGS.items():
        if not (values := flags[flag]):
            continue
        if not files:
            raise CommandError("invalid_request", f"{option_of(flag)} needs --attributes FILE.")
        if len(values) not in (1, len(files)):
            detail = f"Give {option_of(flag)} once for all files of --attributes, or once for each."
            raise CommandError("invalid_request", detail)
        for file, value in zip(files, values * len(files), strict=False):
            if value:
                file.reading[override] = value
    return files


def assets_with(heading: str, files: Sequence[AttributeFile]) -> list[str]:
    """Those that have a value in this column of any file."""
    assets: list[str] = []
    for table in (file.read() for file in files):
        cells = zip(table.assets, (table.columns or {}).get(heading, ()), strict=False)
        assets += [asset for asset, value in cells if value is not None]
    if not assets:
        detail = f"--universe-with: no file of --attributes has a value in a column {heading!r}."
        raise CommandError("invalid_request", detail)
    return list(dict.fromkeys(assets))


def with_attributes(request: dict[str, Any], added: Sequence[object]) -> dict[str, Any]:
    """The request with these tables or ids after those that it has."""
    if not added:
        return request
    stated = request.get("attributes")
    earlier = [] if stated is None else stated if isinstance(stated, list) else [stated]
    return request | {"attributes": [*earlier, *added]}
