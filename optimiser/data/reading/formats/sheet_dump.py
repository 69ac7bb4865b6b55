"""A script that turns the workbook on standard input into plain cells on standard output.

It is a process of its own because calamine aborts when it cannot allocate, and one stray cell or damaged
record can make it ask for gigabytes. It imports little, so that it starts quickly.
"""

import marshal
import sys
from array import array
from contextlib import suppress
from datetime import date, datetime, time
from io import BytesIO
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_NAN = float("nan")


def _text(cell: object) -> str:
    if isinstance(cell, datetime) and cell.time() != time():
        return cell.isoformat(" ", "seconds")
    return cell.isoformat()[:10] if isinstance(cell, date) else str(cell).replace("\0", "").strip()


def _cells(sheet: CalamineSheet, most_cells: int) -> dict[str, Any]:
    rows, columns = (place + 1 for place in sheet.end or (-1, -1))
    dump: dict[str, Any] = {"name": sheet.name, "rows": rows, "columns": columns}
    if not 0 < rows * columns <= most_cells:
        return dump
    text, numbers = [], array("d")
    for row in sheet.to_python(skip_empty_area=False):
        numbers.extend([cell if type(cell) in (float, int) else _NAN for cell in row])  # type: ignore[misc]
        text.append("\0".join(["" if type(cell) in (float, int) else _text(cell) for cell in row]))
    return dump | {"text": "\0".join(text).encode(), "numbers": numbers.tobytes()}


def _dump(content: bytes, wanted: str, most_cells: int) -> dict[str, Any]:
    workbook = CalamineWorkbook.from_filelike(BytesIO(content))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen += [name for number, name in enumerate(names, 1) if str(number) == wanted]
        del chosen[1:]
    else:
        chosen = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    return {
        "names": names,
        "sheets": [_cells(workbook.get_sheet_by_name(each), most_cells) for each in chosen],
    }


def _main(wanted: str, most_cells: str, most_memory: str) -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(most_memory), int(most_memory)))
    try:
        answer = _dump(sys.stdin.buffer.read(), wanted, int(most_cells))
    except BaseException as error:  # a panic in Rust is not an Exception
        answer = {"error": str(error) or type(error).__name__}
    sys.stdout.buffer.write(marshal.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])
