"""Many accounts and their blocks, as a person reads them."""

from rich.console import RenderableType
from rich.table import Column, Table

from optimiser.data.wording import counted
from service.cli.failure import printable
from service.cli.request import Json

_MOST_ROWS = 40


def tables(result: Json) -> list[RenderableType]:
    accounts, blocks = result["accounts"], result["blocks"]
    solved = [account for account in accounts if account["portfolio"]]
    parts: list[RenderableType] = [_accounts(solved), *([_blocks(blocks)] if blocks else [])]
    if failed := [account for account in accounts if account["error"]]:
        parts.append(_failures(failed))
    orders = sum(len(block["allocations"]) for block in blocks)
    return [
        *parts,
        f"{len(solved):,} of {counted(len(accounts), 'account')} succeeded, with {counted(orders, 'order')} in "
        f"{counted(len(blocks), 'block')}.\n"
        "--csv orders gives each account's orders, and --csv allocations each block's.",
    ]


def _accounts(accounts: list[Json]) -> Table:
    tracks = accounts[0]["portfolio"]["active"] is not None
    part, figure = ("active", "tracking_error") if tracks else ("annualised", "volatility")
    risk = figure.replace("_", " ").capitalize()
    table = _table(["Account"], ["Orders", "Value", "Cash left", "Cost", f"{risk}\nbefore", "after"])
    for account in accounts[:_MOST_ROWS]:
        portfolio = account["portfolio"]
        trades, before = portfolio["trades"], portfolio["before"]
        money = [f"{trades[name]:,.2f}" if trades else "" for name in ("value", "cash", "cost")]
        table.add_row(
            printable(account["id"]),
            f"{len(trades['orders']):,}" if trades else "",
            *money,
            f"{before[part][figure]:.2%}" if before and before["weights"] else "",
            f"{(trades or portfolio)[part][figure]:.2%}",
        )
    return _with_rest(table, len(accounts), "accounts")


def _blocks(blocks: list[Json]) -> Table:
    table = _table(["Block", "Asset"], ["Quantity", "Value", "Cost", "Accounts"])
    shown = sorted(sorted(blocks, key=lambda block: -block["value"])[:_MOST_ROWS], key=blocks.index)
    for block in shown:
        amounts = f"{block['quantity']:,}", f"{block['value']:,.2f}", f"{block['cost']:,.2f}"
        table.add_row(block["side"], printable(block["asset"]), *amounts, f"{len(block['allocations']):,}")
    return _with_rest(table, len(blocks), "blocks")


def _failures(accounts: list[Json]) -> Table:
    table = _table(["Failed", "Cause"], [])
    for account in accounts[:_MOST_ROWS]:
        error = account["error"]
        table.add_row(printable(account["id"]), printable(f"{error['code']}: {error['detail']}"))
    return _with_rest(table, len(accounts), "accounts")


def _table(names: list[str], figures: list[str]) -> Table:
    columns = [Column(title, overflow="fold") for title in names]
    columns += [Column(title, justify="right", overflow="fold") for title in figures]
    return Table(*columns, box=None, pad_edge=False, caption_justify="left")


def _with_rest(table: Table, count: int, csv_table: str) -> Table:
    if count > table.row_count:
        table.caption = f"and {count - table.row_count:,} more: see --csv {csv_table}"
    return table
