"""A `rank` study as tables."""

from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from service.cli.failure import printable
from service.cli.request import Json

_MOST_NAMED = 8


def tables(result: Json) -> list[RenderableType]:
    return [*map(_ranking, result["rankings"]), *map(_comparison, result["comparisons"])]


def _ranking(ranking: Json) -> Table:
    figures = (
        Column(name, justify="right") for name in ("Position", "Size", "Score", "Return", "Volatility")
    )
    table = Table(
        *figures,
        "Holds",
        title=f"{ranking['selection']}, risk aversion {ranking['risk_aversion']:g}",
        caption="Return and volatility are per year.",
    )
    for member in ranking["portfolios"]:
        cells = [_figure(member["position"], "d"), str(member["size"]), _figure(member["score"], ".4f")]
        if (portfolio := member["portfolio"]) is None:
            table.add_row(*cells, "-", "-", f"failed: {member['error']['code']}")
            continue
        yearly, weights = portfolio["annualised"], portfolio["weights"]
        held = sorted(weights, key=lambda asset: -abs(weights[asset]))
        named = ", ".join(f"{asset} {weights[asset]:.1%}" for asset in held[:_MOST_NAMED])
        more = f" and {len(held) - _MOST_NAMED} more" if len(held) > _MOST_NAMED else ""
        cells += [f"{yearly['expected_return']:.2%}", f"{yearly['volatility']:.2%}"]
        table.add_row(*cells, Text(printable(named + more)))
    return table


def _comparison(comparison: Json) -> Table:
    first, second = comparison["risk_aversions"]
    table = Table(
        Column("Size", justify="right"),
        Column("Structure similarity", justify="right"),
        title=f"{comparison['selection']}, risk aversion {first:g} against {second:g}",
        caption=f"Spearman: {_figure(comparison['spearman'], '.4f')}",
    )
    for row in comparison["structure_similarity"]:
        table.add_row(str(row["size"]), _figure(row["similarity"], ".4f"))
    return table


def _figure(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
