"""The five forms of a limit. The solvers, lot rounding and diagnosis know these, and no limit by name."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from optimiser.arrays import Indices, Mask, Vector
from optimiser.spec.objective import RiskChoice
from optimiser.tolerances import OUTSIDE_TOLERANCE

Keys = tuple[str | int, ...]


class Rule(NamedTuple):
    """One number in the request's `constraints`, in the request's units, or one switch, such as an entry of a list."""

    keys: Keys  # where it stands, such as ("groups", 0, "max_weight")
    value: float  # 1 for a switch
    looser: int  # 1 if a larger value allows more, -1 if a smaller one does
    lifted: float | None = None  # the value at which it limits nothing; None takes it out of the request
    owner: str = ""  # the asset or group that it belongs to
    owner_kind: str = ""  # such as "group"; empty for an asset
    is_switch: bool = False  # it has no number, and is either kept or lifted
    is_whole: bool = False

    @property
    def path(self) -> str:
        return ".".join(map(str, ("constraints", *self.keys)))

    @property
    def is_entry(self) -> bool:
        """Whether it is one asset's, in a list or a map."""
        return len(self.keys) == 2 and bool(self.owner)

    @property
    def field(self) -> str:
        """Its path without positions or assets, such as `groups.max_weight`."""
        return ".".join(map(str, self.keys[:: 2 if self.owner else 1]))

    @property
    def name(self) -> str:
        """The field's own name."""
        return str(self.keys[0 if self.is_entry else -1])

    @property
    def label(self) -> str:
        return f"{self.owner_kind} {self.owner}'s {self.name}".lstrip() if self.owner else self.field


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
    """lower <= loadings'w + offset + trade x the weight traded + gross x sum|w| <= upper

    It must be convex, so with `trade` or `gross` it has only a ceiling. With `gain` it is instead
    lower <= gain x the expected return per period, after costs.
    """

    loadings: Vector | None = None
    offset: float = 0.0
    trade: float = 0.0
    gross: float = 0.0
    gain: float = 0.0
    is_budget: bool = False  # it takes the place of the rule that weights sum to 1
    name: str = ""  # of its group or exposure

    def restricted(self, columns: Indices) -> Self:
        return self if self.loadings is None else replace(self, loadings=self.loadings[columns])


@dataclass(frozen=True, kw_only=True)
class Count(_Between):
    """lower <= the number held, or traded, of the assets `inside` <= upper."""

    inside: Mask
    of_trades: bool = False

    def restricted(self, columns: Indices) -> Self:
        return replace(self, inside=self.inside[columns])


@dataclass(frozen=True, kw_only=True)
class Cap(_Between):
    """(scale x a risk per period) ** power <= upper"""

    risk: RiskChoice
    scale: float = 1.0
    power: float = 1.0

    @property
    def most(self) -> float:
        """The greatest risk per period."""
        return float(self.upper ** (1 / self.power) / self.scale)


@dataclass(frozen=True, kw_only=True)
class Heavy(_Between):
    """With the weights added up by owner, the sizes that are above the threshold sum to at most `upper`."""

    owners: Indices  # by asset, numbered from 0
    threshold: float

    def totals(self, weights: Vector) -> Vector:
        return np.bincount(self.owners, weights).astype(float)

    def sides(self, weights: Vector) -> Vector:
        """By owner: 1 or -1 if it is above the threshold, long or short, and otherwise 0."""
        totals = self.totals(weights)
        sides: Vector = np.sign(totals) * (np.abs(totals) > self.threshold + OUTSIDE_TOLERANCE)
        return sides

    def allows(self, weights: Vector) -> bool:
        return bool(self.sides(weights) @ self.totals(weights) <= self.upper + OUTSIDE_TOLERANCE)

    def rows_near(self, weights: Vector) -> list[Row]:
        """The same limit, for portfolios in which the same owners are above the threshold."""
        sides, totals = self.sides(weights), self.totals(weights)
        most = Rule(("concentration", "threshold"), self.threshold, 1)
        rows = [Row(loadings=sides[self.owners], ceiling=self.ceiling)]
        for owner in np.flatnonzero((sides == 0) & (totals != 0)).tolist():
            rows.append(
                Row(loadings=(self.owners == owner) * np.sign(totals[owner]), ceiling=most, name=str(owner))
            )
        return rows

    def restricted(self, columns: Indices) -> Self:
        return replace(self, owners=self.owners[columns])


@dataclass(frozen=True, kw_only=True)
class Pieces:
    """Where each weight may lie. Each field is by asset, or one value for all.

    An `exempt` holding may also stay as it is, if only the firm limits allow that.
    """

    lower: Vector | float = -math.inf
    upper: Vector | float = math.inf
    min_size: Vector | float = 0.0  # of a position
    min_trade: Vector | float = 0.0  # unless it is a full exit
    firm_lower: Vector | float = -math.inf
    firm_upper: Vector | float = math.inf
    required: Mask | bool = False
    exempt: Mask | bool = False
    rules: tuple[Rule, ...] = ()

    def __and__(self, other: "Pieces") -> "Pieces":
        return Pieces(
            lower=np.maximum(self.lower, other.lower),
            upper=np.minimum(self.upper, other.upper),
            min_size=np.maximum(self.min_size, other.min_size),
            min_trade=np.maximum(self.min_trade, other.min_trade),
            firm_lower=np.maximum(self.firm_lower, other.firm_lower),
            firm_upper=np.minimum(self.firm_upper, other.firm_upper),
            required=self.required | other.required,
            exempt=self.exempt | other.exempt,
        )


Form = Row | Count | Cap | Heavy | Pieces
