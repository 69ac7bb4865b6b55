"""A frontier as a person reads it."""

from rich.console import RenderableType
from rich.table import Column, Table

from service.cli.request import Json


def tables(result: Json) -> list[RenderableType]:
    risk = next(point["portfolio"]["objective"]["risk"] for point in result["points"] if point["portfolio"])
    titles = "Target", "Return", "Volatility", "Sharpe", "Risk", "Held"
    table = Table(
        *(Column(title, justify="right", no_wrap=True) for title in titles), "Note", box=None, pad_edge=False
    )
    for point in result["points"]:
        table.add_row(f"{point['target_return']:.2%}", *_figures(point))
    return [table, f"Figures are per year, but for the risk: {risk} per period. --json gives the weights."]


def _figures(point: Json) -> list[str]:
    portfolio = point["portfolio"]
    if portfolio is None:
        return [*[""] * 5, f"failed: {point['error']['code']}"]
    year = portfolio["annualised"]
    return [
        f"{year['expected_return']:.2%}",
        f"{year['volatility']:.2%}",
        "" if year["sharpe"] is None else f"{year['sharpe']:.2f}",
        f"{portfolio['metrics']['risk']:.4g}",
        str(len(portfolio["weights"])),
        "dominated" if point["dominated"] else "optimal" if portfolio["objective"]["optimal"] else "",
    ]
