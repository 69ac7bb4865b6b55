"""Returns as fractions, whether they were written so or in percent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.arrays import Mask, Vector
from optimiser.data.dataset import SeriesKind
from optimiser.data.plausibility import FEWEST_TO_JUDGE, typical_size
from optimiser.errors import JobError
from optimiser.spec.result import Notice

GAP_CODES = (-99.99, -999.0)

# Typical sizes of a return as written. Below the first, a value under -1 may be one bad cell among fractions.
LEAST_TYPICAL_PERCENT = 0.15
MOST_TYPICAL_FRACTION = 0.4

_ADVICE = "Set percent to true if 1.5 means 1.5%, or to false if 0.015 does."


def as_fractions(
    values: Vector, signed: Mask | None, kind: SeriesKind, percent: bool | None, place: Callable[[int], str]
) -> tuple[Vector, dict[str, Any], tuple[Notice, ...]]:
    """The values, the choices made and warnings. A cell that is `signed` with % is always in percent."""
    signed = np.zeros(len(values), bool) if signed is None else signed
    if kind == "prices":
        if signed.any():
            cause = f"{place(int(signed.argmax()))} is a percentage, not a price."
            if (np.abs(values[~signed]) > 1).any():
                raise JobError("invalid_data", f"{cause} Remove the percentages from among the prices.")
            raise JobError("invalid_data", f"{cause} For returns, set kind to returns.", "kind")
        if percent:
            raise _refusal("percent is for returns. Set kind to returns, or leave percent out.")
        return values, {}, ()
    coded = np.isin(values, GAP_CODES)
    read_as: dict[str, Any] = {"gap_codes": np.unique(values[coded]).tolist()} if coded.any() else {}
    values = np.where(coded, np.nan, values)
    warnings: tuple[Notice, ...] = ()
    if percent is None and signed.any():
        for position in np.flatnonzero(~signed & (np.abs(values) > 0))[:1].tolist():
            raise _refusal(
                f"{place(int(signed.argmax()))} has a percent sign, and {place(position)} has none. {_ADVICE}"
            )
    elif percent is None:
        warnings = _evidence_of_percent(values, place)
        percent = bool(warnings)
    scaled = (signed | bool(percent)) & ~np.isnan(values)
    values[scaled] = _hundredths(values[scaled])
    return values, read_as | {"percent": bool(percent or signed.any())}, warnings


def _refusal(detail: str) -> JobError:
    return JobError("invalid_data", detail, "percent")


def _evidence_of_percent(values: Vector, place: Callable[[int], str]) -> tuple[Notice, ...]:
    """A warning if these must be percent, nothing if they pass for fractions, and otherwise a refusal."""
    if not (values < 0).any():  # perhaps prices, which the checks of the dataset look for
        return ()
    typical, lowest = typical_size(values), int(np.nanargmin(values))
    if values[lowest] >= -1:
        if typical > MOST_TYPICAL_FRACTION and np.isfinite(values).sum() >= FEWEST_TO_JUDGE:
            raise _refusal(
                f"The returns look like percent: as fractions, the typical one would be {typical:.0%}, "
                f"and {place(lowest)} would be {values[lowest]:.0%}. {_ADVICE}"
            )
        return ()
    if typical < LEAST_TYPICAL_PERCENT:
        raise _refusal(
            f"The return {place(lowest)} is below -1, which no fraction can be, yet most are small enough to be "
            "fractions. Correct it, or set percent to true if all the returns are in percent."
        )
    message = (
        f"The returns were read as percent and divided by 100, since {place(lowest)} is below -1, "
        "which no fraction can be. Set percent to true to confirm it."
    )
    return (Notice(code="read_as_percent", message=message),)


def _hundredths(values: Vector) -> Vector:
    """Moves the decimal point, since 1.45 / 100 is not always the number that 0.0145 is read as."""
    text = pa.array(values).cast(pa.string())
    shifted = pc.binary_join_element_wise(text, "e-2", "")
    has_exponent = pc.match_substring(text, "e")
    exact = pc.if_else(has_exponent, None, shifted).cast(pa.float64())
    result: Vector = pc.if_else(has_exponent, values / 100, exact).to_numpy()
    return result
