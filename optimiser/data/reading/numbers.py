"""Cells as numbers. The decimal mark is decided once, from the whole table."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.arrays import Mask, Matrix, Vector
from optimiser.data.dataset import SeriesKind
from optimiser.data.reading.gaps import spreadsheet_errors, stated_numbers, written_as_gap
from optimiser.data.reading.grid import Cells
from optimiser.data.reading.number_spellings import (
    MARK_NAMES,
    NUMBER_LIKE,
    bare,
    currencies,
    fits,
    matches,
    plain_values,
    values_with,
)
from optimiser.data.reading.percent import as_fractions
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec.reading import ReadOptions
from optimiser.spec.result import Notice

Place = Callable[[int], str]

MOST_GAP_CODES = 5  # more different values than these are no codes for a gap


class ParsedNumbers(NamedTuple):
    values: Matrix
    read_as: dict[str, Any]
    warnings: tuple[Notice, ...]


class _Read(NamedTuple):
    values: Vector
    decimal: str
    warnings: tuple[Notice, ...] = ()
    has_percent_sign: Mask | None = None


def gap_like(cells: Cells, gap_values: Sequence[str] | None = None) -> Mask:
    gaps = written_as_gap(cells.text, gap_values)
    return gaps if cells.numbers is None else gaps & np.isnan(cells.numbers.ravel())


def number_like(cells: Cells) -> Mask:
    like = matches(cells.text, NUMBER_LIKE)
    return like if cells.numbers is None else like | ~np.isnan(cells.numbers.ravel())


def parse_numbers(
    cells: Cells,
    kind: SeriesKind,
    options: ReadOptions,
    *,
    evidence: Cells | None = None,
    separator: str | None = None,
    describe: Callable[[int, int], str],
) -> ParsedNumbers:
    """NaN for gaps, and returns as fractions. `evidence` is other numbers that may settle the decimal mark."""
    width = len(cells.columns)

    def place(position: int) -> str:
        row, column = divmod(position, width)
        shown = cells.text[position].as_py()[:40]
        if not shown and cells.numbers is not None:
            shown = f"{cells.numbers[row, column]:g}"
        return f"{shown!r} ({describe(row, column)}, row {cells.rows[row] + 1})"

    text = pc.if_else(written_as_gap(cells.text, options.gap_values), None, cells.text)
    read = _read_plain(text, options.decimal, separator) or _read_any(
        text, kind, options.decimal, evidence, separator, place
    )
    values = read.values
    if cells.numbers is not None:
        values = np.where(np.isnan(values), cells.numbers.ravel(), values)
    for position in np.flatnonzero(np.isinf(values))[:1].tolist():
        raise JobError("invalid_data", f"{place(position)} is not a finite number. Leave a gap empty.")
    stated = {}
    if options.gap_values:
        values = np.where(np.isin(values, stated_numbers(options.gap_values, read.decimal)), np.nan, values)
        stated = {"gap_values": ", ".join(options.gap_values)}
    values, read_as, notices = as_fractions(values, read.has_percent_sign, kind, options.percent, place)
    return ParsedNumbers(
        values.reshape(len(cells.rows), width),
        {"decimal": read.decimal} | stated | read_as,
        (*read.warnings, *_error_notices(cells.text, place), *notices),
    )


def rough_numbers(cells: Cells, options: ReadOptions) -> Matrix:
    """For judging what columns are, not for keeping: NaN where a cell is no number, and percent as written."""
    digits = bare(cells.text)
    fit = {mark: fits(digits, mark) for mark in MARK_NAMES}
    mark = options.decimal or ("," if fit[","].sum() > fit["."].sum() else ".")
    values = values_with(pc.if_else(fit[mark], digits, None), mark)
    if cells.numbers is not None:
        values = np.where(np.isnan(values), cells.numbers.ravel(), values)
    is_gap = np.isinf(values) | np.isin(values, stated_numbers(options.gap_values or (), mark))
    return np.where(is_gap, np.nan, values).reshape(len(cells.rows), len(cells.columns))


def _error_notices(text: pa.Array, place: Place) -> list[Notice]:
    errors = spreadsheet_errors(text)
    if not errors.size:
        return []
    message = (
        f"Errors of a spreadsheet were read as gaps: {listing(map(place, errors.tolist()), errors.size)}."
    )
    return [Notice(code="error_cells", message=message)]


def _read_plain(text: pa.Array, decimal: str | None, separator: str | None) -> _Read | None:
    """The quick way, for digits and a decimal mark that the first cells put beyond doubt."""
    if text.null_count == len(text):
        return _Read(np.full(len(text), np.nan), decimal or ".")
    first = text.drop_null()[:2000]
    for mark, other in (".,", ",."):
        if decimal == other or plain_values(first, mark) is None:
            continue
        settled = decimal == mark or (mark, separator) == (".", ",") or not fits(first, other).all()
        if settled and (values := plain_values(text, mark)) is not None:
            return _Read(values, mark)
    return None


def _read_any(
    text: pa.Array,
    kind: SeriesKind,
    decimal: str | None,
    evidence: Cells | None,
    separator: str | None,
    place: Place,
) -> _Read:
    digits = bare(text)
    given = text.is_valid().to_numpy(zero_copy_only=False)
    fit = {mark: fits(digits, mark) for mark in MARK_NAMES}
    if (unfit := given & ~fit["."] & ~fit[","]).any():
        raise _not_a_number(pc.unique(text.filter(unfit)), place(int(unfit.argmax())))
    warnings: tuple[Notice, ...] = ()
    mark = decimal or _proven_mark(fit, place) or _mark_in(evidence)
    if mark is None:
        mark, warnings = _unproven_mark(digits, kind, separator, place)
    for position in np.flatnonzero(given & ~fit[mark])[:1].tolist():
        detail = f"{place(position)} is not a number with a decimal {MARK_NAMES[mark]}. Check the decimal override."
        raise JobError("invalid_data", detail, "decimal")
    if len(found := currencies(text)) > 1:
        message = (
            f"The numbers carry different currencies ({listing(found, len(found))}). None was converted."
        )
        warnings = (*warnings, Notice(code="mixed_currencies", message=message))
    return _Read(values_with(digits, mark), mark, warnings, matches(text, "%"))


def _not_a_number(texts: pa.Array, first: str) -> JobError:
    if len(texts) > MOST_GAP_CODES or matches(texts, r"\pN|^.{40}").any():
        detail = f"{first} is not a number. Write numbers like 1234.56, and leave a gap empty."
        return JobError("invalid_data", detail)
    words = ",".join(texts.to_pylist())
    detail = f"{first} is not a number. Correct it; or, if it means a gap, set gap_values to {words!r}."
    return JobError("invalid_data", detail, "gap_values")


def _proven_mark(fit: dict[str, Mask], place: Place) -> str | None:
    point, comma = fit["."] & ~fit[","], fit[","] & ~fit["."]
    if point.any() and comma.any():
        detail = (
            f"The decimal mark is inconsistent: {place(int(point.argmax()))} has a point, and "
            f"{place(int(comma.argmax()))} has a comma. Write all numbers alike."
        )
        raise JobError("invalid_data", detail)
    return "." if point.any() else "," if comma.any() else None


def _mark_in(evidence: Cells | None) -> str | None:
    if evidence is None:
        return None
    digits = bare(evidence.text)
    point, comma = fits(digits, "."), fits(digits, ",")
    proven = [mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()]
    return proven[0] if len(proven) == 1 else None


def _unproven_mark(
    digits: pa.Array, kind: SeriesKind, separator: str | None, place: Place
) -> tuple[str, tuple[Notice, ...]]:
    """Every number is whole, or like 1.234 or 1,234."""
    points, commas = matches(digits, r"\."), matches(digits, ",")
    if not commas.any() and (not points.any() or separator == "," or kind == "returns"):
        return ".", ()
    if kind == "returns" and not points.any():  # no return runs into thousands
        return ",", ()
    example = place(int((points | commas).argmax()))
    doubt = (
        f"The mark in {example} may be a decimal mark or a thousands mark, and no other number settles it."
    )
    # With a point in every number, the other reading would scale all prices alike and leave returns the same.
    if separator != ";" and points.sum() == len(digits) - digits.null_count:
        message = f"{doubt} It was read as a decimal point; if that is wrong, set decimal to a comma."
        return ".", (Notice(code="assumed_decimal", message=message),)
    raise JobError(
        "invalid_data", f"The numbers are ambiguous. {doubt} Set decimal to '.' or ','.", "decimal"
    )
