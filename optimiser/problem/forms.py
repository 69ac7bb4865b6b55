"""The four forms of a limit. The solvers, lot rounding and diagnosis know these, and no limit by name."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from optimiser.arrays import Indices, Mask, Vector
from optimiser.spec.objective import Objective

Keys = tuple[str | int, ...]


class Rule(NamedTuple):
    """One number in the request's `constraints`, in the request's units, or one entry of a list of assets."""

    keys: Keys  # where it stands, such as ("groups", 0, "max_weight")
    value: float  # 1 for an entry of a list
    looser: int  # 1 if a larger value allows more, -1 if a smaller one does
    lifted: float | None = None  # the value at which it limits nothing; None takes an entry out of its list
    owner: str = ""  # the asset or group that it belongs to
    owner_kind: str = ""  # such as "group"; empty for an asset
    is_entry: bool = False
    is_whole: bool = False

    @property
    def path(self) -> str:
        return ".".join(map(str, ("constraints", *self.keys)))

    @property
    def field(self) -> str:
        """Its path without positions or assets, such as `groups.max_weight`."""
        return ".".join(map(str, self.keys[::2]))

    @property
    def name(self) -> str:
        """The field's own name."""
        return str(self.keys[-2 if self.is_entry else -1])

    @property
    def label(self) -> str:
        return f"{self.owner_kind} {self.owner}'s {self.name}".lstrip() if self.owner else self.name


def at_least(value: float | None, *keys: str | int, owner: str = "", kind: str = "") -> Rule | None:
    return (
        None if value is None else Rule(keys, value, -1, None, owner, kind, is_whole=isinstance(value, int))
    )


def at_most(value: float | None, *keys: str | int, owner: str = "", kind: str = "") -> Rule | None:
    return None if value is None else Rule(keys, value, 1, None, owner, kind, is_whole=isinstance(value, int))


@dataclass(frozen=True, kw_only=True)
class _Between:
    floor: Rule | None = None
    ceiling: Rule | None = None

    @property
    def lower(self) -> float:
        return self.floor.value if self.floor else -math.inf

    @property
    def upper(self) -> float:
        return self.ceiling.value if self.ceiling else math.inf

    @property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(rule for rule in (self.ceiling, self.floor) if rule)


@dataclass(frozen=True, kw_only=True)
class Row(_Between):
    """lower <= loadings'w + trade x the weight traded + gross x sum|w| <= upper

    It must be convex, so with `trade` or `gross` it has only a ceiling. With `gain` it is instead
    lower <= gain x the expected return per period, after costs.
    """

    loadings: Vector | None = None
    trade: float = 0.0
    gross: float = 0.0
    gain: float = 0.0

    def restricted(self, columns: Indices) -> Self:
        return self if self.loadings is None else replace(self, loadings=self.loadings[columns])


@dataclass(frozen=True, kw_only=True)
class Count(_Between):
    """lower <= the number held of the assets `inside` <= upper. Only a count of all assets may have a floor."""

    inside: Mask

    def restricted(self, columns: Indices) -> Self:
        return replace(self, inside=self.inside[columns])


@dataclass(frozen=True, kw_only=True)
class Cap(_Between):
    """(scale x a risk per period) ** power <= upper"""

    risk: Objective  # only its risk, and that risk's parameters, count
    scale: float = 1.0
    power: float = 1.0

    @property
    def most(self) -> float:
        """The greatest risk per period."""
        return float(self.upper ** (1 / self.power) / self.scale)


@dataclass(frozen=True)
class Pieces:
    """Where each weight may lie: at zero unless it is required, or between its sizes on a side that it may take."""

    min_size: Vector
    max_size: Vector  # 0 bars the asset
    required: Mask
    allow_short: bool = True
    rules: tuple[Rule, ...] = ()

    def __and__(self, other: "Pieces") -> "Pieces":
        least, most = np.maximum(self.min_size, other.min_size), np.minimum(self.max_size, other.max_size)
        return Pieces(
            min_size=least,
            max_size=np.where(least > most, 0.0, most),
            required=self.required | other.required,
            allow_short=self.allow_short and other.allow_short,
            rules=self.rules + other.rules,
        )

    def restricted(self, columns: Indices) -> Self:
        by_asset = self.min_size[columns], self.max_size[columns], self.required[columns]
        return type(self)(*by_asset, self.allow_short, self.rules)


Form = Row | Count | Cap | Pieces
