"""A result of any kind, on standard output."""

import json

from rich.console import Console

from service.cli.display import accounts, compare, frontier, rank, rolling
from service.cli.display.portfolio import print_portfolio
from service.cli.failure import printable
from service.cli.request import Json

_STUDY_TABLES = {
    "accounts": accounts.tables,
    "compare": compare.tables,
    "frontier": frontier.tables,
    "rank": rank.tables,
    "rolling": rolling.tables,
}


def print_result(result: Json, as_json: bool = False, request: Json | None = None) -> None:
    if as_json:
        print(json.dumps(result, indent=2))
        return
    console = Console(markup=False, highlight=False, emoji=False)
    with console.capture() as page:
        if result.get("kind") in _STUDY_TABLES:
            _print_study(console, result)
        else:
            print_portfolio(console, result, request or {})
        for warning in result["warnings"]:
            text = printable(f"Warning ({warning['code']}): {warning['message']}")
            console.print(f"\n{text}", style="yellow", soft_wrap=True)
    # A name that the terminal's encoding lacks is spelt out, where printing it would fail.
    print(
        page.get().encode(console.encoding, "backslashreplace").decode(console.encoding), end="", flush=True
    )


def _print_study(console: Console, result: Json) -> None:
    for position, table in enumerate(_STUDY_TABLES[result["kind"]](result)):
        if position:
            console.print()
        console.print(table)
