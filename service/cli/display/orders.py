"""The orders of a result, for a person to read."""

from rich.table import Column, Table

from service.cli.failure import printable
from service.cli.request import Json


def orders_table(orders: list[Json]) -> Table:
    crosses_zero = any(order.get("opening_quantity") for order in orders)
    titles = ("Quantity", "Price", "Value", "Cost", *("To close", "To open") * crosses_zero)
    figures = [Column(title, justify="right", overflow="fold") for title in titles]
    table = Table("Order", Column("Asset", overflow="fold"), *figures, box=None, pad_edge=False)
    for order in orders:
        amounts = [
            f"{order['quantity']:,}",
            f"{order['price']:,}",
            f"{order['value']:,.2f}",
            f"{order['cost']:,.2f}",
        ]
        if order.get("opening_quantity"):
            amounts += [f"{order['closing_quantity']:,}", f"{order['opening_quantity']:,}"]
        table.add_row(order["side"], printable(order["asset"]), *amounts)
    return table


def balance(trades: Json) -> str:
    """The money, and then the rounded book's own figures, which a result stored by an earlier version lacks."""
    opening = f"Costs {trades['cost']:,.2f}" if trades["orders"] else "No orders"
    money = f"{opening}; cash left {trades['cash']:,.2f} of a book worth {trades['value']:,.2f}"
    if (year := trades.get("annualised")) is None:
        return money
    sharpe = "undefined" if year["sharpe"] is None else f"{year['sharpe']:z.2f}"
    tracking = f", tracking error {trades['active']['tracking_error']:.2%}" if trades.get("active") else ""
    return (
        f"{money}\n"
        f"That book, per year: expected return {year['expected_return']:z.2%}, "
        f"volatility {year['volatility']:.2%}, Sharpe ratio {sharpe}{tracking}\n"
        f"Its distance from the target is {trades['distance']:.2%}. The figures and the gap below are the target's."
    )
