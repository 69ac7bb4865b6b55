"""Text in any encoding as UTF-8."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from optimiser.data.reading.formats.code_pages import Guess, guess_code_page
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

_SET_ENCODING = (
    "Set encoding, such as gbk (Chinese), cp932 (Japanese) or cp949 (Korean), or save the file as UTF-8."
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Text:
    utf8: bytes
    encoding: str
    guess: Guess | None = None

    def doubts(self, assets: Sequence[str]) -> list[Notice]:
        """A warning if the names of assets rest on a guess, and a refusal if it is a blind one."""
        doubted = [name for name in assets if not name.isascii()]
        if not (self.guess and doubted):
            return []
        names = listing(doubted, len(doubted))
        if self.guess.is_blind:
            detail = (
                f"The file is not UTF-8, and its encoding cannot be told: in {self.encoding}, the names would be "
                f"{names}. {_SET_ENCODING}"
            )
            raise JobError("invalid_data", detail, "encoding")
        message = (
            f"The file is not UTF-8, and was taken for {self.encoding}. If these names are misspelt, "
            f"set encoding: {names}."
        )
        return [Notice(code="guessed_encoding", message=message)]

    @contextmanager
    def explaining_garbled_words(self) -> Iterator[None]:
        """Add to a refusal that quotes words which may have been decoded wrongly."""
        try:
            yield
        except JobError as error:
            if not (self.guess and self.guess.is_blind) or error.detail.isascii():
                raise
            detail = f"{error} The file was taken for {self.encoding}. Are its words garbled? {_SET_ENCODING}"
            raise JobError(error.code, detail, error.field) from None


def decode(content: bytes, encoding: str | None) -> Text:
    """A byte order mark outranks `encoding`, so that one override can serve a mixed upload."""
    encoding = encoding and _known(encoding)
    if mark := next((mark for mark in _MARKS if content.startswith(mark)), None):
        content, encoding = content[len(mark) :], _MARKS[mark]
    elif encoding in (None, "utf-16", "utf-32"):
        zeros = "".join(str(int(2 * (lane := content[n:4096:4]).count(0) > len(lane))) for n in range(4))
        encoding = _ZEROS.get(zeros, encoding)
    guess = None if encoding or _is_utf8(content) else guess_code_page(content)
    encoding = encoding or (guess.encoding if guess else "utf-8")
    try:
        utf8 = content if encoding == "utf-8" and content.isascii() else content.decode(encoding).encode()
    except UnicodeError as error:
        _refuse_binary(content if guess else b"")
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = f"Line {line:,} is not {encoding} text"
        if mark:
            detail = f"{cause}, though the file's byte order mark says so. Save the file again as UTF-8."
            raise JobError("invalid_data", detail) from None
        raise JobError("invalid_data", f"{cause}. {_SET_ENCODING}", "encoding") from None
    # Old exporters end a file with Ctrl-Z, or pad it.
    utf8 = utf8.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    _refuse_binary(utf8)
    if not utf8 or utf8.isspace():
        raise JobError("invalid_data", "The file is empty.")
    return Text(utf8, encoding, guess)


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
