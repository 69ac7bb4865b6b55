"""The numbers in the chosen columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimiser.arrays import Matrix
from optimiser.data.dataset import SeriesKind
from optimiser.data.estimates import Dates
from optimiser.data.reading.layout.columns import Body, positions
from optimiser.data.reading.layout.header import Column
from optimiser.data.reading.layout.headings import PRICES, Role, fold
from optimiser.data.reading.layout.pivot import Pivot
from optimiser.data.reading.layout.plan import Plan
from optimiser.data.reading.layout.sheet import quoted
from optimiser.data.reading.numbers import ParsedNumbers, parse_numbers
from optimiser.data.wording import counted
from optimiser.spec.reading import ReadOptions
from optimiser.spec.result import Notice

_PRICE_LIKE = PRICES | {Role.OPEN, Role.HIGH, Role.LOW}
MOST_EVIDENCE_COLUMNS = 12
# CRSP's convention. It goes by the heading, as elsewhere a negative price may be real, as oil's was.
_MIDPOINTS_NEGATIVE = frozenset({"prc", "altprc"})


@dataclass(frozen=True)
class Values:
    body: Body
    kind: SeriesKind
    options: ReadOptions
    dates: Dates

    def sample(self, columns: list[Column]) -> Matrix:
        names = [column.heading for column in columns]
        parsed = self._parse(columns, names, None, self.options, self.body.numeric)
        return parsed.values

    def values(self, plan: Plan, pivot: Pivot | None) -> ParsedNumbers:
        columns = [series.value for series in plan.series]
        options = self.options
        if self.kind == "returns" and options.percent is None and all("%" in one.heading for one in columns):
            options = options.model_copy(update={"percent": True})
        others = (
            [] if plan.layout == "wide" else [one for one in self.body.numeric if one.role in _PRICE_LIKE]
        )
        parsed = self._parse(columns, [series.asset for series in plan.series], pivot, options, others)
        is_crsp = self.kind == "prices" and all(
            fold(column.heading) in _MIDPOINTS_NEGATIVE for column in columns
        )
        if not (is_crsp and (count := int((parsed.values < 0).sum()))):
            return parsed
        message = (
            f"The minus sign was dropped from {counted(count, 'price')} in {quoted(columns[0].heading)}. "
            "Under that heading it marks the midpoint of bid and ask, on a day with no trade."
        )
        notice = Notice(code="midpoint_prices", message=message)
        return parsed._replace(values=np.abs(parsed.values), warnings=(*parsed.warnings, notice))

    def dividends(self, plan: Plan, pivot: Pivot | None, prices: ParsedNumbers) -> Matrix | None:
        sheet = self.body.sheet
        paying = [(place, one.asset, one.dividends) for place, one in enumerate(plan.series) if one.dividends]
        paying = [(place, asset, paid) for place, asset, paid in paying if paid.taken or paid.advice]
        if not paying:
            return None
        places, assets, decisions = zip(*paying, strict=True)
        columns = [decision.column for decision in decisions]
        amounts = self._parse(columns, assets, pivot, self.options, [one.value for one in plan.series]).values
        for decision, is_paid in zip(decisions, (amounts > 0).sum(axis=0), strict=True):
            if decision.advice and is_paid:
                sheet.warn(
                    "dividends_uncertain",
                    f"The dividends in {quoted(decision.column.heading)} were {'' if decision.taken else 'not '}added "
                    f"to returns, but the file does not say whether the price is adjusted. {decision.advice}",
                )
                break
        taken = np.array([decision.taken for decision in decisions])
        if not taken.any():
            return None
        dividends = np.full(prices.values.shape, np.nan)
        dividends[:, np.array(places)[taken]] = amounts[:, taken]
        return dividends

    def _parse(
        self,
        columns: list[Column],
        assets: Sequence[str],
        pivot: Pivot | None,
        options: ReadOptions,
        others: list[Column],
    ) -> ParsedNumbers:
        """`others` are columns whose numbers may show which the decimal mark is."""
        sheet, rows = self.body.sheet, self.body.rows

        def describe(i: int, j: int) -> str:
            row, column = (j, i) if sheet.across else (i, j)
            return (
                f"{pivot.assets[pivot.asset_of_row[row]] if pivot else assets[column]} on {self.dates[row]}"
            )

        read = set(columns)
        evidence = [column for column in others if column not in read][:MOST_EVIDENCE_COLUMNS]
        parsed = parse_numbers(
            sheet.cells(rows, positions(columns)),
            self.kind,
            options,
            evidence=sheet.cells(rows, positions(evidence)) if evidence else None,
            separator=sheet.grid.read_as.get("separator"),
            describe=describe,
        )
        return ParsedNumbers(parsed.values.T, parsed.read_as, parsed.warnings) if sheet.across else parsed
