"""The convex problem that is left once each asset has an interval.

Every constant is multiplied by the variable `one`, so the limits hold for any multiple of a solution. Fixing
`one` gives the plain problem, and fixing the risk instead makes a ratio convex.
"""

from typing import NamedTuple

import numpy as np

from tests.support.desk.case import LINEAR, RATIOS
from tests.support.desk.cones import Cones
from tests.support.desk.formulas import tail_length

ZERO_RETURN = 1e-7  # in units of a typical asset's volatility
LEVERAGE = 1000  # the manual's limit: a position this large counts as unbounded
# Where scale leaves a ratio as it is, `one` could grow without end. This price on it keeps the solver in range.
SCALE_PRICE = 1e-9


class Solution(NamedTuple):
    """A higher `score` is better. It is infinite for an unbounded ratio, and -inf for one with no gain."""

    score: float
    weights: np.ndarray | None = None


class Programme:
    def __init__(self, terms):
        self.terms, case, limits = terms, terms.case, terms.limits
        count, scenarios = len(case.assets), 0 if case.returns is None else len(case.returns)
        measures = [terms.objective, *(cap.measure for cap in terms.caps)]
        by_scenario = sum(2 * (measure["risk"] in (*LINEAR, "semivariance")) for measure in measures)
        self._unused = iter(np.eye(3 + 6 * count + by_scenario * (scenarios + 1)))
        self.unit = float(np.median(case.covariance.diagonal())) ** 0.5
        self.cones = Cones()
        self.one, self.tickets, self.risk_budget = self._variables(3)
        self.weights, self.bought, self.shorted, self.positions = (self._variables(count) for _ in range(4))
        self.sold = self.bought - self.weights + np.outer(terms.current, self.one)
        self.cash = self.one - self.weights.sum(axis=0)
        self.cones.positive.append(self.one)
        needs_return = terms.name not in ("min_risk", "max_diversification") or "min_return" in limits
        self.net = self._net_return() if needs_return else None
        if "max_turnover" in limits or (
            needs_return and (terms.buy_rate + terms.sell_rate + terms.impact).any()
        ):
            self.cones.positive += [self.bought, self.sold]
        if "max_gross" in limits or (needs_return and terms.borrow_rate.any()):
            self.cones.positive += [self.shorted, self.shorted + self.weights]
        self._add_limits()
        self.is_linear = terms.objective["risk"] in LINEAR
        self.risk = None if terms.name == "max_return" else self._risk(terms.objective)

    def solve(self, lows, highs, tickets, counted):
        """The best within those intervals, with that many fees paid, or None if the limits cannot be kept.

        `counted` says for each issuer whether it counts in the concentration: True, False or None for unknown.
        """
        cones = self.cones + self._choices(lows, highs, tickets, counted)
        found = self._best_ratio(cones) if self.terms.name in RATIOS else self._best_trade_off(cones)
        if found is None or found.weights is None:
            return found
        return found._replace(weights=np.clip(found.weights, lows, highs))

    def _variables(self, count):
        return np.array([next(self._unused) for _ in range(count)])

    def _net_return(self):
        terms = self.terms
        costs = terms.buy_rate @ self.bought + terms.sell_rate @ self.sold + terms.fee * self.tickets
        for asset in np.flatnonzero(terms.impact):
            size, (powered, root) = self.bought[asset] + self.sold[asset], self._variables(2)
            if terms.impact_power == 2:
                self.cones.square_below_product(size, powered, self.one)
            else:
                self.cones.square_below_product(size, powered, root)
                self.cones.square_below_product(root, size, self.one)
            costs = costs + terms.impact[asset] * powered
        earned = terms.case.mean @ self.weights + terms.rate * self.cash
        return (earned - costs / terms.holding_periods - terms.borrow_rate @ self.shorted) / self.unit

    def _risk(self, measure):
        """For a linear risk, a row that is the risk / unit. Otherwise rows whose norm is its root / unit."""
        terms, case, name = self.terms, self.terms.case, measure["risk"]
        if name == "variance":
            return np.linalg.cholesky(case.covariance).T @ self.weights / self.unit
        if name == "tracking_variance" and terms.series is None:
            active = self.weights - np.outer(terms.benchmark, self.one)
            return np.linalg.cholesky(case.covariance).T @ active / self.unit
        count = len(case.returns)
        scale = self.unit * (count - 1) ** 0.5
        if name == "cosemivariance":
            return np.linalg.qr(np.minimum(case.returns - case.mean, 0), "r") @ self.weights / scale
        if name == "tracking_variance":
            table = np.column_stack([case.returns, terms.series])
            return (
                np.linalg.qr(table - table.mean(axis=0), "r") @ np.vstack([self.weights, -self.one]) / scale
            )
        returns, losses = case.returns @ self.weights + terms.rate * self.cash, self._variables(count)
        if name == "mad":
            deviations = (returns - returns.mean(axis=0)) / self.unit
            self.cones.positive += [losses - deviations, losses + deviations]
            return losses.mean(axis=0)
        if name in ("cdar", "max_drawdown"):
            peaks, sums = self._variables(count), returns.cumsum(axis=0) / self.unit
            self.cones.positive += [peaks - sums, peaks[:1], peaks[1:] - peaks[:-1]]
            returns = (sums - peaks) * self.unit
        if name in LINEAR:
            (threshold,) = self._variables(1)
            self.cones.positive += [losses, losses + threshold + returns / self.unit]
            return threshold + losses.sum(axis=0) / tail_length(measure, count)
        centre = measure["target"] / case.periods * self.one if "target" in measure else returns.mean(axis=0)
        self.cones.positive.append(losses + (returns - centre) / scale)
        return losses

    def _add_limits(self):
        terms, limits, cones, one = self.terms, self.terms.limits, self.cones, self.one
        for band in terms.bands:
            cones.between(band.values @ self.weights, band.low, band.high, one)
        if "min_return" in limits:
            cones.positive.append(self.net - limits["min_return"] / terms.case.periods / self.unit * one)
        if "max_turnover" in limits:
            cones.positive.append(2 * limits["max_turnover"] * one - (self.bought + self.sold).sum(axis=0))
        if "max_gross" in limits:
            cones.positive.append(limits["max_gross"] * one - (self.weights + 2 * self.shorted).sum(axis=0))
        for cap in terms.caps:
            risk = self._risk(cap.measure)
            if cap.measure["risk"] in LINEAR:
                cones.positive.append(cap.most / self.unit * one - risk)
            else:
                cones.second_order.append(np.vstack([cap.most**0.5 / self.unit * one, risk]))

    def _choices(self, lows, highs, tickets, counted):
        terms, cones = self.terms, Cones(zero=[self.tickets - tickets * self.one])
        if terms.limits.get("allow_short") and "max_gross" not in terms.limits:
            lows, highs = np.maximum(lows, -LEVERAGE), np.minimum(highs, LEVERAGE)
        for row, low, high in zip(self.weights, lows, highs, strict=True):
            cones.between(row, low, high, self.one)
        if rule := terms.concentration:
            room = rule["max_total"] * self.one
            for row, size, counts in zip(terms.issuers @ self.weights, self.positions, counted, strict=False):
                if counts:
                    cones.positive += [size - row, size + row]
                    room = room - size
                elif counts is not None:
                    cones.between(row, -rule["threshold"], rule["threshold"], self.one)
            cones.positive.append(room)
        return cones

    def _weights_at(self, x):
        return self.weights @ x / (self.one @ x)

    def _best_trade_off(self, cones):
        """The score is gain - price x risk, with the risk in its own unit."""
        terms, nothing = self.terms, 0 * self.one
        gain = nothing if terms.name == "min_risk" else self.net * self.unit
        price = {"min_risk": 1, "max_return": 0}.get(terms.name, terms.objective.get("risk_aversion", 1) / 2)
        price *= self.unit if self.is_linear else self.unit**2
        scale = max(np.abs(gain).max(), price) or 1.0
        cost, squared = -gain / scale, nothing[None]
        if price and self.is_linear:
            cost = cost + price / scale * self.risk
        elif price:
            squared = (price / scale) ** 0.5 * self.risk
        if (x := cones.minimise(cost, self.one, squared)) is None:
            return None
        return Solution(-float(cost @ x + np.sum((squared @ x) ** 2)) * scale, self._weights_at(x))

    def _best_ratio(self, cones):
        if self.terms.name == "max_diversification":
            excess = self.terms.case.covariance.diagonal() ** 0.5 @ self.weights / self.unit
        else:
            excess = self.net - self.terms.hurdle / self.unit * self.one
        if (richest := cones.minimise(-excess, self.one)) is None:
            return None
        if excess @ richest <= ZERO_RETURN:
            return Solution(-np.inf)
        is_squared = self.terms.name == "max_return_to_risk" and not self.is_linear
        no_risk = Cones(positive=[-self.risk]) if self.is_linear else Cones(zero=[self.risk])
        riskless = (cones + no_risk).minimise(-excess, self.one)
        # Next to a riskless portfolio with no excess return, return falls linearly and a square quadratically.
        if riskless is not None and excess @ riskless > (-ZERO_RETURN if is_squared else ZERO_RETURN):
            return Solution(np.inf)
        budget = Cones()
        if self.is_linear:
            budget.positive.append(self.risk_budget - self.risk)
        elif is_squared:
            budget.square_below_product(self.risk, self.risk_budget, self.one)
        else:
            budget.second_order.append(np.vstack([self.risk_budget, self.risk]))
        cost = SCALE_PRICE * self.one - excess / max(excess @ richest, 1e-3)
        if (x := (cones + budget).minimise(cost, self.risk_budget)) is None or self.one @ x <= 0:
            raise ArithmeticError("the oracle lost a feasible portfolio in rescaling it")
        return Solution(float(excess @ x) / (self.unit if is_squared else 1), self._weights_at(x))
