"""Whether numbers that could be prices or returns look like them."""

import numpy as np

from optimiser.arrays import Mask, Matrix, Vector
from optimiser.data.calendar import steps_in_days
from optimiser.data.estimates import Dates
from optimiser.data.suspects import extremes
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.spec.result import Notice

FEWEST_TO_JUDGE = 10  # values of one asset
FEWEST_FOR_CERTAINTY = 30
STALE_DATES = 20
LARGEST_PEGGED_MOVE = 0.003  # a price pegged to 1 also keeps crossing it, but by less
# Several times the typical monthly return of a wild share, as a fraction. It is scaled gently for other periods.
LARGEST_TYPICAL_RETURN = 0.3

# These concern particular dates, which a job may not use. A doubt about units concerns every job.
WHOLE_DATASET_CODES = frozenset({"price_jumps", "stale_prices"})


def typical_size(values: Vector | Matrix) -> float:
    """The median magnitude, leaving out gaps and zeros."""
    sizes = np.abs(values)
    sizes = sizes[sizes > 0]
    return float(np.median(sizes, overwrite_input=True)) if sizes.size else 0.0


def check_plausibility(kind: str, dates: Dates, assets: tuple[str, ...], values: Matrix) -> list[Notice]:
    """Refuses what is certainly of the other kind, and warns of what is doubtful. Dates are in order."""
    if len(dates) < 2:
        return []
    check = _check_prices if kind == "prices" else _check_returns
    return check(dates, assets, values)


def _check_prices(dates: Dates, assets: tuple[str, ...], prices: Matrix) -> list[Notice]:
    carried = prices.copy()
    for row in range(1, len(carried)):
        np.copyto(carried[row], carried[row - 1], where=np.isnan(carried[row]))
    returns = prices[1:] / carried[:-1]
    returns -= 1
    del carried
    notices = _like_returns(dates, assets, prices, returns) + _stale(dates, assets, returns)
    if found := extremes(assets, dates, np.nan_to_num(returns, copy=False)):
        message = f"Prices jump as with an unadjusted split or a bad price, in {found}. Check them."
        notices.append(Notice(code="price_jumps", message=message))
    return notices


def _like_returns(dates: Dates, assets: tuple[str, ...], prices: Matrix, returns: Matrix) -> list[Notice]:
    """Prices wander. Gross returns keep crossing 1, and returns that are all positive leap about."""
    steps = (~np.isnan(returns)).sum(axis=0)
    crossings = ((prices[1:] - 1) * (prices[:-1] - 1) < 0).sum(axis=0)
    leaps = ((returns > 0.5) | (returns < -1 / 3)).sum(axis=0)
    gross = (crossings > 0.3 * steps) & (np.fmax.reduce(prices) < 3)
    positive = (leaps > 0.4 * steps) & (np.fmax.reduce(prices) < 1)
    odd = (gross | positive) & (steps >= FEWEST_TO_JUDGE)
    if odd.sum() * 2 <= (steps > 0).sum():  # a pegged coin or a penny share among real prices
        return []
    message = (
        f"The prices look like returns: {_examples(odd, dates, assets, prices)}. If they are, set kind to returns, "
        "and subtract 1 from gross returns such as 1.01."
    )
    if (gross & (steps >= FEWEST_FOR_CERTAINTY)).all() and typical_size(returns) > LARGEST_PEGGED_MOVE:
        raise JobError("invalid_data", message, "dataset.kind")
    return [Notice(code="prices_like_returns", message=message)]


def _stale(dates: Dates, assets: tuple[str, ...], returns: Matrix) -> list[Notice]:
    run, longest, last = np.zeros((3, len(assets)), np.int64)
    for row, changes in enumerate(returns, 1):
        run = np.where(np.isnan(changes), run, (run + 1) * (changes == 0))
        last[run > longest] = row
        np.maximum(longest, run, out=longest)
    if not (count := int((longest + 1 >= STALE_DATES).sum())):
        return []
    worst = (
        f"{assets[column]} for {longest[column] + 1:,} dates to {dates[last[column]]}"
        for column in np.argsort(-longest, kind="stable")[:count]
    )
    message = (
        f"Stale prices, which stay the same for long, in {counted(count, 'asset')}: {listing(worst, count)}. "
        "An asset that is not trading looks safer than it is."
    )
    return [Notice(code="stale_prices", message=message)]


def _check_returns(dates: Dates, assets: tuple[str, ...], returns: Matrix) -> list[Notice]:
    counts = (~np.isnan(returns)).sum(axis=0)
    lowest = np.fmin.reduce(returns)
    limit = LARGEST_TYPICAL_RETURN * (float(np.median(steps_in_days(dates))) / 30) ** 0.25
    # No asset gains a half in every period, nor never loses while it typically gains so much.
    large = (returns > limit).sum(axis=0) * 2 > counts
    odd = (lowest > 0.5) | ((lowest > 0) & large & (counts >= FEWEST_TO_JUDGE))
    if odd.any():
        message = (
            f"The returns look like prices, being all positive and large: {_examples(odd, dates, assets, returns)}. "
            "If they are prices, set kind to prices. Returns are fractions (0.01 is 1%): subtract 1 from gross "
            "returns, and set percent to true for a file in percent."
        )
        enough = (counts >= FEWEST_FOR_CERTAINTY) | ((lowest > 5) & (counts > 2))
        if not (lowest <= 0).any() and (enough & (lowest > 0.5)).any():
            raise JobError("invalid_data", message, "dataset.kind")
        return [Notice(code="returns_like_prices", message=message)]
    odd = ((np.abs(returns) > limit).sum(axis=0) * 2 > counts) & (counts >= FEWEST_TO_JUDGE)
    if not odd.any():
        return []
    message = (
        f"The returns look like percent, yet are used as fractions (0.01 is 1%): "
        f"{_examples(odd, dates, assets, returns)}. If they are percent, divide them by 100 or set percent to true."
    )
    return [Notice(code="returns_like_percent", message=message)]


def _examples(odd: Mask, dates: Dates, assets: tuple[str, ...], values: Matrix) -> str:
    def largest(column: int) -> str:
        row = np.nanargmax(values[:, column])
        return f"{assets[column]} is {values[row, column]:g} on {dates[row]}"

    return listing(map(largest, np.flatnonzero(odd).tolist()), int(odd.sum()))
