"""A script that turns the workbook on standard input into plain cells on standard output.

It is a process of its own because calamine aborts when it cannot allocate, and one stray cell or damaged
record can make it ask for gigabytes. It imports little, so that it starts quickly.
"""

import marshal
import re
import sys
from array import array
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from io import BytesIO
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_NAN = float("nan")
_XLS_MARK = b"\xd0\xcf\x11\xe0"
# calamine gives a failed formula as an empty cell. #N/A may stay one, as it only says that there is no value.
_XLSX_ERROR = re.compile(rb' t="e"(?![^>]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>#N/A<)')
# The same in an .xls: the record of a constant, or of a formula, with any code but that of #N/A.
_XLS_ERROR = re.compile(rb"\x05\x02\x08\0.{6}[^*]\x01|\x06\0.{8}\x02\0[^*]\0\0\0\xff\xff", re.DOTALL)


def _text(cell: object) -> str:
    if isinstance(cell, datetime) and cell.time() != time():
        return cell.isoformat(" ", "seconds")
    return cell.isoformat()[:10] if isinstance(cell, date) else str(cell).replace("\0", "").strip()


class _Sheet(NamedTuple):
    name: str
    rows: int
    columns: int
    cells: Callable[[], Iterable[Sequence[object]]]  # called only once the size is known to be bearable


class _Book(NamedTuple):
    is_visible: dict[str, bool]  # by the name of each sheet
    sheet: Callable[[str], _Sheet]


def _open(content: bytes) -> _Book:
    is_xls = content.startswith(_XLS_MARK)
    if is_xls and _XLS_ERROR.search(content):
        return _open_with_xlrd(content)
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(content if is_xls else _with_errors_as_text(content)))
    except CalamineError:
        if not is_xls:
            raise
        # calamine holds an .xls to rules of its container that Excel does not, and that some exporters break.
        return _open_with_xlrd(content)

    def sheet(name: str) -> _Sheet:
        found = book.get_sheet_by_name(name)
        rows, columns = (place + 1 for place in found.end or (-1, -1))
        return _Sheet(name, rows, columns, lambda: found.to_python(skip_empty_area=False))

    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    return _Book({each.name: each.visible == SheetVisibleEnum.Visible for each in sheets}, sheet)


def _with_errors_as_text(content: bytes) -> bytes:
    """calamine is left to judge an archive that has a fault."""
    with suppress(BadZipFile), ZipFile(BytesIO(content)) as book:
        sheets = {name for name in book.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)}
        if any(_XLSX_ERROR.search(book.read(name)) for name in sheets):
            with ZipFile(changed := BytesIO(), "w", ZIP_DEFLATED, compresslevel=1) as copy:
                for name in book.namelist():
                    part = book.read(name)
                    copy.writestr(name, _XLSX_ERROR.sub(b' t="str"', part) if name in sheets else part)
            return changed.getvalue()
    return content


def _open_with_xlrd(content: bytes) -> _Book:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=sys.stderr, ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!").replace("#N/A", "")
        return cell.value

    def sheet(name: str) -> _Sheet:
        found = book.sheet_by_name(name)
        rows = ([*map(value, row), *[""] * (found.ncols - len(row))] for row in found.get_rows())
        return _Sheet(name, found.nrows, found.ncols, lambda: rows)

    return _Book({each.name: not each.visibility for each in book.sheets()}, sheet)


def _cells(sheet: _Sheet, most_cells: int) -> dict[str, Any]:
    dump: dict[str, Any] = {"name": sheet.name, "rows": sheet.rows, "columns": sheet.columns}
    if not 0 < sheet.rows * sheet.columns <= most_cells:
        return dump
    text, numbers = [], array("d")
    for row in sheet.cells():
        numbers.extend([cell if type(cell) in (float, int) else _NAN for cell in row])  # type: ignore[misc]
        text.append("\0".join(["" if type(cell) in (float, int) else _text(cell) for cell in row]))
    return dump | {"text": "\0".join(text).encode(), "numbers": numbers.tobytes()}


def _dump(content: bytes, wanted: str, most_cells: int) -> dict[str, Any]:
    book = _open(content)
    names = list(book.is_visible)
    if wanted:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen += [name for number, name in enumerate(names, 1) if str(number) == wanted]
        del chosen[1:]
    else:
        chosen = [name for name in names if book.is_visible[name]]
    return {"names": names, "sheets": [_cells(book.sheet(each), most_cells) for each in chosen]}


def _main(wanted: str, most_cells: str, most_memory: str) -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(most_memory), int(most_memory)))
    try:
        answer = _dump(sys.stdin.buffer.read(), wanted, int(most_cells))
    except ModuleNotFoundError:  # the installation's fault, not the file's
        raise
    except BaseException as error:  # a panic in Rust is not an Exception
        answer = {"error": str(error) or type(error).__name__}
    sys.stdout.buffer.write(marshal.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])
