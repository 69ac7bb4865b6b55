"""The limits of a result, and those that gave way, for a person to read."""

from rich.table import Column, Table
from rich.text import Text

from optimiser.spec.result import LimitStatus
from service.cli.failure import printable
from service.cli.request import Json
from service.report import limit_rows

_STYLES = {"fraction": "z.2%", "money": "z,.2f", "count": "z,.0f", "own": "z.4g"}


def limits_view(entries: list[Json]) -> list[Table | Text]:
    limits = [LimitStatus.model_validate(each) for each in entries]
    is_priced = any(limit.shadow_price is not None for limit in limits)
    table = _table("Least", "Value", "Most", "Room", *["Shadow price"] * is_priced)
    notes = []
    for family in limit_rows.families(limits):
        for limit in family.shown:
            label = f"{limit_rows.short_path(limit.path)} {limit_rows.subject(limit)}".rstrip()
            figures = (limit.min, limit.value, limit.max, limit_rows.room(limit))
            cells = [_figure(each, limit.path) for each in figures]
            if is_priced:
                cells.append("" if limit.shadow_price is None else f"{limit.shadow_price:z.3g}")
            label = "BREACHED " * limit.breached + printable(label)
            table.add_row(label, *cells, style="bold red" if limit.breached else None)
        if family.hidden:
            notes.append(Text(f"{family.field}: {family.rest} (--json has them all)"))
    return [table, *notes, Text(f"Limits: {limit_rows.tally(limits)}")]


def relaxed_table(relaxed: list[Json]) -> Table:
    table = _table("Asked", "Used", first="Gave way")
    for each in relaxed:
        path = each["path"]
        values = [_figure(each[name], path) for name in ("asked", "used")]
        table.add_row(printable(limit_rows.short_path(path)), *(values if values[1] else ("", "lifted")))
    return table


def _table(*titles: str, first: str = "Limit") -> Table:
    figures = [Column(title, justify="right", no_wrap=True) for title in titles]
    return Table(Column(first, overflow="fold"), *figures, box=None, pad_edge=False)


def _figure(value: float | None, path: str) -> str:
    if value is None:
        return ""
    unit = limit_rows.unit(path)
    # A breach must not be rounded to nothing.
    return (
        f"{100 * value:.2g}%"
        if unit == "fraction" and 1e-9 < abs(value) < 5e-5
        else format(value, _STYLES[unit])
    )
