"""Pieces of the messages about data."""

from collections.abc import Iterable
from itertools import islice

MOST_LISTED = 10


def listing(items: Iterable[str], count: int) -> str:
    """The first few of `count` items, and how many more there are."""
    shown = ", ".join(islice(items, MOST_LISTED))
    return shown if count <= MOST_LISTED else f"{shown} and {count - MOST_LISTED:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
