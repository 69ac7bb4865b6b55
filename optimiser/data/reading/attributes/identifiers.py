"""Which column names the assets."""

import re
from enum import IntEnum, auto

from optimiser.data.reading.attributes.lines import Line
from optimiser.data.reading.layout.headings import Role, fold, matching, role_of
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec.result import Notice

# All are written as `fold` leaves them.
_TICKERS = frozenset(
    [
        "ticker",
        "tickers",
        "symbol",
        "symbols",
        "symbool",
        "symbole",
        "simbolo",
        "sembol",
        "kurzel",
        "kuerzel",
        "ric",
    ]
)
_REGISTERS = frozenset(["isin", "cusip", "sedol", "wkn", "figi", "valor", "permno", "identifier"])
_ANY_CODE = re.compile(
    r"(security|sec|stock|asset|instrument|holding|hisse|fon)?(id|code|kod|kodu)|skrot|tic"
)
_NAME = re.compile(r"(security|holding|issuer|product)?(name|description)?|holdings|produkt")
# Beside one of these, a ticker or a code is that of something other than the row's asset.
_OWNERS = frozenset(
    ["fund", "etf", "account", "portfolio", "parent", "underlying", "benchmark", "index", "currency", "type"]
)
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_PHRASE = re.compile(r"[^\W\d_][^\W\dA-Z_]{2,}\b")
_MOST_WORDS = 4


class _Claim(IntEnum):
    """What speaks for a column, the strongest first."""

    TICKER = auto()
    CODE = auto()
    OWNERS_CODE = auto()
    LEADING_CODES = auto()  # no known heading, but codes in the first column
    NAME = auto()
    NONE = auto()


def names_codes(heading: str) -> bool:
    """Whether it heads tickers or codes, which are text even if they are all digits."""
    return _claim_of(heading) <= _Claim.OWNERS_CODE


def is_code(text: str) -> bool:
    """Written as AAA, 0700, brk.b or AAPL US Equity are, and not as a label or a sentence is."""
    first, *others = text.split() or [""]
    if not first or first.endswith(":") or len(others) >= _MOST_WORDS:
        return False
    if not others and first.islower():
        return True
    return any(map(str.isalnum, first)) and not _PHRASE.match(first) and not (others and first[-1].islower())


def counts_rows(cells: list[str]) -> bool:
    return any(all(cell == str(count) for count, cell in enumerate(cells, first)) for first in (0, 1))


def choose_id_column(header: Line, body: list[Line], wanted: str | None) -> tuple[int, list[Notice]]:
    if wanted:
        return _stated(header, wanted), []
    rows = [line for line in body if 2 * len(line.filled) > len(header.filled)] or body
    claims = {position: _claim(header, rows, position) for position in range(len(header.cells))}

    def unfitness(position: int) -> tuple[bool, bool, _Claim]:
        given = [line.cells[position] for line in rows if position in line.filled]
        # The same in every row, it names the fund. Mostly empty, it is the ticker of a list of bonds.
        is_useless = (len(given) > 1 and len(set(given)) == 1) or 2 * len(given) < len(rows)
        return claims[position] is _Claim.NONE, is_useless, claims[position]

    best = min(claims, key=unfitness)
    if claims[best] is _Claim.NONE:
        best = 0
        if any(best in line.figures for line in rows):
            detail = f"No column is known to name the assets. Set id_column to one of {_choices(header)}."
            raise JobError("invalid_data", detail, "id_column")
    if claims[best] not in (_Claim.NONE, _Claim.LEADING_CODES):
        return best, []
    message = (
        f"Row {header.number} was taken for the headings, and its first column ({header.cells[0]!r}) for the "
        "assets' names. If that is wrong, set id_column, or add a row of headings."
    )
    return best, [Notice(code="guessed_id_column", message=message)]


def _claim(header: Line, rows: list[Line], position: int) -> _Claim:
    claim = _claim_of(header.cells[position])
    if claim is _Claim.NONE and position == 0:
        codes = sum(is_code(line.cells[0]) and not line.cells[0][0].isdigit() for line in rows)
        if 2 * codes > len(rows) and 2 * len({line.cells[0] for line in rows}) > len(rows):
            return _Claim.LEADING_CODES
    return claim


def _claim_of(heading: str) -> _Claim:
    whole, words = fold(heading), set(map(fold, _WORD_BREAK.split(heading)))
    if not whole or len(words) > _MOST_WORDS + 1:
        return _Claim.NONE
    if words & (_TICKERS | _REGISTERS):
        return _Claim.OWNERS_CODE if words & _OWNERS else _Claim.TICKER if words & _TICKERS else _Claim.CODE
    if whole.endswith("ticker"):  # as in the German Emittententicker
        return _Claim.OWNERS_CODE if whole.startswith(tuple(_OWNERS)) else _Claim.TICKER
    if _ANY_CODE.fullmatch(whole):
        return _Claim.CODE
    is_name = _NAME.fullmatch(whole) or (role_of(heading) is Role.TICKER and whole not in _OWNERS)
    return _Claim.NAME if is_name else _Claim.NONE


def _stated(header: Line, wanted: str) -> int:
    places = matching(header.cells, wanted)
    if not places and wanted.isdecimal() and 1 <= int(wanted) <= len(header.cells):
        return int(wanted) - 1
    if len(places) != 1:
        cause = "Several columns are headed" if places else "There is no column"
        detail = f"{cause} {wanted!r}. Set id_column to a number from 1, or to one of {_choices(header)}."
        raise JobError("invalid_data", detail, "id_column")
    return places[0]


def _choices(header: Line) -> str:
    return listing((repr(header.cells[position]) for position in sorted(header.filled)), len(header.filled))
