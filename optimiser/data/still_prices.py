"""Assets whose prices hardly move: frozen ones, and those that only accrue. Both look safer than they are."""

import numpy as np

from optimiser.arrays import Mask, Vector
from optimiser.data.calendar import steps_in_days
from optimiser.data.panel import Panel

# Calendar days without a change that count as frozen: at any time, and up to the last date.
_FROZEN_DAYS, _FROZEN_DAYS_AT_END = 26, 12
# Monthly prices repeat by chance, but seldom this often in a row.
_FEWEST_REPEATS, _FEWEST_REPEATS_AT_END = 3, 2
_MOST_DECIMALS = 12
_COARSEST_TICK = 2e-3  # of the price; a penny share's tick is a real risk
_FEWEST_PRICES = 10


def frozen_spells(panel: Panel) -> dict[str, str]:
    """In words, by asset: a long time in which its price stayed the same, or since which it has had none."""
    values = panel.values
    priced = ~np.isnan(values)
    same = values[1:] == values[:-1] if panel.is_prices else values == 0
    spells = {}
    for column in np.flatnonzero((same[1:] & same[:-1]).any(axis=0) | ~priced.all(axis=0)).tolist():
        dates, own = panel.dates[priced[:, column]], values[priced[:, column], column]
        if len(dates) < 2:
            continue
        changes = np.append(True, own[1:] != own[:-1] if panel.is_prices else own[1:] != 0)
        starts = np.flatnonzero(changes)
        ends = np.append(starts[1:], len(own)) - 1
        days, repeats = (dates[ends] - dates[starts]).astype(int), ends - starts
        frozen = (days >= _FROZEN_DAYS) & (repeats >= _FEWEST_REPEATS)
        frozen[-1] |= days[-1] >= _FROZEN_DAYS_AT_END and repeats[-1] >= _FEWEST_REPEATS_AT_END
        silence = (panel.dates[-1] - dates[-1]).astype(int)
        if silence >= _FROZEN_DAYS_AT_END and silence > np.median(steps_in_days(dates)):
            spells[panel.assets[column]] = f"no {panel.noun} after {dates[-1]}"
        elif frozen.any() and (np.ptp(own) == 0 or not panel.is_prices or not _accrues(own)):
            spell = -1 if frozen[-1] else int((days * frozen).argmax())
            spells[panel.assets[column]] = f"unchanged from {dates[starts[spell]]} to {dates[ends[spell]]}"
    return spells


def accruing(panel: Panel) -> Mask:
    """Which assets grow at one steady rate, but for the rounding of their prices."""
    if not panel.is_prices:
        return np.zeros(len(panel.assets), bool)
    return np.array([_accrues(prices[~np.isnan(prices)]) for prices in panel.values.T], bool)


def _accrues(prices: Vector) -> bool:
    if len(prices) < _FEWEST_PRICES or np.abs(np.diff(np.log(prices), 2)).max() > 2 * _COARSEST_TICK:
        return False
    places = next((n for n in range(_MOST_DECIMALS) if (prices.round(n) == prices).all()), _MOST_DECIMALS)
    tick = 10.0**-places / prices.min()
    # Each price is within half a tick of its true value, and so is the line through the first and the last.
    steady = np.linspace(np.log(prices[0]), np.log(prices[-1]), len(prices))
    return bool(tick <= _COARSEST_TICK and np.abs(np.log(prices) - steady).max() <= tick)
