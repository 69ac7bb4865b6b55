"""How figures, names and the request are written. A missing figure is a dash."""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import TypeVar

from service.report.limit_rows import unit

Item = TypeVar("Item")

_DASH = "\N{EN DASH}"
_MOST_LISTED = 60
# Control characters, and those that would reverse the text after them.
_UNSEEN = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def visible(text: str) -> str:
    return _UNSEEN.sub(lambda match: ascii(match[0])[1:-1], text)


def number(value: float | None, style: str = ".6g") -> str:
    return _DASH if value is None else re.sub("^-", "\N{MINUS SIGN}", format(value, f"z,{style}"))


def percent(fraction: float | None, places: int = 2) -> str:
    """With two significant digits where the places would show a false zero, unless it is rounding noise."""
    if fraction is None:
        return _DASH
    is_tiny = 1e-12 < abs(fraction) < 0.005 / 10**places
    return number(100 * fraction, ".2g" if is_tiny else f".{places}f") + "%"


def in_unit_of(value: float | None, path: str) -> str:
    """A figure of the limit at this path of the request."""
    style = {"money": ".2f", "count": ".0f", "own": ".4g"}.get(unit(path))
    return number(value, style) if style else percent(value and round(value, 9))


def exact(value: float, least_places: int = 0) -> str:
    """Every digit and no exponent, for what an order is placed with."""
    whole, _, places = f"{Decimal(str(value)).normalize():,f}".partition(".")
    return f"{whole}.{places.ljust(least_places, '0')}".rstrip(".")


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}".replace(" ", "\N{NO-BREAK SPACE}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def words(name: str) -> str:
    return name.replace("_", " ")


def thinned(rows: Sequence[Item], most: int) -> Sequence[Item]:
    """Evenly spaced rows, with the first and the last."""
    if len(rows) <= most:
        return rows
    return [rows[place * (len(rows) - 1) // (most - 1)] for place in range(most)]


def settings(fields: dict[str, object], prefix: str = "", depth: int = 1) -> Iterator[tuple[str, str]]:
    """The dotted path and the value of each field that is set."""
    for name, value in fields.items():
        if isinstance(value, dict) and depth:
            yield from settings(value, f"{prefix}{name}.", depth - 1)
        elif isinstance(value, list) and 0 < len(value) <= _MOST_LISTED and isinstance(value[0], dict):
            yield from ((f"{prefix}{name}.{place}", _spelt(each)) for place, each in enumerate(value))
        elif value not in (None, [], {}):
            yield prefix + name, _spelt(value)


def _spelt(value: object, nested: bool = False) -> str:
    if isinstance(value, dict):
        parts = [f"{name}: {_spelt(each, True)}" for name, each in value.items() if each is not None]
    elif isinstance(value, list):
        parts = [_spelt(each, True) for each in value]
    else:
        return value if isinstance(value, str) else json.dumps(value)
    rest = len(parts) - _MOST_LISTED
    text = ", ".join(parts[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")
    return f"({text})" if nested else text
