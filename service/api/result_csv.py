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

CsvTable = Literal["orders", "marked_orders", "weights", "limits"]
_Json = dict[str, Any]

# Control characters other than tabs and line breaks, which could steer a terminal that shows the table.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
# Programs read these by position, so the list cannot grow.
_ORDER_COLUMNS = ["asset", "side", "quantity", "price", "value", "cost"]
_MEMBER_COLUMNS = {
    "frontier": ["point"],
    "rolling": ["window", "start", "end"],
    "compare": ["label"],
    "rank": ["selection", "risk_aversion", "size"],
}


def as_csv(document: str, table: CsvTable | None) -> str:
    result = json.loads(document)
    trades = result.get("trades")
    columns = _MEMBER_COLUMNS.get(result.get("kind"))
    if table in ("orders", "marked_orders") and not trades:
        cause = "it is a study" if columns else "its portfolio gave neither holdings nor cash"
        raise ProblemError(409, "no_orders", f"this job has no orders: {cause}")
    if table == "limits":
        if "limits" not in result:
            cause = "it is a study" if columns else "an earlier version stored its result"
            raise ProblemError(409, "no_limits", f"this job has no table of limits: {cause}")
        header = list(LimitStatus.model_fields)
        rows = [list(map(limit.get, header)) for limit in result["limits"]]
    elif columns:
        header = [*columns, "asset", "weight"]
        rows = [
            [*map(member.get, columns), *holding]
            for member in _members(result)
            if member["portfolio"]
            for holding in member["portfolio"]["weights"].items()
        ]
    elif trades and table != "weights":
        header = list(Order.model_fields) if table == "marked_orders" else _ORDER_COLUMNS
        rows = [list(map(order.get, header)) for order in trades["orders"]]
    else:
        header, rows = ["asset", "weight"], list(result["weights"].items())
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_cell, row) for row in rows)])
    return text.getvalue()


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
