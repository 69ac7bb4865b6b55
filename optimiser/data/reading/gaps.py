"""The ways in which a missing value is written: the usual ones, and those that `gap_values` states."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.arrays import Indices, Mask
from optimiser.data.reading.number_spellings import matches

# In lower case. The last two rows are from spreadsheets and terminals, in each language.
GAPS = (
    *("", "-", "--", "---", "\u2013", "\u2014", "\u2212", ".", "..", "null", "none", "nan", "-nan", "\\n"),
    *("na", "n/a", "n.a.", "<na>", "nd", "n/d", "b/d", "b.d.", "brak", "k.a.", "k. a.", "n.v.", "yok"),
    *("#n/a", "#na", "#n/d", "#n/d!", "#nv", "#yok"),
    *("#n/a n/a", "#n/a n.a.", "#n/a field not applicable", "#n/a invalid security"),
)

# Such as #DIV/0!, #WERT! and #¿NOMBRE?: every language has its own words, and all have this shape.
_ERROR = r"^#[¡¿]?\pL[\pL/0 ._]*[!?]$|^#N/A |^Err:\d{3}$"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def written_as_gap(text: pa.Array, gap_values: Sequence[str] | None = None) -> Mask:
    """Stated numbers are left to `stated_numbers`, since 0 may be written as 0.00."""
    stated = [part.strip() for value in gap_values or () for part in (value, *value.split(","))]
    gaps = _among(text, [*GAPS, *(word for word in stated if not _NUMBER.fullmatch(word.replace(",", ".")))])
    gaps[spreadsheet_errors(text)] = True
    return gaps


def spreadsheet_errors(text: pa.Array) -> Indices:
    """Where a formula failed, other than by finding no value."""
    # Few cells begin so, and the pattern is slow.
    begins = pc.or_(pc.starts_with(text, "#"), pc.starts_with(text, "Err:"))
    places = np.flatnonzero(begins.to_numpy(zero_copy_only=False))
    if not places.size:
        return places
    marked = text.take(places)
    errors: Indices = places[matches(marked, _ERROR) & ~_among(marked, GAPS)]
    return errors


def stated_numbers(gap_values: Sequence[str], decimal: str) -> list[float]:
    """In a table with decimal commas, -99,99 is one number: as two, it would make a gap of every 99."""
    if decimal == ",":
        gap_values = [re.sub(r"(?<=\d),(?=\d)", ".", value) for value in gap_values]
    parts = [part.strip() for value in gap_values for part in value.split(",")]
    return [float(part) for part in parts if _NUMBER.fullmatch(part)]


def _among(text: pa.Array, words: Sequence[str]) -> Mask:
    found = pc.is_in(pc.ascii_lower(text), pc.ascii_lower(pa.array(words, text.type)))
    return np.array(found.to_numpy(zero_copy_only=False))
