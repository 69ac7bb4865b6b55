"""Which character separates the cells of a text file."""

import csv
import re
from collections import Counter

import numpy as np
import pyarrow as pa

from optimiser.arrays import Mask
from optimiser.data.reading.dates import date_like
from optimiser.data.reading.grid import Cells
from optimiser.data.reading.numbers import number_like
from optimiser.errors import JobError

# In order of preference: the later ones also occur inside cells.
_USUAL = "\t;|, "
_NEVER = '".-+/\n'
_SPELT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_SAMPLED_LINES = 24
_SAMPLED_BYTES = 600
_LONGEST_LINE = 100_000  # within what the csv module takes as one cell


def named_separator(name: str) -> str:
    separator = _SPELT.get(name.lower(), name)
    if len(separator) != 1 or separator in '"\r\n':
        detail = f"separator must be one character other than a quote, or tab or space, not {name!r}."
        raise JobError("invalid_data", detail, "separator")
    return separator


def find_separator(content: bytes) -> str:
    """The one that leaves most digits in whole dates and numbers. Titles and footers have few to give."""
    lines = _sample(content)
    text = "".join(lines)
    signs = [sign for sign in dict.fromkeys(text) if not sign.isalnum() and sign not in _USUAL + _NEVER]
    unusual = sorted(signs, key=text.count, reverse=True)[:3]
    splits = {
        separator: [_split(line, separator) for line in lines]
        for separator in (*_USUAL, *unusual)
        if separator in text
    }
    cells = [cell for rows in splits.values() for row in rows for cell in row]
    if not cells:
        return ","
    block = Cells(np.arange(len(cells)), np.arange(1), pa.array(cells, pa.large_string()), None)
    understood: Mask = date_like(block) | number_like(block)
    verdicts = iter(understood.tolist())
    scores = {}
    for separator, rows in splits.items():
        kept = [[cell for cell in row if next(verdicts)] for row in rows]
        digits = sum(len(re.sub(r"\D", "", "".join(row))) for row in kept if len(row) > 1)
        scores[separator] = digits if separator in _USUAL else digits / 2
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else next((each for each in _USUAL[:-1] if each in text), ",")


def find_separator_of_words(content: bytes) -> str:
    """For a table that may hold no number: the one that cuts the most cells from lines of one length."""
    lines = [line.decode(errors="ignore")[:_LONGEST_LINE] for line in content.split(b"\n", 200)[:200]]

    def score(separator: str) -> int:
        cuts = Counter(len(_split(line, separator)) - 1 for line in lines if line)
        return max((count * times for count, times in cuts.items() if times > 1), default=0)

    best = max(_USUAL[:-1], key=score)
    return best if score(best) else find_separator(content)


def _split(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    # Spaces around another separator only pad it.
    if separator == " " and any(cell.endswith(tuple(_USUAL)) for cell in cells):
        return []
    return [cell.strip() for cell in cells]


def _sample(content: bytes) -> list[str]:
    """The starts of the first lines, and of others from all through the file."""
    starts = [0]
    while len(starts) < _SAMPLED_LINES and (start := content.find(b"\n", starts[-1]) + 1):
        starts.append(start)
    step = len(content) // _SAMPLED_LINES + 1
    starts += [content.find(b"\n", place, place + step) + 1 for place in range(0, len(content), step)]
    lines = (content[start : start + _SAMPLED_BYTES].partition(b"\n")[0] for start in sorted(set(starts)))
    return [line.decode(errors="ignore") for line in lines]
