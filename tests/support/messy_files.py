"""A random table, written in a random mix of the forms that the reader takes."""

import csv
import gzip
import io
import json
import random
import re
import zipfile
from datetime import date
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

from tests.support.messy_cells import DAY_STYLES, GAPS, MONTH_STYLES, NumberStyle, order_in_doubt, write_date

TICKERS = ("AAPL", "NA", "0700", "BRK.B", "PKO", "THYAO.IS", "7203", "MAR", "^GSPC", "EUR-USD", "SAP", "T")
# Date, ticker, open, high, low, close and volume.
HEADINGS = {
    "en": "Date Ticker Open High Low Close Volume",
    "pl": "Data Symbol Otwarcie Najwyższy Najniższy Zamknięcie Wolumen",
    "tr": "Tarih Sembol Aç\u0131l\u0131ş Yüksek Düşük Kapan\u0131ş Hacim",
    "de": "Datum Symbol Eröffnung Hoch Tief Schlusskurs Volumen",
}
CODE_PAGES = {"en": "cp1252", "pl": "cp1250", "tr": "cp1254", "de": "cp1252"}
CURRENCIES = {"en": "${}", "pl": "{} zł", "tr": "{} TL", "de": "{} €"}
QUOTE_LAYOUTS = ("quotes_by_file", "long_quotes", "field_then_ticker", "ticker_then_field")


class MessyFiles:
    """`sources` hold `table`. The reader must be `told` some overrides, and may ask for those in `doubts`."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        pick = self.random.choice
        self.kind = pick(["prices", "prices", "returns"])
        self.format = pick(["csv"] * 6 + ["xlsx", "xls", "parquet", "json"])
        self.is_flat = self.format in ("parquet", "json")
        layouts = ["wide", "wide", "long"]
        if self.kind == "prices":
            layouts += QUOTE_LAYOUTS[:2] if self.is_flat else QUOTE_LAYOUTS
        self.layout = pick(layouts)
        self.language = pick(list(HEADINGS))
        self.separator = pick(",,;;\t|")
        self.typed = self.format != "csv" and self.chance(0.7)
        self._draw_table()
        self._draw_styles()
        self.sources = self._packed(
            [(f"{name}.{self.format}", self._file(rows)) for name, rows in self._sheets()]
        )

    def __repr__(self):
        return (
            f"<{self.kind} {self.format} {self.layout} {self.date_style!r} {self.numbers} {self.separator!r}>"
        )

    def chance(self, probability):
        return self.random.random() < probability

    def _draw_table(self):
        pick = self.random.choice
        self.assets = self.random.sample(TICKERS, self.random.randint(1, 4))
        self.spacing = pick(["daily", "daily", "weekly", "monthly"])
        start = np.datetime64("1995-01-01") + self.random.randrange(10_000)
        steps = np.arange(pick([4, 8, 15, 30]))
        days = {
            "daily": np.busday_offset(start, steps, "forward"),
            "weekly": start + 7 * steps,
            "monthly": (start.astype("datetime64[M]") + steps + 1).astype("datetime64[D]") - 1,
        }
        self.days = days[self.spacing].tolist()
        self.places = pick([0, 2, 2, 3, 4, 6]) if self.kind == "prices" else pick([4, 5, 6])
        self.table = {}
        for asset in self.assets:
            level = pick([3, 40, 990, 45_000, 2e6])
            for row, day in enumerate(self.days):
                move = self.random.gauss(0, 0.02)
                level *= 1 + move
                if row in (0, len(steps) - 1) or asset == self.assets[0] or self.chance(0.85):
                    self.table[day, asset] = Decimal(
                        f"{level if self.kind == 'prices' else move:.{self.places}f}"
                    )

    def _draw_styles(self):
        pick = self.random.choice
        self.date_style = pick(MONTH_STYLES if self.spacing == "monthly" and self.chance(0.6) else DAY_STYLES)
        self.typed_dates = self.typed and self.format != "json" and self.chance(0.7)
        decimal = pick(".,")
        thousands = pick(["", "", " ", "\u00a0", "'", "," if decimal == "." else "."])
        if (thousands, self.places, self.separator) == (".", 0, ","):  # no one could tell this from decimals
            thousands = ""
        percent = self.kind == "returns" and self.chance(0.6)
        units = ["{}", "{}%"] if percent else ["{}", "{}", CURRENCIES[self.language]]
        unit = "{}" if self.typed or (self.kind == "returns" and not percent) else pick(units)
        self.encoding = pick(["utf-8", "utf-8", "utf-8-sig", "utf-16", CODE_PAGES[self.language]])
        minus = pick(["-{}", "-{}", "({})", "\u2212{}" if "utf" in self.encoding else "-{}"])
        self.numbers = NumberStyle(decimal, thousands, unit, minus, percent, self.chance(0.5))
        self.gap = pick([*GAPS, "-99.99".replace(".", decimal)] if self.kind == "returns" else GAPS)
        self.case = pick([str, str, str.upper, str.lower])

        self.told, self.doubts = {}, {}
        for assets in (
            [[asset] for asset in self.assets] if self.layout == "quotes_by_file" else [self.assets]
        ):
            self._note_doubts({key: number for key, number in self.table.items() if key[1] in assets})
        if percent and unit == "{}" and min(self.table.values()) >= Decimal("-0.01"):
            self.told["percent"] = True

    def _note_doubts(self, table):
        """Each file must speak for itself."""
        if order := order_in_doubt([day for day, _ in table], self.date_style):
            self.doubts["date_format"] = order
        written = [re.sub(r"[^\d.,]", "", self.numbers.write(number)) for number in table.values()]
        if all(re.fullmatch(r"\d+|[1-9]\d{0,2}[.,]\d{3}", text) for text in written):
            self.doubts["decimal"] = self.numbers.decimal

    def _date(self, day):
        return day if self.typed_dates else write_date(day, self.date_style, self.language)

    def _number(self, number):
        if number is None:
            return None if self.typed and (self.is_flat or "99" in self.gap) else self.gap
        return float(self.numbers.scaled(number)) if self.typed else self.numbers.write(number)

    def _quote(self, day, asset):
        """Open, high, low, close, perhaps adjusted close, and volume. Only one of them is the table's price."""
        price = self.table.get((day, asset))
        offsets = (2, 3, 1, 2, 0) if self.adjusted else (1, 2, 0, 0)
        prices = [self._number(None if price is None else price + offset) for offset in offsets]
        return [*prices, self._number(None if price is None else Decimal(self.random.randrange(1, 900)))]

    def _sheets(self):
        """Each file's name and rows."""
        self.adjusted = self.language == "en" and self.chance(0.5)
        when, ticker, *fields = map(self.case, HEADINGS[self.language].split())
        fields[4:4] = [self.case("Adj Close")] * self.adjusted
        days = self.days[:: self.random.choice([1, -1])]
        pairs = [(day, asset) for day in days for asset in self.assets]
        if self.chance(0.5):
            pairs.sort(key=lambda pair: self.assets.index(pair[1]))
        if self.chance(0.5):
            pairs = [pair for pair in pairs if pair in self.table]
        if self.layout == "quotes_by_file":
            for asset in self.assets:
                rows = [[self._date(day), *self._quote(day, asset)] for day, of in pairs if of == asset]
                yield asset, self._cluttered([[when, *fields]], rows)
            return
        if self.layout == "wide":
            header = [[when, *self.assets]]
            rows = [
                [self._date(day), *(self._number(self.table.get((day, a))) for a in self.assets)]
                for day in days
            ]
        elif self.layout == "long":
            header = [[when, ticker, fields[3] if self.kind == "prices" else self.case("Return")]]
            rows = [
                [self._date(day), asset, self._number(self.table.get((day, asset)))] for day, asset in pairs
            ]
        elif self.layout == "long_quotes":
            header = [[ticker, when, *fields]]
            rows = [[asset, self._date(day), *self._quote(day, asset)] for day, asset in pairs]
        else:
            header, rows = self._stacked(days, when, fields)
        yield "table", self._cluttered(header, rows)

    def _stacked(self, days, when, fields):
        """As yfinance writes several tickers."""
        columns = [(field, asset) for asset in self.assets for field in range(len(fields))]
        if self.layout == "field_then_ticker":
            columns.sort(key=lambda column: column[0])
        header = [["Price", *(fields[field] for field, _ in columns)], ["Ticker", *(a for _, a in columns)]]
        if self.layout == "ticker_then_field":
            header.reverse()
        if self.chance(0.6):
            header.append([when] + [""] * len(columns))
        return header, [
            [self._date(day), *(self._quote(day, a)[field] for field, a in columns)] for day in days
        ]

    def _cluttered(self, header, rows):
        if self.is_flat:
            return header + rows
        if len(header) == 1 and self.chance(0.2):
            first, name = self.random.choice([(0, ""), (1, "Lp."), (1, "No"), (1, "#")])
            header = [[name, *header[0]]]
            rows = [[count if self.typed else str(count), *row] for count, row in enumerate(rows, first)]
        if self.chance(0.2):
            rows.insert(self.random.randrange(1, len(rows)), [""] * len(rows[0]))
        rows = header + rows
        if self.chance(0.2):
            rows = [[*row, ""] for row in rows]
        if self.chance(0.25):
            rows = [["Market history, daily export"], *[[]] * self.random.randrange(3), *rows]
        if self.chance(0.25):
            rows += [*[[]] * self.random.randrange(2), ["Source: the exchange; all rights reserved"]]
        if self.chance(0.2):
            rows = [[]] * self.random.randrange(3) + [["", *row] for row in rows]
        return rows

    def _file(self, rows):
        if self.format == "csv":
            text = io.StringIO()
            ending = self.random.choice(["\n", "\r\n"])
            text.write(f"sep={self.separator}{ending}" * self.chance(0.1))
            quoting = csv.QUOTE_ALL if self.chance(0.2) else csv.QUOTE_MINIMAL
            csv.writer(text, delimiter=self.separator, lineterminator=ending, quoting=quoting).writerows(rows)
            return text.getvalue().encode(self.encoding)
        records = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]] if self.is_flat else None
        if self.format == "json":
            return json.dumps(records).encode()
        content = io.BytesIO()
        if self.format == "parquet":
            pq.write_table(pa.Table.from_pylist(records), content)
        else:
            (_xlsx if self.format == "xlsx" else _xls)(rows).save(content)
        return content.getvalue()

    def _packed(self, files):
        if self.chance(0.15):
            return [(f"{name}.gz", gzip.compress(content)) for name, content in files]
        if self.chance(0.25):
            archive = io.BytesIO()
            with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
                for name, content in files:
                    writer.writestr(f"export/{name}", content)
            return [("export.zip", archive.getvalue())]
        return files


def _xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def _xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet1")
    styles = xlwt.XFStyle(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, styles[isinstance(cell, date)])
    return book
