"""Text in any encoding as UTF-8."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass

from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec.result import Notice

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Which of four bytes are mostly zero, in text that is mostly digits.
_ZEROS = {"0111": "utf-32-le", "1110": "utf-32-be", "0101": "utf-16-le", "1010": "utf-16-be"}
_NOT_FOR_FILES = frozenset({"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"})

# A price file has too few words for a statistical detector. The first language that spells the most wins.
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
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Text:
    utf8: bytes
    encoding: str
    guessed: bool = False

    def doubts(self, assets: Sequence[str]) -> list[Notice]:
        """A warning if the names of assets rest on a guess."""
        doubted = [name for name in assets if self.guessed and not name.isascii()]
        if not doubted:
            return []
        message = (
            f"The file is not UTF-8, and was taken for {self.encoding}. If these names are misspelt, "
            f"set encoding: {listing(doubted, len(doubted))}."
        )
        return [Notice(code="guessed_encoding", message=message)]


def decode(content: bytes, encoding: str | None) -> Text:
    """A byte order mark outranks `encoding`, so that one override can serve a mixed upload."""
    encoding = encoding and _known(encoding)
    if mark := next((mark for mark in _MARKS if content.startswith(mark)), None):
        content, encoding = content[len(mark) :], _MARKS[mark]
    elif encoding in (None, "utf-16", "utf-32"):
        zeros = "".join(str(int(2 * (lane := content[n:4096:4]).count(0) > len(lane))) for n in range(4))
        encoding = _ZEROS.get(zeros, encoding)
    guessed = encoding is None and not _is_utf8(content)
    encoding = encoding or (_code_page(content) if guessed else "utf-8")
    try:
        utf8 = content if encoding == "utf-8" and content.isascii() else content.decode(encoding).encode()
    except UnicodeError as error:
        _refuse_binary(content if guessed else b"")
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        detail = f"Line {line:,} is not {encoding} text. Set encoding, or save the file as UTF-8."
        raise JobError("invalid_data", detail, "encoding") from None
    # Old exporters end a file with Ctrl-Z, or pad it.
    utf8 = utf8.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    _refuse_binary(utf8)
    if not utf8 or utf8.isspace():
        raise JobError("invalid_data", "The file is empty.")
    return Text(utf8, encoding, guessed)


def _refuse_binary(content: bytes) -> None:
    if b"\0" in content or len(_CONTROL.findall(content, 0, 4096)) > 40:
        detail = "The file is binary or damaged: it is not text, Excel, Parquet, zip or gzip."
        raise JobError("invalid_data", detail)


def _known(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in _NOT_FOR_FILES:
            "a".encode(name)  # fails for codecs such as hex
            return name
    except (LookupError, ValueError):
        pass
    detail = f"encoding {encoding!r} is unknown. Examples are utf-8, utf-16, cp1250, cp1252 and cp1254."
    raise JobError("invalid_data", detail, "encoding")


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _code_page(content: bytes) -> str:
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 40, 0) if first else 0
    words = {word for word in _WORD.findall(content, start, start + _SAMPLE_BYTES) if not word.isascii()}

    def spelt(language: tuple[str, str]) -> int:
        encoding, letters = language
        alphabet = set(letters + letters.upper() + _SIGNS[3:])
        decoded = [word.decode(encoding, "replace") for word in words]
        if encoding == "cp1251":
            return sum(alphabet.issuperset(word) for word in decoded)
        return sum(
            word in _SIGNS or all(each.isascii() or each in alphabet for each in word) for word in decoded
        )

    return max(_ALPHABETS, key=spelt)[0]
