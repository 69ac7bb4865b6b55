"""One portfolio as a person reads it."""

from collections import defaultdict

from rich.console import Console
from rich.table import Column, Table

from service.cli.display.limits import limits_view, relaxed_table
from service.cli.display.orders import balance, orders_table
from service.cli.failure import printable
from service.cli.request import Json

_MAX_DROPPED_LINES, _MOST_FACTORS = 20, 10
_STOP_REASONS = {
    "optimal": "it had a proof",
    "stalled": "it stopped improving",
    "converged": "it converged",
    "generations": "it reached the generation limit",
    "time_limit": "it reached the time limit",
}


def print_portfolio(console: Console, result: Json, request: Json) -> None:
    """A result that an earlier version stored lacks the newer fields."""
    console.print(_holdings(result) if result["weights"] else "No holdings: it is all cash.")
    for field, titles in (
        ("group_exposures", ("Group", "Net weight")),
        ("active_weights", ("Furthest from the benchmark", "Active weight")),
    ):
        if weights := result.get(field):
            console.print("", _weights(weights, *titles))
    if factors := result.get("factor_risk"):
        console.print("", _factors(factors))
    if limits := result.get("limits"):
        console.print("", *limits_view(limits), sep="\n")
    if relaxed := result.get("relaxed"):
        console.print("", relaxed_table(relaxed))
    if trades := result.get("trades"):
        if trades["orders"]:
            console.print("", orders_table(trades["orders"]))
        console.print(f"\n{balance(trades)}", soft_wrap=True)
    for paragraph in (_summary(result, request), _dropped(result["inputs"]["dropped"])):
        if paragraph:
            console.print("", *map(printable, paragraph), sep="\n", soft_wrap=True)


def _holdings(result: Json) -> Table:
    before = (result.get("before") or {}).get("weights")
    titles = ("Weight", "Share of risk", *["Before"] * bool(before))
    figures = [Column(title, justify="right", no_wrap=True) for title in titles]
    table = Table(Column("Asset", overflow="fold"), *figures, box=None, pad_edge=False)
    for asset, weight in result["weights"].items():
        share = result["risk_contributions"].get(asset)
        earlier = [_percent(before.get(asset, 0))] if before else []
        table.add_row(printable(asset), _percent(weight), "" if share is None else _percent(share), *earlier)
    return table


def _weights(weights: dict[str, float], subject: str, title: str) -> Table:
    figure = Column(title, justify="right", no_wrap=True)
    table = Table(Column(subject, overflow="fold"), figure, box=None, pad_edge=False)
    for name, weight in weights.items():
        # Longs and shorts that cancel leave rounding noise.
        table.add_row(printable(name), _percent(round(weight, 12) + 0.0))
    return table


def _factors(risk: Json) -> Table:
    figures = [Column(title, justify="right", no_wrap=True) for title in ("Exposure", "Share of variance")]
    table = Table(Column("Factor", overflow="fold"), *figures, box=None, pad_edge=False)
    shares = sorted(risk["contributions"].items(), key=lambda each: -abs(each[1]))
    for factor, share in shares[:_MOST_FACTORS]:
        table.add_row(printable(factor), f"{round(risk['exposures'][factor], 12):z.3g}", f"{share:z.2%}")
    if others := [share for _, share in shares[_MOST_FACTORS:]]:
        table.add_row(f"{len(others)} more", "", f"{sum(others):z.2%}")
    table.add_row("Specific", "", f"{risk['specific']:.2%}")
    return table


def _summary(result: Json, request: Json) -> list[str]:
    objective, inputs, search = (result[key] for key in ("objective", "inputs", "search"))
    data = f"{len(result['weights'])} held of {inputs['assets']} assets; "
    is_historical = False
    if inputs["observations"] is not None:
        data += f"{inputs['observations']} returns, {inputs['start']} to {inputs['end']}; "
        estimation = request.get("estimation") or {}
        is_historical = estimation.get("expected_returns") is None and not estimation.get("views")
        is_historical &= estimation.get("mean", "historical") == "historical"
    turnover, active, before, tail = map(result.get, ("turnover", "active", "before", "tail_risk"))
    cash = round(result.get("cash", 0.0), 9)
    risk = "" if objective["risk"] == "variance" else f", with {objective['risk']} as the risk"
    value = "undefined" if objective["value"] is None else f"{objective['value']:.6g} per period"
    rows = {
        "Per year": _year(result["annualised"]),
        "": is_historical and "that return is a historical mean, not a forecast",
        "Active": active and _active(active),
        "Before": before and before["weights"] and _before(before),
        "Tail": tail
        and f"VaR {_percent(tail['var'])}, CVaR {_percent(tail['cvar'])} in one period, "
        f"at {100 * tail['confidence']:g}% confidence",
        "Cash": cash and f"{_percent(cash)} of the portfolio",
        "Turnover": None if turnover is None else f"{_percent(round(turnover, 12))} of the portfolio",
        "Objective": f"{objective['name']} = {value}{risk}",
        "Gap": _gap(objective),
        "Data": f"{data}{inputs['covariance']} covariance",
        "Search": f"{search['algorithm']}, {search['generations']} generations in {search['seconds']:.3f} s; "
        f"ended as {_STOP_REASONS.get(search['stop_reason'], search['stop_reason'])}",
    }
    idle: tuple[str, ...] = ("Turnover", "Gap", "Search") if request.get("kind") == "evaluate" else ()
    idle = idle or (("Gap", "Search") if search["stop_reason"] == "no_search" else ())
    return [f"{label:<11}{text}" for label, text in rows.items() if text and label not in idle]


def _year(year: Json) -> str:
    return (
        f"expected return {_percent(year['expected_return'])}, "
        f"volatility {_percent(year['volatility'])}, Sharpe ratio {_ratio(year['sharpe'])}"
    )


def _active(active: Json) -> str:
    share = "" if active["active_share"] is None else f", active share {active['active_share']:.2%}"
    return (
        f"tracking error {active['tracking_error']:.2%}, return {active['expected_return']:z.2%}, "
        f"information ratio {_ratio(active['information_ratio'])}, beta {_ratio(active['beta'])}{share}"
    )


def _before(before: Json) -> str:
    tracking = f", tracking error {before['active']['tracking_error']:.2%}" if before["active"] else ""
    return f"{len(before['weights'])} held; {_year(before['annualised'])}{tracking}"


def _ratio(value: float | None) -> str:
    return "undefined" if value is None else f"{value:z.2f}"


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
