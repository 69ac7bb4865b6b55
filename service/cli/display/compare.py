"""A comparison as a person reads it."""

from rich.console import RenderableType
from rich.table import Column, Table

from service.cli.failure import printable
from service.cli.request import Json

_COLUMNS = {
    "Best": ("best", ".6g"),
    "Mean": ("mean", ".6g"),
    "Worst": ("worst", ".6g"),
    "Std": ("std", ".2g"),
    "Gens": ("mean_generations", ".0f"),
    "Seconds": ("mean_seconds", ".3f"),
}


def tables(result: Json) -> list[RenderableType]:
    variants = result["variants"]
    figures = (Column(title, justify="right", no_wrap=True) for title in _COLUMNS)
    table = Table(Column("Variant", overflow="fold"), *figures, box=None, pad_edge=False)
    notes = []
    for variant in variants:
        label = printable(variant["label"])
        table.add_row(
            label,
            *("" if variant[key] is None else format(variant[key], form) for key, form in _COLUMNS.values()),
        )
        if shares := sorted(variant["operators"].items(), key=lambda share: -share[1]):
            notes.append(
                f"Operators of {label}: {', '.join(f'{name} {share:.0%}' for name, share in shares if share)}"
            )
        if failed := variant["failed_runs"]:
            cause = f" {printable(variant['error']['detail'])}" if variant["error"] else ""
            notes.append(f"Failed runs of {label}: {failed}.{cause}")
    objective = next(
        variant["portfolio"]["objective"]["name"] for variant in variants if variant["portfolio"]
    )
    key = f"Values are {objective} per period. Runs of each: {len(variants[0]['values'])}. --json gives the weights."
    return [table, "\n".join([key, *notes])]
