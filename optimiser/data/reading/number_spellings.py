"""The ways in which numbers are written. Everything here works on whole arrays of text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.arrays import Mask, Vector

MARK_NAMES = {".": "point", ",": "comma"}

_CODES = (
    "usd eur gbp gbx pln try chf jpy cny rmb hkd cad aud nzd sek nok dkk czk huf ron bgn rub uah inr krw sgd twd "
    r"thb idr myr php brl mxn ars clp zar ils aed sar btc usdt zł zl tl kr\.? kč ft s?fr\.? rs\.? lei"
)
_CURRENCY = rf"(?i:[a-z]{{0,2}}\p{{Sc}}|{'|'.join(_CODES.split())})"
_SPACE = r"[\p{Zs}\x{200b}\x{200e}\x{200f}]"
_GROUP = r"[\p{Zs}'\x{2019}\x{2bc}]"
_MINUS = r"[\x{2212}\x{2010}-\x{2013}]"
_UNIT = rf"(?:{_CURRENCY}|%|{_SPACE})"
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"

_SIGN_OR_UNIT = rf"(?:[-+()]|{_MINUS}|{_UNIT})"
NUMBER_LIKE = (
    rf"^{_SIGN_OR_UNIT}*(?:\d+(?:\.\d{{3}}|(?:,|{_GROUP})\d{{2,3}})*(?:[.,]\d*)?|[.,]\d+)"
    rf"(?:[eE](?:[-+]|{_MINUS})?\d+)?(?:[-)]|{_UNIT})*$"
)


def matches(text: pa.Array, pattern: str) -> Mask:
    found: Mask = pc.match_substring_regex(text, pattern).fill_null(False).to_numpy(zero_copy_only=False)
    return found


def bare(text: pa.Array) -> pa.Array:
    """Without currency and percent signs, and with any kind of minus as a leading hyphen."""
    # A search is many times quicker than a replacement, so each step runs only if some cell needs it.
    steps = (
        (_MINUS, _MINUS, "-"),
        (r"^[-+(]?[^-+(\d.,]", rf"^([-+(]?){_UNIT}+", r"\1"),
        (r"[^\d.,)]\)?$", rf"{_UNIT}+(\)?)$", r"\1"),
        (r"^\(", r"^\((.*)\)$", r"-\1"),
        (r"\d-$", r"^(\d.*)-$", r"-\1"),
    )
    for needed, pattern, replacement in steps:
        if matches(text, needed).any():
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def fits(digits: pa.Array, mark: str) -> Mask:
    """Whether each is a number with this decimal mark. Thousands marks must stand where thousands do."""
    decimal, thousands = (r"\.", ",") if mark == "." else (",", r"\.")
    grouped = [rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+" for group in (thousands, _GROUP)]
    lakhs = [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if mark == "." else []
    whole = "|".join([r"\d+", *grouped, *lakhs])
    ungrouped = rf"(?:\d+(?:{decimal}\d*)?|{decimal}\d+){_EXPONENT}"
    return matches(digits, rf"^[-+]?(?:(?:{whole})(?:{decimal}\d*)?|{ungrouped})$")


def values_with(digits: pa.Array, mark: str) -> Vector:
    """Of text that fits the mark."""
    digits = pc.replace_substring(digits, "," if mark == "." else ".", "")
    if matches(digits, _GROUP).any():
        digits = pc.replace_substring_regex(digits, _GROUP, "")
    values = plain_values(digits, mark)
    assert values is not None
    return values


def plain_values(text: pa.Array, mark: str) -> Vector | None:
    """Correctly rounded, as by float(); None unless every cell is a number with no other mark, or null."""
    if mark == ",":
        if matches(text, r"\.").any():
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        values: Vector = pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return values if np.isnan(values).sum() == text.null_count else None


def currencies(text: pa.Array) -> list[str]:
    """The different currency signs and codes among these numbers."""
    priced = text.filter(matches(text, _CURRENCY))
    signs = pc.unique(pc.utf8_trim(priced, "0123456789.,+-() '\u00a0\u202f\u2009\u2019\u2212"))
    return sorted(pc.unique(pc.extract_regex(signs, f"(?P<sign>{_CURRENCY})").field("sign")).to_pylist())
