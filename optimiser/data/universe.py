"""From the asset names in a request to the columns of a dataset."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from optimiser.arrays import Indices
from optimiser.data.wording import listing
from optimiser.errors import JobError


def columns_of(
    names: Iterable[str], assets: tuple[str, ...], field: str, place: str = "the dataset"
) -> Indices:
    """Where each name stands in `assets`. An unknown one is refused at `field`, with its near matches."""
    names = list(names)
    positions = {asset: column for column, asset in enumerate(assets)}
    if unknown := [name for name in names if name not in positions]:
        described = listing((with_near_matches(name, assets) for name in unknown), len(unknown))
        detail = f"Unknown asset{'s' if len(unknown) > 1 else ''}, not in {place}: {described}."
        raise JobError("invalid_data", detail, field)
    return np.array([positions[name] for name in names], np.int64)


def likeliest_match(name: str, assets: Iterable[str]) -> str | None:
    """The same but for case and punctuation, as BRK.B for BRK/B; failing that, with one wrong letter in four."""
    by_letters = {_letters(asset): asset for asset in assets}
    matches = get_close_matches(_letters(name), by_letters, 1, 0.75)
    return by_letters[matches[0]] if matches else None


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def with_near_matches(name: str, assets: tuple[str, ...]) -> str:
    by_folded = {asset.casefold(): asset for asset in assets}
    matches = [asset for asset in assets if _letters(asset) == _letters(name)][:3]
    matches = matches or [by_folded[match] for match in get_close_matches(name.casefold(), by_folded)]
    return f"{name!r} (did you mean {' or '.join(matches)}?)" if matches else repr(name)
