"""Signs, in the numbers alone, that columns are parts of one asset's quote and not several assets.

Similar assets also lie close together, and may keep their order. But the gaps between them last, whereas
those within a quote are drawn afresh in each row, and are about as large as the price's own move.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Mask, Matrix, Vector

FEWEST_ROWS = 8
SHARE_OF_SOUND_BARS = 0.9  # real quotes have the odd close outside the day's range
WIDEST_BAR = 12  # in typical moves of the price; 3 is usual
ROWS_FOR_EACH_PART = 4
LEAST_BODY = 0.03  # from open to close, as a share of the bar
LEAST_ROAMING = 0.05  # from row to row, as a share of the bar
LEAST_GAP = 0.15  # in typical moves; funds that track one index are closer than this
LEAST_LEAP = 0.2  # of a bar's height from row to row, as a share of that height and of a typical move
ROWS_FOR_A_RANGE = 50  # in fewer, the gap between two like prices often looks as fresh by chance
LEAST_VOLUME = 1000
LEAST_VOLUME_MOVE = 0.07  # typically, from one day to the next


class Sign(NamedTuple):
    """`wording` has a place for each of `columns`."""

    wording: str
    columns: tuple[int, ...]


class _Prices:
    """The logarithms of the columns, oldest row first. Each measure leaves out rows with a gap."""

    def __init__(self, numbers: Matrix) -> None:
        self.logs = np.log(np.where(numbers > 0, numbers, np.nan))
        self.moves = [_size(np.diff(column)) for column in self.logs.T]
        # A deposit only rises, so one that is a day behind another would pass for its open.
        moving = [at for at, column in enumerate(self.logs.T) if _changes_sign(np.diff(column), 0.1)]
        self.near = [
            (one, other)
            for one, other in permutations(moving, 2)
            if 0 < _size(self.gap(one, other)) <= WIDEST_BAR * min(self.moves[one], self.moves[other])
        ]

    def gap(self, one: int, other: int) -> Vector:
        gap: Vector = self.logs[:, one] - self.logs[:, other]
        return gap

    def wanders(self, column: int) -> bool:
        """As a price does that is not pegged."""
        logs = _known(self.logs[:, column])
        return not _is_noise(logs - logs.mean(), 1.2)

    def opens_at_last_close(self, open_: int, close: int) -> bool:
        overnight = self.logs[1:, open_] - self.logs[:-1, close]
        # In few rows, a near miss may be chance.
        most = min(0.75, 0.1 * np.sqrt(len(_known(overnight))))
        return _size(overnight) < most * min(
            self.moves[open_], self.moves[close], _size(self.gap(open_, close))
        )


def find_sign(numbers: Matrix, is_word: Mask, days_apart: float) -> Sign | None:
    """`is_word` marks the headings that do not look like tickers, under which less evidence is enough."""
    prices = _Prices(numbers)
    return (
        _bar(prices, is_word)
        or _open_and_close(prices)
        or _volume(numbers, prices, is_word, days_apart)
        or _no_price(numbers, is_word)
        or _twins(prices, is_word)
    )


def _bar(prices: _Prices, is_word: Mask) -> Sign | None:
    ordered = {(low, high) for low, high in prices.near if _is_never_negative(prices.gap(high, low))}
    for low, high in sorted(ordered):
        group = {low, *(other for one, other in prices.near if one == low)}
        span = prices.gap(high, low)
        # Among many like columns, some form a bar for a few rows by chance; share classes form a very thin one.
        if len(_known(span)) < ROWS_FOR_EACH_PART * (len(group) - 2) or _size(span) < prices.moves[low]:
            continue
        between = [at for at in sorted(group) if {(low, at), (at, high)} <= ordered]
        inner = [at for at in between if _roams(prices.gap(at, low), span)]
        for one, other in permutations(inner, 2):
            body = prices.gap(one, other)
            if not (_is_noise(body) and _size(body) >= LEAST_BODY * _size(span)):
                continue
            is_alone, has_word = len(group) == 4, bool(is_word[[low, high, one, other]].any())
            if _widen_together(np.abs(body), span) or sum([is_alone, has_word, prices.wanders(one)]) >= 2:
                return Sign(
                    "{} and {} lie between {} and {}, as within a low and a high", (one, other, low, high)
                )
        is_all = len(group) == len(inner) + 2
        if inner and is_all and is_word[[low, high]].all() and _is_lone_close(prices, inner, low, span):
            return Sign("{} lies between {} and {}, as within a low and a high", (inner[0], low, high))
    return None


def _is_lone_close(prices: _Prices, inner: list[int], low: int, span: Vector) -> bool:
    """There is no open, or it repeats the close, as in some quotes of currencies."""
    close, spans = inner[0], _known(span)
    return (
        all(_size(prices.gap(close, other)) < 2 * LEAST_BODY * _size(span) for other in inner)
        and prices.wanders(close)
        and _roams(prices.gap(close, low), span, strictly=True)
        and _is_noise(spans - spans.mean(), 0.4)  # the slope of a yield curve lasts longer than a day's range
    )


def _open_and_close(prices: _Prices) -> Sign | None:
    for pair in prices.near:
        if prices.opens_at_last_close(*pair) and prices.wanders(pair[0]):
            return Sign(
                "{} begins each row where {} ended the one before, as an open does after a close", pair
            )
    return None


def _volume(numbers: Matrix, prices: _Prices, is_word: Mask, days_apart: float) -> Sign | None:
    calmest = min(filter(None, prices.moves), default=0)
    for at in range(len(is_word)):
        counts, logs = _known(numbers[:, at]), _known(prices.logs[:, at])
        if len(logs) < FEWEST_ROWS or (counts % 1).any() or np.median(counts) < LEAST_VOLUME:
            continue
        move = float(np.median(np.abs(np.diff(logs))))
        # Over long periods a price may move as far, but it does not keep coming back.
        evidence = int(move > LEAST_VOLUME_MOVE * np.sqrt(days_apart)) + (not prices.wanders(at))
        if move > max(LEAST_VOLUME_MOVE, 2 * calmest) and evidence + is_word[at] >= 2:
            return Sign("{} holds whole numbers that leap about, as a volume does", (at,))
    return None


def _no_price(numbers: Matrix, is_word: Mask) -> Sign | None:
    """Such a table could not be read as prices anyway, but this finds the right advice."""
    for at in np.flatnonzero((numbers == 0).all(axis=0) & is_word)[:1].tolist():
        return Sign("{} is always zero, as a volume may be", (at,))
    changes = [
        at
        for at, column in enumerate(numbers.T)
        if _changes_sign(column, 0.15) and len(set(column[column < 0])) > 1  # one negative value is a code
    ]
    levels = [_size(column) for column in numbers.T if not (column < 0).any()]
    if changes and max(levels, default=0) > max(1, 3 * _size(numbers[:, changes[0]])):
        return Sign("{} is now above zero and now below, as a change in price is", (changes[0],))
    return None


def _twins(prices: _Prices, is_word: Mask) -> Sign | None:
    """The weakest sign, so the table must hold nothing else, and must not start level as rebased series do."""
    paired = {at for pair in prices.near for at in pair}
    start = prices.logs[0]
    is_rebased = np.ptp(start) == 0 and round(np.exp(start[0]), 6) in (1, 10, 100, 1000)
    if not is_word.all() or not len(paired) == len(is_word) == 2 or is_rebased:
        return None
    for one, other in prices.near:
        gap = _known(prices.gap(one, other))
        if not prices.wanders(one):
            continue
        if _is_noise(gap, _beyond_chance(gap)) and _size(gap) >= LEAST_GAP * prices.moves[one]:
            wording = "{} and {} differ only by a new, small amount in each row, as an open and a close do"
            return Sign(wording, (one, other))
        if _is_never_negative(gap) and _is_days_range(gap, prices.moves[one]):
            return Sign("{} exceeds {} by a new amount in each row, as a high does a low", (one, other))
    return None


def _is_days_range(span: Vector, move: float) -> bool:
    """It widens for weeks when markets are rough, but it also leaps from each row to the next."""
    is_afresh = _is_noise(span - span.mean(), max(0.5, ROWS_FOR_A_RANGE / len(span)))
    return is_afresh and _size(np.diff(span)) >= LEAST_LEAP * max(_size(span), move)


def _is_never_negative(gap: Vector) -> bool:
    """But for the odd row, if there are many."""
    known = _known(gap)
    return bool((known < 0).sum() <= max(len(known) - FEWEST_ROWS, 0) * (1 - SHARE_OF_SOUND_BARS))


def _roams(above_low: Vector, span: Vector, *, strictly: bool = False) -> bool:
    """Whether it takes a new place between the low and the high in each row."""
    places = _known(above_low[span > 0] / span[span > 0])
    if _size(np.diff(places)) <= LEAST_ROAMING * (2 if strictly else 1):
        return False
    return _is_noise(places - places.mean(), _beyond_chance(places) if strictly else 0.8)


def _widen_together(body: Vector, span: Vector) -> bool:
    both = np.array([body, span])[:, ~np.isnan(body + span)]
    if both.shape[1] < FEWEST_ROWS or not np.ptp(both, axis=1).all():
        return False
    return bool(np.corrcoef(both)[0, 1] > 0.4)


def _is_noise(values: Vector, least_ratio: float = 1) -> bool:
    """Whether each is drawn afresh about zero. The ratio (von Neumann's) is then near 2, and near 0 for a walk."""
    known = _known(values)
    if len(known) < FEWEST_ROWS or not known.any():
        return False
    return bool(np.mean(np.diff(known) ** 2) / np.mean(known**2) > least_ratio)


def _beyond_chance(values: Vector) -> float:
    """A ratio for `_is_noise` that a short walk seldom reaches."""
    return max(1.1, 2 * FEWEST_ROWS / len(values))


def _changes_sign(values: Vector, least_share: float) -> bool:
    known = _known(values)
    rarer = min(int((known > 0).sum()), int((known < 0).sum()))
    return len(known) >= FEWEST_ROWS - 1 and rarer >= least_share * len(known)


def _size(values: Vector) -> float:
    """The mean magnitude, without the largest tenth: a split or a bad price must not count."""
    sizes = np.sort(np.abs(_known(values)))
    return float(sizes[: len(sizes) - len(sizes) // 10].mean()) if len(sizes) >= FEWEST_ROWS - 1 else 0.0


def _known(values: Vector) -> Vector:
    known: Vector = values[~np.isnan(values)]
    return known
