"""Small random books with a target, and every choice of lots for them. It shares no code with the rounding."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from optimiser import Monitor
from optimiser.data.estimators import estimate
from optimiser.problem.mandate import build_mandate
from optimiser.trades.book import open_book
from optimiser.trades.orders import plan_trades
from tests.support.datasets import job, moments

KINDS = [
    "plain",
    "split",
    "frozen",
    "unaffordable",
    "caps",
    "floors",
    "turnover",
    "figures",
    "shorts",
    "mixed",
]
RISK_FREE = 0.02


def by_name(values):
    return {chr(ord("A") + position): float(value) for position, value in enumerate(values)}


def market(count):
    """Yearly means, and a covariance with correlations of 0.3."""
    deviations = np.linspace(0.1, 0.3, count)
    return np.linspace(0.05, 0.15, count), np.outer(deviations, deviations) * (0.3 + 0.7 * np.eye(count))


def orders_for(target, portfolio, benchmark=None, monitor=None, **constraints):
    """The trades and the warnings for a given target, on `market`."""
    dataset = moments(*market(len(target)))
    fields = {"objective": {"risk_free_rate": RISK_FREE}, "benchmark": benchmark and {"weights": benchmark}}
    request = job(portfolio=portfolio, constraints=constraints, **fields)
    estimates = estimate(dataset, request)
    request, book, _ = open_book(dataset, request, estimates.sample)
    target = np.array(target, float)
    mandate = build_mandate(request, estimates.sample).near(target)
    return plan_trades(request, estimates, mandate, book, target, monitor or Monitor())


@dataclass(frozen=True)
class Outcomes:
    """A row for each choice of lots."""

    units: np.ndarray
    cash: np.ndarray  # as a share of the value after trading
    distance: np.ndarray
    expected_return: np.ndarray
    volatility: np.ndarray
    breaches: np.ndarray  # a column for each limit
    pinned: np.ndarray  # for each limit, whether it is one side of min = max

    @property
    def broken(self):
        return (self.breaches > 0).sum(axis=1)

    @property
    def departure(self):
        return self.distance + np.maximum(self.cash - 0.01, 0) + self.breaches.sum(axis=1)


@dataclass(frozen=True)
class SmallBook:
    """Lots are single shares, and prices are whole cents."""

    target: np.ndarray
    prices: np.ndarray
    held: np.ndarray
    cash: float
    rate: float
    constraints: dict

    @property
    def value(self):
        return self.cash + self.held @ self.prices

    @property
    def stays(self):
        return np.abs(self.held * self.prices / self.value - self.target) < 1e-9

    @property
    def aims(self):
        """In shares."""
        worth = self.value
        for _ in range(50):
            worth = self.value - self.rate * np.abs(self.target * worth - self.held * self.prices).sum()
        return np.where(self.stays, self.held, self.target * worth / self.prices)

    def orders(self):
        portfolio = {"holdings": by_name(self.held), "cash": self.cash, "prices": by_name(self.prices)}
        return orders_for(self.target, portfolio | {"cost_rate": self.rate}, **self.constraints)

    def choices(self):
        """All within twice the dearest lot of the aims that trade nothing against its aim or down to nothing."""
        ranges, reach = [], 2 * min(self.prices.max(), self.value)
        for aim, held, price, stays in zip(self.aims, self.held, self.prices, self.stays, strict=True):
            side, steps = np.sign(aim), np.ceil(reach / price)
            size, now = abs(aim), side * held
            sizes = np.arange(max(np.floor(size) - steps, size >= 1), np.floor(size) + steps + 2)
            sizes = sizes[sizes >= now] if size >= now else sizes[sizes <= now]
            ranges.append([held] if stays else side * sizes)
        return np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, len(ranges))

    def outcomes(self, units):
        units = np.atleast_2d(units)
        traded = np.abs(units - self.held) * self.prices
        cost = (np.floor(traded * self.rate * 100 + 0.5 + 1e-7) / 100).sum(axis=1)
        value = self.value - cost
        weights = units * self.prices / value[:, None]
        cash = np.round(value - units @ self.prices, 2) / value
        mean, covariance = market(len(self.target))
        expected_return = weights @ mean + RISK_FREE * cash - cost / value
        volatility = np.sqrt(((weights @ covariance) * weights).sum(axis=1))
        turnover = traded.sum(axis=1) / self.value / 2
        excess, pinned = zip(*self._excess(weights, expected_return, volatility, turnover), strict=True)
        breaches = np.column_stack(excess)
        distance = np.abs(weights - self.target).sum(axis=1)
        breaches[breaches < 1e-9] = 0
        return Outcomes(units, cash, distance, expected_return, volatility, breaches, np.array(pinned))

    def _excess(self, weights, expected_return, volatility, turnover):
        limits, sizes = self.constraints, np.abs(weights)
        columns = dict(zip(by_name(self.target), weights.T, strict=True))
        for name, size in zip(columns, sizes.T, strict=True):
            own = limits | limits.get("bounds", {}).get(name, {})
            least, most = own.get("min_weight", 0), own.get("max_weight", np.inf)
            yield from product([size - most, (least - size) * (size > 0)], [least == most])
            yield 0.01 * (size == 0) * (name in limits.get("required", [])), False
        for group in limits.get("groups", []):
            net = sum(columns[name] for name in group["assets"])
            least, most = group.get("min_weight", -np.inf), group.get("max_weight", np.inf)
            yield from product([net - most, least - net], [least == most])
        yield 0.01 * (limits.get("min_assets", 0) - (sizes > 0).sum(axis=1)), False
        yield sizes.sum(axis=1) - limits.get("max_gross", np.inf), False
        yield turnover - limits.get("max_turnover", np.inf), False
        yield volatility - limits.get("max_volatility", np.inf), False
        yield limits.get("min_return", -np.inf) - expected_return, False


def random_book(seed):
    """Three or four assets in a book of about 10,000. The target keeps the limits, most of which bind there."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    kinds = set(rng.choice(KINDS[1:-1], 3, replace=False)) if kind == "mixed" else {kind}
    count = int(rng.integers(3, 5))
    prices = np.round(10 ** rng.uniform(0, 1, count) * rng.choice([30, 100, 200]), 2)
    target = rng.dirichlet(np.full(count, 4))
    if "unaffordable" in kinds:
        prices[:-1] = np.maximum(prices[:-1], 100)
        target[-1] = rng.uniform(0.03, 0.09)
        target[:-1] *= (1 - target[-1]) / target[:-1].sum()
        prices[-1] = round(target[-1] * 10_000 * rng.uniform(1.1, 3), 2)
    if "shorts" in kinds:
        target[1], target[2] = target[1] + target[2] + 0.2, -0.2
    is_invested = rng.random() < 0.5 or bool(kinds & {"frozen", "turnover"})
    held = np.floor(rng.dirichlet(np.ones(count + 1))[:count] * 10_000 / prices) * is_invested
    if "frozen" in kinds:
        held[0] = max(round(target[0] * 10_000 / prices[0]), 1)
    cash, rate = round(max(10_000 - held @ prices, 0), 2), float(rng.choice([0, 0, 0.001, 0.005]))
    now = held * prices / (cash + held @ prices)
    if "frozen" in kinds:
        target[1:] *= (1 - now[0]) / target[1:].sum()
        target[0] = now[0]
    return SmallBook(target, prices, held, cash, rate, _binding(kinds, target, now, rate, rng))


def _binding(kinds, target, now, rate, rng):
    names, sizes, limits = list(by_name(target)), np.abs(target), {"groups": []}

    def group(members, *fields):
        bounds = dict.fromkeys(fields, target[members].sum())
        limits["groups"].append({"name": str(len(limits["groups"])), "assets": names[members]} | bounds)

    if "split" in kinds:
        group(slice(2), "min_weight", "max_weight")
        group(slice(2, None), "min_weight", "max_weight")
    if "frozen" in kinds:
        limits |= {"required": ["A"], "bounds": {"A": {"min_weight": target[0], "max_weight": target[0]}}}
    if "caps" in kinds:
        limits["max_weight"] = sizes.max()
        group(slice(1, 3), "max_weight")
    if "floors" in kinds:
        limits |= {"min_weight": sizes.min(), "min_assets": len(names)}
        group(slice(0, 3, 2), "min_weight")
    if "turnover" in kinds:
        limits["max_turnover"] = np.abs(target - now).sum() / 2
    if "shorts" in kinds:
        limits |= {"allow_short": True, "max_gross": sizes.sum()}
    if "figures" in kinds:
        mean, covariance = market(len(names))
        figures = {
            "min_return": target @ mean - rate * np.abs(target - now).sum(),
            "max_volatility": np.sqrt(target @ covariance @ target),
        }
        limits |= {field: figures[field] for field in rng.choice(list(figures), 2)}
    return limits
