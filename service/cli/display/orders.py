"""The orders of a result, for a person to read."""

from rich.table import Column, Table

from service.cli.failure import printable
from service.cli.request import Json


def orders_table(orders: list[Json]) -> Table:
    titles = ("Quantity", "Price", "Value", "Cost")
    figures = [Column(title, justify="right", overflow="fold") for title in titles]
    table = Table("Order", Column("Asset", overflow="fold"), *figures, box=None, pad_edge=False)
    for order in orders:
        amounts = (
            f"{order['quantity']:,}",
            f"{order['price']:,}",
            f"{order['value']:,.2f}",
            f"{order['cost']:,.2f}",
        )
        table.add_row(order["side"], printable(order["asset"]), *amounts)
    return table


def balance(trades: Json) -> str:
    opening = f"Costs {trades['cost']:,.2f}" if trades["orders"] else "No orders"
    return f"{opening}; cash left {trades['cash']:,.2f} of a book worth {trades['value']:,.2f}"
