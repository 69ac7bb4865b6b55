"""A result as one CSV table."""

import csv
import io
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal

from optimiser.spec.result import LimitStatus, Order
from service.api.problems import ProblemError

CsvTable = Literal["orders", "marked_orders", "weights", "limits", "accounts", "blocks", "allocations"]
_Json = dict[str, Any]
_Table = tuple[list[str], list[list[Any]]]

# Control characters other than tabs and line breaks, which could steer a terminal that shows the table.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
# Programs read these by position, so the list cannot grow.
_ORDER_COLUMNS = ["asset", "side", "quantity", "price", "value", "cost"]
_MEMBER_COLUMNS = {
    "frontier": ["point"],
    "rolling": ["window", "start", "end"],
    "compare": ["label"],
    "rank": ["selection", "risk_aversion", "size"],
    "accounts": ["account"],
}


def as_csv(document: str, table: CsvTable | None) -> str:
    header, rows = _table(json.loads(document), table)
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_cell, row) for row in rows)])
    return text.getvalue()


def _table(result: _Json, table: CsvTable | None) -> _Table:
    kind = result.get("kind")
    if table in _OF_ACCOUNTS:
        if kind != "accounts":
            raise ProblemError(
                409, "no_accounts", f"this job has no table of {table}: its kind is not accounts"
            )
        return _OF_ACCOUNTS[table](result)
    columns = _MEMBER_COLUMNS[kind] if kind else []
    members = _members(result) if kind else [{"portfolio": result}]
    # Each portfolio, after the cells that tell it from the others.
    found = [(list(map(each.get, columns)), each["portfolio"]) for each in members if each["portfolio"]]
    trading = [(keys, portfolio["trades"]) for keys, portfolio in found if portfolio.get("trades")]
    is_research = kind not in (None, "accounts")
    if table == "weights" or (table is None and not trading):
        rows = [[*keys, *holding] for keys, portfolio in found for holding in portfolio["weights"].items()]
        return [*columns, "asset", "weight"], rows
    if table == "limits":
        if is_research or any("limits" not in portfolio for _, portfolio in found):
            cause = "it is a study" if is_research else "an earlier version stored its result"
            raise ProblemError(409, "no_limits", f"this job has no table of limits: {cause}")
        header = list(LimitStatus.model_fields)
        rows = [
            [*keys, *map(limit.get, header)] for keys, portfolio in found for limit in portfolio["limits"]
        ]
        return columns + header, rows
    if not trading:
        cause = "it is a study" if is_research else "its portfolio gave neither holdings nor cash"
        raise ProblemError(409, "no_orders", f"this job has no orders: {cause}")
    header = list(Order.model_fields) if table == "marked_orders" else _ORDER_COLUMNS
    rows = [[*keys, *map(order.get, header)] for keys, trades in trading for order in trades["orders"]]
    return columns + header, rows


def _accounts(study: _Json) -> _Table:
    """The one table in which an account that failed has a row."""
    rows = []
    for account in study["accounts"]:
        portfolio, error = account["portfolio"] or {}, account["error"] or {}
        trades = portfolio.get("trades") or {}
        rows.append(
            [
                account["id"],
                account["status"],
                len(trades["orders"]) if trades else None,
                *map(trades.get, ("value", "cash", "cost")),
                " ".join(dict.fromkeys(notice["code"] for notice in portfolio.get("warnings", ()))),
                *map(error.get, ("code", "detail")),
            ]
        )
    return ["account", "status", "orders", "value", "cash", "cost", "warnings", "error", "detail"], rows


def _blocks(study: _Json) -> _Table:
    header = ["asset", "side", "quantity", "value", "cost"]
    rows = [[*map(block.get, header), len(block["allocations"])] for block in study["blocks"]]
    return [*header, "accounts"], rows


def _allocations(study: _Json) -> _Table:
    rows = [
        [each["asset"], each["side"], *part]
        for each in study["blocks"]
        for part in each["allocations"].items()
    ]
    return ["asset", "side", "account", "quantity"], rows


_OF_ACCOUNTS = {"accounts": _accounts, "blocks": _blocks, "allocations": _allocations}


def _members(study: _Json) -> Iterator[_Json]:
    """Each member, with the fields that tell it from the others."""
    match study["kind"]:
        case "frontier":
            yield from (point | {"point": number} for number, point in enumerate(study["points"], 1))
        case "rolling":
            yield from (window | {"window": number} for number, window in enumerate(study["windows"], 1))
            yield study["whole_period"] | {"window": "whole_period"}
        case "compare":
            yield from study["variants"]
        case "accounts":
            yield from (account | {"account": account["id"]} for account in study["accounts"])
        case "rank":
            yield from (ranking | member for ranking in study["rankings"] for member in ranking["portfolios"])


def _cell(value: str | float | None) -> str:
    """Numbers without exponents, and text that neither a spreadsheet nor a terminal will run."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return json.dumps(value)
    if not isinstance(value, str):
        return f"{Decimal(repr(value)):f}"
    value = _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], value)
    return (
        f"'{value}"
        if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(tuple("\t\r\n"))
        else value
    )
