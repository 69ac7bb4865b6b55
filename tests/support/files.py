"""One small table in every format that the reader takes."""

import gzip
import io
import json
import struct
import zipfile
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq

from tests.support.datasets import series

DAYS = [date(2024, 1, day) for day in (1, 2, 3)]
COLUMNS = {"NA": [10.1, 10.25, 10.5], "0700": [5.5, None, 5.75]}
EXPECTED = series(COLUMNS)
ROWS = [["date", *COLUMNS], *map(list, zip(DAYS, *COLUMNS.values(), strict=True))]


def delimited(rows=ROWS, separator=","):
    return "".join(separator.join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def xlsx(sheets, cells=None):
    """`cells` adds values by address to the last sheet."""
    import openpyxl

    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for address, value in (cells or {}).items():
        sheet[address] = value
    book.save(content)
    return content.getvalue()


def xls(rows):
    import xlwt

    book, content = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Prices"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell in xlwt.Cell.error_code_map and isinstance(cell, str):
                sheet.row(r).set_cell_error(c, cell)
            else:
                sheet.write(r, c, cell, *([dated] if isinstance(cell, date) else []))
    book.save(content)
    return content.getvalue()


def misordered(workbook):
    """An .xls whose container lists a longer name before a shorter one, as some exporters write."""
    content = bytearray(workbook)
    entry = content.index("Workbook".encode("utf-16-le"))
    name = "DocumentSummary\0".encode("utf-16-le")
    content[entry + 68 : entry + 72] = struct.pack("<i", 2)  # its left sibling is the next entry
    content[entry + 128 : entry + 256] = struct.pack(
        "<64sHBB3i36xiQ", name, len(name), 2, 1, -1, -1, -1, -2, 0
    )
    return bytes(content)


def parquet(columns, index=None, **options):
    table, content = pa.table(columns), io.BytesIO()
    metadata = index and {"pandas": json.dumps({"index_columns": [index]})}
    pq.write_table(table.replace_schema_metadata(metadata), content, **options)
    return content.getvalue()


def samples():
    """Files by name, each of which holds `EXPECTED`."""
    text, iso = delimited(), [str(day) for day in DAYS]
    polish = delimited(separator=";").replace(".", ",")
    epochs = [(day - date(1970, 1, 1)).days * 86_400_000 for day in DAYS]
    tokyo = [datetime(day.year, day.month, day.day, tzinfo=ZoneInfo("Asia/Tokyo")) for day in DAYS]
    records = [dict(zip(ROWS[0], [str(day), *rest], strict=True)) for day, *rest in ROWS[1:]]
    values = [row[1:] for row in ROWS[1:]]
    long = [[day, name, COLUMNS[name][row]] for name in COLUMNS for row, day in enumerate(DAYS)]
    quotes = {
        f"('{part}', '{name}')": [price and price + shift for price in prices]
        for part, shift in (("Open", 1), ("Close", 0))
        for name, prices in COLUMNS.items()
    }
    documents = {
        "records": records,
        "envelope": {"status": "ok", "data": records},
        "columns": {name: dict(zip(epochs, prices, strict=True)) for name, prices in COLUMNS.items()},
        "numbered": {name: dict(enumerate(cells)) for name, cells in ({"date": epochs} | COLUMNS).items()},
        "index": {day: dict(zip(COLUMNS, row, strict=True)) for day, row in zip(iso, values, strict=True)},
        "split": {"columns": list(COLUMNS), "index": epochs, "data": values},
        "lists": {"date": iso} | COLUMNS,
        "rows": ROWS,
    }
    files = {
        "plain.csv": text,
        "bom.csv": "\ufeff" + text.replace("\n", "\r\n"),
        "mac.csv": text.replace("\n", "\r") + "\x1a",
        "padded.csv": text.replace(",", " , "),
        "quoted.csv": "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
        "formula.csv": text.replace("0700", '="0700"'),
        "ragged.csv": text.replace(",\n", "\n"),
        "titled.csv": f'Prices; all; of; them\n"Made on\n2 lines"\n\n{text}\nSource: a; b; c\n',
        "polish.csv": f"Kursy, ceny, notowania, 2024\n{polish}",
        "declared.csv": f"sep=;\n{polish}",
        "long.csv": delimited([["date", "ticker", "close"], *long]),
        "tabs.tsv": delimited(separator="\t"),
        "pipes.txt": delimited(separator="|"),
        "tildes.txt": delimited(separator="~"),
        "spaces.txt": polish.replace(";", " "),
        "aligned.txt": text.replace(",\n", ",NaN\n").replace("date", "    ").replace(",", "    "),
        **{f"{code}.csv": text.encode(code) for code in ("utf-16", "utf-16-be", "utf-32", "utf-32-le")},
        "packed.gz": gzip.compress(text.encode()),
        "folder.zip": zipped({"a/b.csv": text, "__MACOSX/a/._b.csv": "1", "a/README.txt": "Made in 2024"}),
        "book.xlsx": xlsx({"Empty": [], "Notes": [["Made in", 2024]], "Prices": ROWS}, {"C3": "#N/A"}),
        "book.xls": xls(ROWS),
        "misordered.xls": misordered(xls(ROWS)),
        "indexed.parquet": parquet(COLUMNS | {"__index_level_0__": tokyo}, "__index_level_0__"),
        "single.parquet": parquet(
            {"date": DAYS} | {name: pa.array(each, pa.float32()) for name, each in COLUMNS.items()},
            compression="none",
        ),
        "levels.parquet": parquet(quotes | {"Date": DAYS}, "Date"),
        "dataset.json": EXPECTED.to_json().model_dump_json(),
        "nan.json": EXPECTED.to_json().model_dump_json().replace("[10.25,null]", "[10.25,NaN]"),
        "lines.json": "\n".join(map(json.dumps, records)),
        **{f"{name}.json": json.dumps(document, default=str) for name, document in documents.items()},
    }
    return {
        name: content.encode() if isinstance(content, str) else content for name, content in files.items()
    }
