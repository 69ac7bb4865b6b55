"""What a person sees: progress on standard error, and the result on standard output."""

import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from optimiser.spec.job import STUDY_KINDS
from service.cli.failure import printable
from service.cli.orders import balance, orders_table
from service.cli.request import Json

ShowProgress = Callable[[str, float | None], None]

_LOG_SECONDS = 5.0
_MAX_DROPPED_LINES = 20
_STOP_REASONS = {
    "optimal": "it had a proof",
    "stalled": "it stopped improving",
    "converged": "it converged",
    "generations": "it reached the generation limit",
    "time_limit": "it reached the time limit",
}


def announce(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def showing_progress() -> Iterator[ShowProgress]:
    """Give `show(text, fraction)`: a live bar on a terminal, and elsewhere a line every few seconds."""
    console = Console(stderr=True)
    if console.is_terminal:
        text_column = TextColumn("{task.description}", markup=False)
        columns = SpinnerColumn(), text_column, BarColumn(), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Starting", total=None)

            def draw(text: str, fraction: float | None) -> None:
                total = None if fraction is None else 1
                bar.update(task, description=printable(text), total=total, completed=fraction)

            yield draw
        return
    last_line = time.monotonic()

    def log(text: str, _fraction: float | None) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _LOG_SECONDS:
            last_line = time.monotonic()
            announce(text)

    yield log


def show_search(show: ShowProgress, progress: Json) -> None:
    if total := progress.get("members_total"):
        show(f"Solving: {progress['members_done']:,} of {total:,} members", progress["fraction"])
        return
    best = "" if progress["best"] is None else f", best {progress['best']:.6g}"
    show(f"Solving: generation {progress['generation']}{best}", progress["fraction"])


def print_result(result: Json, as_json: bool = False) -> None:
    if as_json:
        print(json.dumps(result, indent=2))
        return
    console = Console(markup=False, highlight=False, emoji=False)
    with console.capture() as page:
        if result.get("kind") in STUDY_KINDS:
            _print_study(console, result)
        else:
            _print_portfolio(console, result)
        for warning in result["warnings"]:
            text = printable(f"Warning ({warning['code']}): {warning['message']}")
            console.print(f"\n{text}", style="yellow", soft_wrap=True)
    # A name that the terminal's encoding lacks is spelt out, where printing it would fail.
    print(
        page.get().encode(console.encoding, "backslashreplace").decode(console.encoding), end="", flush=True
    )


def _print_study(console: Console, result: Json) -> None:
    for position, table in enumerate(import_module(f"service.cli.studies.{result['kind']}").tables(result)):
        if position:
            console.print()
        console.print(table)


def _print_portfolio(console: Console, result: Json) -> None:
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
