"""The true optimum of a small job: every set of held assets in turn, each solved by Clarabel.

It reads the request as JSON and follows the manual's formulas. On one support every constant is folded in
through sum(w) = 1. The limits then hold for any multiple of w too, which is what makes the ratios convex.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from tests.support.conic import NoMinimumError, minimise

# In scaled units, where returns and risks are near 1.
ZERO_RETURN = 1e-7
ZERO_EIGENVALUE = 1e-12
LEVERAGE = 1000  # the manual's limit: a position this large counts as unbounded


class Answer(NamedTuple):
    """`status` is optimal, infeasible, unbounded or no_positive_return; only the first has figures."""

    status: str
    value: float | None = None
    weights: np.ndarray | None = None


def brute_force(job, estimates):
    request = job.model_dump(exclude_none=True)
    best = Answer("infeasible")
    for support, sides in _supports(request["constraints"], estimates.sample.assets):
        programme = _Programme(request, estimates, support, sides)
        try:
            found = programme.best_ratio() if job.objective.is_ratio else programme.best_trade_off()
        except NoMinimumError:
            found = Answer("unbounded")
        if found.status == "unbounded":
            return found
        if found.status == "optimal":
            if best.value is None or job.objective.sense * (found.value - best.value) > 0:
                weights = np.zeros(len(estimates.sample.assets))
                weights[support] = found.weights
                best = found._replace(weights=weights)
        elif best.status == "infeasible":
            best = found
    levered = best.weights is not None and np.abs(best.weights).max() > LEVERAGE * 0.99
    return Answer("unbounded") if levered else best


def _sizes(constraints, assets):
    sizes = [constraints | constraints["bounds"].get(asset, {}) for asset in assets]
    return (np.array([size.get(name, np.inf) for size in sizes]) for name in ("min_weight", "max_weight"))


def _supports(constraints, assets):
    """Each allowed set of assets, with each choice of sides: 1 long, -1 short, 0 either."""
    least, most = _sizes(constraints, assets)
    usable = np.flatnonzero((most > 0) & (least <= most)).tolist()
    short = constraints.get("allow_short")

    def has_room(support):
        names = {assets[index] for index in support}
        limits = [constraints | {"assets": assets}, *constraints.get("groups", ())]
        return all(len(names & set(limit["assets"])) <= limit.get("max_assets", np.inf) for limit in limits)

    for count in range(constraints.get("min_assets", 1), len(usable) + 1):
        for support in map(list, combinations(usable, count)):
            complete = set(constraints.get("required", ())) <= {assets[index] for index in support}
            covered = any(
                least[more] == 0 and has_room([*support, more]) for more in set(usable) - set(support)
            )
            can_sum_to_one = most[support].sum() >= 1 - 1e-12 and (short or least[support].sum() <= 1 + 1e-12)
            if complete and can_sum_to_one and not covered and has_room(support):
                choices = [(1,) if not short else (1, -1) if least[index] else (0,) for index in support]
                yield from ((support, np.array(sides)) for sides in product(*choices))


def _factor(matrix):
    """F of full row rank with F'F = matrix."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    kept = eigenvalues > ZERO_EIGENVALUE
    return (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T


class _Programme:
    """One support. The variables are the weights, their trades, their sizes, the scenarios' losses and the VaR."""

    def __init__(self, request, estimates, support, sides):
        sample, count = estimates.sample, len(support)
        self.objective, self.periods = request["objective"], sample.periods_per_year
        scenarios = 0 if sample.returns is None else len(sample.returns)
        variables = np.eye(3 * count + scenarios + 1)
        self.weights, trades, sizes, losses, threshold = np.split(
            variables, np.cumsum([count, count, count, scenarios])
        )
        self.total = self.weights.sum(axis=0)
        self.rows, self.cone = [self.total], []
        book = request.get("portfolio", {})
        self.current = np.array([book.get("weights", {}).get(sample.assets[index], 0) for index in support])
        self.sold = sum(map(abs, book.get("weights", {}).values())) - np.abs(self.current).sum()
        self.cost = book.get("cost_rate", 0) / book.get("holding_years", 1) / self.periods
        self.mean = sample.mean[support]
        traded = self.sold * self.total + trades.sum(axis=0)
        if self.cost or "max_turnover" in request["constraints"]:
            change = self.weights - np.outer(self.current, self.total)
            self.rows += [*(trades - change), *(trades + change)]
        self.net = self.mean @ self.weights - self.cost * traded
        self._limit(request["constraints"], estimates, support, sides, traded, sizes)
        self._define_risk(estimates, support, losses, threshold[0])

    def _limit(self, constraints, estimates, support, sides, traded, sizes):
        assets, total, weights = estimates.sample.assets, self.total, self.weights
        least, most = (each[support] for each in _sizes(constraints, assets))
        for row, side, low, high in zip(weights, sides, least, np.minimum(most, LEVERAGE), strict=True):
            if side:
                self.rows.append(side * row - low * total)
            if high < 1 or constraints.get("allow_short"):
                self.rows += [
                    (high * total - sign * row) / max(high, 1) for sign in ([side] if side else [1, -1])
                ]
        for group in constraints.get("groups", ()):
            held = np.array([assets[index] in group["assets"] for index in support]) @ weights
            self.rows += [held - group["min_weight"] * total] if "min_weight" in group else []
            self.rows += [group["max_weight"] * total - held] if "max_weight" in group else []
        if "min_return" in constraints:
            self.rows.append(_scaled(self.net - constraints["min_return"] / self.periods * total))
        if "max_turnover" in constraints:
            self.rows.append(2 * constraints["max_turnover"] * total - traded)
        if "max_gross" in constraints:
            self.rows += [
                *(sizes - weights),
                *(sizes + weights),
                constraints["max_gross"] * total - sizes.sum(0),
            ]
        if "max_volatility" in constraints:
            cap = constraints["max_volatility"] ** 2 / self.periods
            self.cone = [total, *(_factor(estimates.covariance[np.ix_(support, support)] / cap) @ weights)]

    def _define_risk(self, estimates, support, losses, threshold):
        """risk = unit x (|squared x|^2 + linear'x), and `risk_of` is the same from the weights alone."""
        name, sample = self.objective["risk"], estimates.sample
        matrix = estimates.covariance[np.ix_(support, support)]
        self.unit = matrix.diagonal().mean() or 1.0
        self.squared, self.linear = losses[:0], 0 * threshold
        returns = None if sample.returns is None else sample.returns[:, support]
        if name == "cvar":
            self.unit **= 0.5
            tail = (1 - self.objective["confidence"]) * len(returns)
            self.rows += [*losses, *(losses + threshold + returns @ self.weights / self.unit)]
            self.linear = threshold + losses.sum(axis=0) / tail
            self.risk_of = lambda w: min(
                at + np.maximum(-returns @ w - at, 0).sum() / tail for at in -returns @ w
            )
        elif name == "semivariance":
            centre = (
                self.objective["target"] / self.periods if "target" in self.objective else returns.mean(0)
            )
            deviations = (returns - centre) / np.sqrt(len(returns) - 1)
            self.rows += [*(losses + deviations @ self.weights / self.unit**0.5)]
            self.squared = losses
            self.risk_of = lambda w: float((np.minimum(deviations @ w, 0) ** 2).sum())
        else:
            if name == "cosemivariance":
                shortfalls = np.minimum(returns - returns.mean(axis=0), 0)
                matrix = shortfalls.T @ shortfalls / (len(returns) - 1)
            elif name == "tracking_variance":
                matrix = np.atleast_2d(np.cov((returns - sample.benchmark[:, None]).T))
            self.unit = matrix.diagonal().mean() or 1.0
            self.squared = _factor(matrix / self.unit) @ self.weights
            self.risk_of = lambda w: max(float(w @ matrix @ w), 0.0)

    def _return_of(self, weights):
        return float(self.mean @ weights - self.cost * (np.abs(weights - self.current).sum() + self.sold))

    def _least(self, normal, price, gain):
        """The weights, to any multiple, with the least price x risk / unit - gain."""
        x = minimise(price * self.linear - gain, normal, self.rows, price**0.5 * self.squared, cone=self.cone)
        return None if x is None else self.weights @ x / (self.total @ x)

    def best_trade_off(self):
        least_risk = self.objective["name"] == "min_risk"
        price = self.objective.get("risk_aversion", 0) / 2
        scale = max(np.abs(self.net).max(), price * self.unit) or 1.0
        terms = (1.0, 0.0) if least_risk else (price * self.unit / scale, self.net / scale)
        if (weights := self._least(self.total, *terms)) is None:
            return Answer("infeasible")
        risk = self.risk_of(weights)
        return Answer("optimal", risk if least_risk else self._return_of(weights) - price * risk, weights)

    def best_ratio(self):
        rate = self.objective["risk_free_rate"] / self.periods
        excess = self.net - rate * self.total
        gain = _scaled(excess)
        richest = minimise(-gain, self.total, self.rows, cone=self.cone)
        if richest is None:
            return Answer("infeasible")
        if gain @ richest <= ZERO_RETURN:
            return Answer("no_positive_return")
        is_linear = self.linear.any()
        is_homogeneous = is_linear or self.objective["name"] == "max_sharpe"
        riskless = minimise(-gain, self.total, [*self.rows, -self.linear], zero=self.squared, cone=self.cone)
        # Next to a riskless portfolio with no excess return, return falls linearly and a square quadratically.
        if riskless is not None and gain @ riskless > (ZERO_RETURN if is_homogeneous else -ZERO_RETURN):
            return Answer("unbounded")
        weights = self._least(gain / min(gain @ richest, 1), 1.0, 0.0)
        while True:
            earned, risk = self._return_of(weights) - rate, self.risk_of(weights)
            if is_homogeneous:
                return Answer("optimal", earned / (risk if is_linear else risk**0.5), weights)
            # Dinkelbach: the ratio is greatest once no portfolio has excess - ratio x risk above zero.
            better = self._least(self.total, self.unit / risk, excess / earned)
            if (self._return_of(better) - rate) / self.risk_of(better) <= earned / risk * (1 + 1e-10):
                return Answer("optimal", earned / risk, weights)
            weights = better


def _scaled(vector):
    return vector / (np.abs(vector).max() or 1.0)
