"""A frontier as a person reads it."""

from rich.console import RenderableType
from rich.table import Column, Table

from service.cli.request import Json


def tables(result: Json) -> list[RenderableType]:
    first = next(point["portfolio"] for point in result["points"] if point["portfolio"])
    risk, relative = (
        first["objective"]["risk"],
        ["Tracking\nerror", "Active\nreturn"] if first.get("active") else [],
    )
    titles = "Target", "Return", "Volatility", "Sharpe", *relative, "Risk", "Held"
    table = Table(
        *(Column(title, justify="right", no_wrap=True) for title in titles), "Note", box=None, pad_edge=False
    )
    for point in result["points"]:
        table.add_row(f"{point['target_return']:.2%}", *_figures(point, len(titles) - 1))
    return [table, f"Figures are per year, but for the risk: {risk} per period. --json gives the weights."]


def _figures(point: Json, count: int) -> list[str]:
    portfolio = point["portfolio"]
    if portfolio is None:
        return [*[""] * count, f"failed: {point['error']['code']}"]
    year, active = portfolio["annualised"], portfolio.get("active")
    return [
        f"{year['expected_return']:.2%}",
        f"{year['volatility']:.2%}",
        "" if year["sharpe"] is None else f"{year['sharpe']:.2f}",
        *(f"{active[name]:.2%}" for name in ("tracking_error", "expected_return") if active),
        f"{portfolio['metrics']['risk']:.4g}",
        str(len(portfolio["weights"])),
        "dominated" if point["dominated"] else "optimal" if portfolio["objective"]["optimal"] else "",
    ]
