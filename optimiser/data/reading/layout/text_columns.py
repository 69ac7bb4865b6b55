"""Columns of text that are not read, and when to say so."""

import re

from optimiser.data.reading.layout.columns import Body
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.sheet import indices, quoted, refusal
from optimiser.data.wording import listing

_FIGURE = re.compile(r"[^\w\s]?\d[\d.,\s]*[^\d\s]{1,4}")


def pass_over_text(body: Body, date_column: str | None) -> None:
    """Beside assets, a column of words is remarks, unless leaving it out could lose an asset or its dates."""
    sheet = body.sheet
    for column in body.textual:
        example = quoted(body.sampled(column)[0])
        if body.holds_dates(column) and not date_column:
            raise refusal(
                f"There are different dates in {body.name(body.date)} and {body.name(column)}. If one column dates "
                "every asset, set date_column to it. Tables side by side need a file each.",
                "date_column",
            )
        if _holds_figures(body, column):
            raise refusal(
                f"The figures in {body.name(column)}, such as {example}, are not plain numbers. Write them like "
                "1234.56, or remove the column; or, to read one other column alone, set price_column.",
                "price_column",
            )
        if sheet.numbers(body.rows, indices(column.position)).sum() > 1:
            raise refusal(
                f"There are both numbers and words in {body.name(column)}, such as {example}. Remove the column; "
                "or, if it is an asset and the words mean gaps, set gap_values to them.",
                "gap_values",
            )
    if body.textual:
        columns = listing(map(body.name, body.textual), len(body.textual))
        names = [column for column in body.textual[:10] if _could_be_tickers(body, column)]
        advice = (
            f" If {body.title(names[0])} names the asset of each row, set ticker_column." if names else ""
        )
        sheet.warn("columns_skipped", f"Passed over, as text and not numbers: {columns}.{advice}")


def warn_of_unread_names(body: Body) -> None:
    """Beside one asset's quote, text that varies may mean that there are several."""
    for column in body.textual[:10]:
        texts = body.sampled(column)
        if len(set(texts)) > 1 and _could_be_tickers(body, column):
            message = (
                f"All rows were read as one asset, though {body.name(column)} varies, as in {quoted(min(texts))} and "
                f"{quoted(max(texts))}. If it names the asset of each row, set ticker_column."
            )
            body.sheet.warn("doubtful_names", message)


def _could_be_tickers(body: Body, column: Column) -> bool:
    is_full = body.sheet.filled[body.rows, column.position].all()
    return bool(is_full) and not _holds_figures(body, column) and not body.holds_dates(column)


def _holds_figures(body: Body, column: Column) -> bool:
    """Numbers in a spelling that is not read, such as 1.5M."""
    texts = body.sampled(column)
    return 2 * sum(bool(_FIGURE.fullmatch(text)) for text in texts) > len(texts)
