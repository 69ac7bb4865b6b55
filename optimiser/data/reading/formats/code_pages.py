"""Which code page text is in, when it is not Unicode. A price file has too few words for a statistical detector."""

import re
from collections.abc import Callable
from typing import NamedTuple

# The first language that spells the most words wins.
_ALPHABETS = (
    ("cp1252", "äöüßé"),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1254", "çğıöşüİ"),
    ("iso8859-2", "ąćęłńóśźż"),
    ("cp1252", "àáâãäåæçèéêëíîïñóôõöøùúûüœß"),
    ("cp1250", "áčďéěíňóřšťúůýžőűöü"),
    ("cp1251", "абвгдеёжзийклмнопрстуфхцчшщъыьэюя"),
)
_SIGNS = "€£¥\N{NO-BREAK SPACE}\N{EN DASH}\N{EM DASH}"
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_SAMPLE_BYTES = 2**18

# These code pages accept almost any pair of bytes, but each keeps its everyday characters in a few ranges.
_EVERYDAY: dict[str, Callable[[bytes], bool]] = {
    "cp949": lambda code: b"\xb0" <= code < b"\xc9" and code[1:] > b"\xa0",
    "cp932": lambda code: b"\x81" <= code < b"\x99",
    "gb18030": lambda code: (b"\xb0" <= code < b"\xd8" or b"\xa1" <= code < b"\xa4") and code[1:] > b"\xa0",
    "cp950": lambda code: b"\xa4" <= code < b"\xc7",
}
LEAST_EVERYDAY_SHARE = 0.8
# Korean bytes are all everyday Chinese too. Chinese soon leaves the Korean range, so enough of them settle it.
FEWEST_TO_BREAK_A_TIE = 12


class Guess(NamedTuple):
    encoding: str
    is_blind: bool = False  # another is as likely, or no known language fits


def guess_code_page(content: bytes) -> Guess:
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 40, 0) if first else 0
    sample = content[start : start + _SAMPLE_BYTES]
    words = {word for word in _WORD.findall(sample) if not word.isascii()}
    spelt = [_spelt(words, *language) for language in _ALPHABETS]
    if max(spelt) < len(words) and (eastern := _east_asian(sample)):
        return eastern
    # No Latin alphabet has so many accented letters in a row.
    is_foreign = 2 * max(spelt) < len(words) and bool(re.search(rb"[\x80-\xff]{4}", sample))
    return Guess(_ALPHABETS[spelt.index(max(spelt))][0], is_foreign)


def _spelt(words: set[bytes], encoding: str, letters: str) -> int:
    alphabet = set(letters + letters.upper() + _SIGNS[3:])
    decoded = [word.decode(encoding, "replace") for word in words]
    if encoding == "cp1251":
        return sum(alphabet.issuperset(word) for word in decoded)
    return sum(word in _SIGNS or all(each.isascii() or each in alphabet for each in word) for word in decoded)


def _east_asian(sample: bytes) -> Guess | None:
    if len(sample) == _SAMPLE_BYTES:  # it may end within a character
        sample = sample.rpartition(b"\n")[0]
    characters = {encoding: _characters(sample, encoding) for encoding in _EVERYDAY}
    shares = {
        encoding: sum(_EVERYDAY[encoding](each.encode(encoding)) for each in found) / len(found)
        for encoding, found in characters.items()
        if found
    }
    fitting = [encoding for encoding, share in shares.items() if share >= LEAST_EVERYDAY_SHARE]
    if not fitting:
        return None
    best = max(fitting, key=shares.__getitem__)
    is_tied = list(shares.values()).count(shares[best]) > 1
    return Guess(best, is_tied and len(characters[best]) < FEWEST_TO_BREAK_A_TIE)


def _characters(sample: bytes, encoding: str) -> set[str]:
    """Those beyond ASCII; none if most stand alone, as an accent and the letter after it would."""
    try:
        runs = set(re.findall(r"[^\x00-\x7f]+", sample.decode(encoding)))
    except UnicodeDecodeError:
        return set()
    return set("".join(runs)) if 2 * sum(len(run) > 1 for run in runs) > len(runs) else set()
