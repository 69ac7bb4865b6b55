"""One portfolio as a person reads it."""

from collections import defaultdict

from rich.console import Console
from rich.table import Column, Table

from service.cli.display.orders import balance, orders_table
from service.cli.failure import printable
from service.cli.request import Json

_MAX_DROPPED_LINES = 20
_STOP_REASONS = {
    "optimal": "it had a proof",
    "stalled": "it stopped improving",
    "converged": "it converged",
    "generations": "it reached the generation limit",
    "time_limit": "it reached the time limit",
}


def print_portfolio(console: Console, result: Json) -> None:
    console.print(_holdings(result))
    if exposures := result.get("group_exposures"):
        console.print()
        console.print(_groups(exposures))
    if trades := result.get("trades"):
        if trades["orders"]:
            console.print("", orders_table(trades["orders"]))
        console.print(f"\n{balance(trades)}", soft_wrap=True)
    for paragraph in (_summary(result), _dropped(result["inputs"]["dropped"])):
        if paragraph:
            console.print("", *map(printable, paragraph), sep="\n", soft_wrap=True)


def _holdings(result: Json) -> Table:
    figures = [Column(title, justify="right", no_wrap=True) for title in ("Weight", "Share of risk")]
    table = Table(Column("Asset", overflow="fold"), *figures, box=None, pad_edge=False)
    for asset, weight in result["weights"].items():
        share = result["risk_contributions"].get(asset)
        table.add_row(printable(asset), _percent(weight), "" if share is None else _percent(share))
    return table


def _groups(exposures: dict[str, float]) -> Table:
    weight = Column("Net weight", justify="right", no_wrap=True)
    table = Table(Column("Group", overflow="fold"), weight, box=None, pad_edge=False)
    for group, exposure in exposures.items():
        # Longs and shorts that cancel leave rounding noise.
        table.add_row(printable(group), _percent(round(exposure, 12) + 0.0))
    return table


def _summary(result: Json) -> list[str]:
    objective, year, inputs, search = (result[key] for key in ("objective", "annualised", "inputs", "search"))
    sharpe = "undefined" if year["sharpe"] is None else f"{year['sharpe']:.2f}"
    data = f"{len(result['weights'])} held of {inputs['assets']} assets; "
    if inputs["observations"] is not None:
        data += f"{inputs['observations']} returns, {inputs['start']} to {inputs['end']}; "
    turnover = result.get("turnover")
    risk = "" if objective["risk"] == "variance" else f", with {objective['risk']} as the risk"
    rows = {
        "Per year": f"expected return {_percent(year['expected_return'])}, "
        f"volatility {_percent(year['volatility'])}, Sharpe ratio {sharpe}",
        "Turnover": None if turnover is None else f"{_percent(round(turnover, 12))} of the portfolio",
        "Objective": f"{objective['name']} = {objective['value']:.6g} per period{risk}",
        "Gap": _gap(objective),
        "Data": f"{data}{inputs['covariance']} covariance",
        "Search": f"{search['algorithm']}, {search['generations']} generations in {search['seconds']:.3f} s; "
        f"ended as {_STOP_REASONS.get(search['stop_reason'], search['stop_reason'])}",
    }
    return [f"{label:<11}{text}" for label, text in rows.items() if text]


def _gap(objective: Json) -> str:
    if objective["optimal"]:
        return "none: proven optimal"
    if objective["bound"] is None:
        return "unknown: there is no bound, so a better portfolio may exist"
    size = "unknown" if objective["gap"] is None else f"at most {_percent(objective['gap'])}"
    return f"{size}: not proven optimal, but no portfolio can beat {objective['bound']:.6g}"


def _dropped(dropped: list[Json]) -> list[str]:
    if not dropped:
        return []
    by_reason = defaultdict(list)
    for each in dropped:
        by_reason[each["reason"]].append(each["asset"])
    groups = list(by_reason.items())
    lines = [f"  {', '.join(assets)}: {reason}" for reason, assets in groups[:_MAX_DROPPED_LINES]]
    if rest := [asset for _, assets in groups[_MAX_DROPPED_LINES:] for asset in assets]:
        lines.append(f"  Also (--json gives each reason): {', '.join(rest)}")
    return [f"Dropped from the universe ({len(dropped)}):", *lines]


def _percent(fraction: float) -> str:
    """Two decimals, or two significant digits where those would show a false zero."""
    return f"{fraction:.2%}" if fraction == 0 or abs(fraction) >= 5e-5 else f"{100 * fraction:.2g}%"
