"""A rolling study as tables: each window's promise against its outcome, then the whole backtest."""

from rich.console import RenderableType
from rich.table import Column, Table

from service.cli.request import Json

_FORMATS = {"tracking_error": ".2%", "active_return": ".2%", "information_ratio": ".2f"}


def tables(result: Json) -> list[RenderableType]:
    tracking = [_tracking(result)] if result["backtest"].get("benchmark") else []
    return [_windows(result), *tracking, _backtest(result["backtest"])]


def _table(title: str, first: str, *others: str) -> Table:
    figures = [Column(name, justify="right", overflow="fold") for name in others]
    return Table(
        Column(first, no_wrap=True), *figures, title=title, title_justify="left", box=None, pad_edge=False
    )


def _cells(figures: Json | None, *names: str) -> list[str]:
    values = {name: (figures or {}).get(name) for name in names}
    return [
        "-" if value is None else format(value, _FORMATS.get(name, ".1%")) for name, value in values.items()
    ]


def _held(member: Json) -> str:
    return str(len(member["portfolio"]["weights"]) if member["portfolio"] else member["error"]["code"])


def _windows(result: Json) -> Table:
    table = _table(
        "Windows (return and volatility per year; a failed window keeps the book)",
        "Ends",
        "Assets",
        "Promised\nreturn",
        "Realised\nreturn",
        "Promised\nvol.",
        "Realised\nvol.",
        "Draw-\ndown",
        "Turn-\nover",
    )
    for window in result["windows"]:
        promised = _cells(window["promised"], "mean_return", "volatility")
        mean, *rest = _cells(window["realised"], "mean_return", "volatility", "max_drawdown", "turnover")
        table.add_row(window["end"], _held(window), promised[0], mean, promised[1], *rest)
    whole = result["whole_period"]
    mean, volatility = _cells((whole["portfolio"] or {}).get("annualised"), "expected_return", "volatility")
    table.add_row("All dates", _held(whole), mean, "-", volatility, "-", "-", "-")
    return table


def _tracking(result: Json) -> Table:
    table = _table(
        "Against the benchmark (per year)",
        "Ends",
        "Promised\ntracking error",
        "Realised\ntracking error",
        "Active\nreturn",
        "Benchmark\nreturn",
    )
    for window in result["windows"]:
        table.add_row(
            window["end"],
            *_cells(window["promised"], "tracking_error"),
            *_cells(window["realised"], "tracking_error", "active_return"),
            *_cells(window["benchmark"], "mean_return"),
        )
    return table


def _backtest(backtest: Json) -> Table:
    rows = {
        "Return per year": "mean_return",
        "Volatility per year": "volatility",
        "Total return": "total_return",
        "Largest drawdown": "max_drawdown",
        "Total turnover": "turnover",
        "Total cost": "cost",
    }
    metrics, books = (
        backtest["metrics"],
        {"Promised": "promised", "Realised": "realised", "Equal weight": "equal_weight"},
    )
    if (metrics["realised"] or {}).get("borrowing"):
        rows["Total borrowing fees"] = "borrowing"
    if backtest.get("benchmark"):
        books["Benchmark"] = "benchmark"
        rows |= {
            "Tracking error per year": "tracking_error",
            "Active return per year": "active_return",
            "Information ratio": "information_ratio",
        }
    table = _table(f"Backtest, {backtest['dates'][0]} to {backtest['dates'][-1]}", "", *books)
    columns = [_cells(metrics[key], *rows.values()) for key in books.values()]
    for row in zip(rows, *columns, strict=True):
        table.add_row(*row)
    return table
