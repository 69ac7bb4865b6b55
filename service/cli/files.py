"""The files of `solve` and `submit`: the flags that say how to read them, and a word on how they were read."""

import re
from collections.abc import Mapping
from typing import Any

# Each is a query parameter of an upload, and an argument of `read_dataset`.
READING_FLAGS: dict[str, tuple[type, str]] = {
    "date_format": (str, "Such as %d/%m/%Y, DD/MM/YYYY or dmy; excel for serial numbers."),
    "decimal": (str, "The decimal mark: . or ,"),
    "encoding": (str, "Such as utf-8 or cp1250."),
    "separator": (str, "The character between cells, or tab or space."),
    "sheet": (str, "The sheet of a workbook, by name or by number from 1."),
    "price_column": (str, "The heading of the column to read, where an asset has several."),
    "ticker_column": (str, "The heading of the column that names the assets."),
    "date_column": (str, "The heading of the column of dates."),
    "gap_values": (list[str], "Values that mean a gap, separated by commas, such as 0,C. Repeatable."),
    "percent": (bool, "Whether returns are in percent or in fractions."),
}

# What goes without saying.
_PLAIN = {"date_format": "%Y-%m-%d", "decimal": ".", "encoding": "utf-8", "percent": False}
_WORTH_TELLING = (
    *("sheet", "price_column", "dividend_column", "gap_values"),
    *("date_format", "decimal", "percent", "encoding"),
)
_MOST_TOLD = 4
_KIND_ADVICE = re.compile(r"\b([Ss]et) kind to (prices|returns)\b")
_UNIVERSE_ADVICE = re.compile(r"Give each one, .*or leave it out of the universe\.")


def option_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def reading_of(kind: str | None, flags: Mapping[str, Any]) -> dict[str, Any]:
    given = {"kind": kind} | {name: flags[name] for name in READING_FLAGS}
    return {name: value for name, value in given.items() if value not in (None, [])}


def with_flag_hint(detail: str, field: str | None) -> str:
    """The reader's advice names parameters, which on the command line are flags."""
    detail = _KIND_ADVICE.sub(r"\1 --kind \2", detail)
    detail = _UNIVERSE_ADVICE.sub(
        r"\g<0> --universe-with COLUMN keeps only the assets that have a value.", detail
    )
    return f"{detail} (The flag is {option_of(field)}.)" if field and field in READING_FLAGS else detail


def describe_reading(read_as: Mapping[str, Any]) -> str | None:
    """The choices that shaped the numbers, unless they are those of a plain table."""
    files = read_as.get("files", [])
    told = [f"{len(files):,} files joined on their dates"] if files else []
    for name in _WORTH_TELLING:
        choices = dict.fromkeys(str(each[name]) for each in (read_as, *files) if each.get(name))
        if choices.keys() - {str(_PLAIN.get(name))}:
            shown = " or ".join(f"'{choice}'" for choice in list(choices)[:_MOST_TOLD])
            told.append("in percent" if name == "percent" else f"{name.replace('_', ' ')} {shown}")
    return f"Read as: {'; '.join(told)}." if told else None
