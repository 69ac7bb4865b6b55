"""`memetic` for a portfolio that is bought and held. The problem is not convex, so there is no bound.

Linear models, made at several starts and then at each better portfolio, propose which assets to hold. They
misjudge large moves, so exchanges of one asset are also tried on the true returns.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimiser.algorithms.buy_and_hold.descent import Descent, Point
from optimiser.algorithms.buy_and_hold.series import Figures
from optimiser.algorithms.outcome import Outcome
from optimiser.arrays import Indices, Vector
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Shape
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.history import Populations
from optimiser.spec.result import StopReason

_SINGLE_ASSET_STARTS = 3
_LEADERS = 3  # the local optima from which exchanges are tried
_EXCHANGES_TRIED = 16  # by each of two rankings
_MOST_HELD_FOR_EXCHANGES = 30
_SAMPLE_SIZE = 200


def run(problem: Problem, parameters: Memetic, monitor: Monitor) -> Outcome:
    descent = Descent(problem, parameters, monitor)
    rebalanced = descent.solve(replace(problem, drift=None))
    if rebalanced.weights is None:
        return replace(rebalanced, bound=None)
    search = _Search(problem, descent, monitor, descent.point(rebalanced.weights))
    generation = 0
    stop_reason: StopReason = "stalled"
    search.record(generation)
    for _ in search.generations():
        generation += 1
        search.record(generation)
        if monitor.out_of_time():
            stop_reason = "time_limit"
        elif search.cannot_improve:
            stop_reason = "converged"
        elif generation == parameters.generations:
            stop_reason = "generations"
        else:
            continue
        break
    best = search.best
    if best.shortfall:
        return Outcome(None, generation, descent.evaluations, stop_reason)
    search.describe()
    return Outcome(
        best.weights, generation, descent.evaluations, stop_reason, unbounded=best.score == math.inf
    )


class _Search:
    def __init__(self, problem: Problem, descent: Descent, monitor: Monitor, first: Point) -> None:
        self._problem, self._descent, self._monitor = problem, descent, monitor
        self._growth, self._allowed = (
            descent.series.growth,
            np.flatnonzero(problem.mandate.pieces.max_size > 0),
        )
        self.best = first
        self._met = [first[1:]]  # the figures of each local optimum
        self._gains = Counter(["rebalanced"])
        self._leaders: dict[bytes, Point] = {}  # by the assets held, best first
        self._entered: set[bytes] = set()

    @property
    def cannot_improve(self) -> bool:
        has_floor = self._problem.goal == Goal.LEAST_RISK and self._problem.risk.shape != Shape.TAIL
        perfect = -self._descent.series.no_risk if has_floor else math.inf
        return not self.best.shortfall and self.best.score >= perfect

    def generations(self) -> Iterator[None]:
        """Yields after each start, and after each round of exchanges."""
        self._follow(self.best)
        yield
        for anchor in self._anchors():
            proposal = self._propose(anchor)
            if proposal is not None and (point := self._enter(proposal)):
                self._follow(point)
            yield
        explored: set[bytes] = set()
        while waiting := [key for key in self._leaders if key not in explored]:
            explored.add(waiting[0])
            before = self.best
            for guess in self._exchanges(self._leaders[waiting[0]].weights):
                if point := self._enter(guess):
                    self._offer(point, "exchange")
            if self.best is not before:
                self._follow(self.best)
            yield

    def record(self, generation: int) -> None:
        sense = -1.0 if self._problem.goal == Goal.LEAST_RISK else 1.0
        scores = [score for score, shortfall, _, _ in self._met if not shortfall]
        best, mean = (self.best.score, sum(scores) / len(scores)) if scores else (math.nan, math.nan)
        self._monitor.record(generation, self._descent.evaluations, sense * best, sense * mean)

    def describe(self) -> None:
        self._monitor.operators = {name: count / self._gains.total() for name, count in self._gains.items()}
        points = [(volatility, mean) for _, _, volatility, mean in self._met[:_SAMPLE_SIZE]]
        winner = (self.best.volatility, self.best.mean)
        discarded = [point for point in points if point != winner]
        self._monitor.populations = Populations(initial=points[:1], discarded=discarded, final=[winner])

    def _offer(self, point: Point, operator: str) -> None:
        self._met.append(point[1:])
        key = np.flatnonzero(point.weights).tobytes()
        if key not in self._leaders or point.beats(self._leaders[key]):
            ranked = sorted(
                (self._leaders | {key: point}).items(), key=lambda at: (at[1].shortfall, -at[1].score)
            )
            self._leaders = dict(ranked[:_LEADERS])
        if point.beats(self.best):
            self.best = point
            self._gains[operator] += 1

    def _follow(self, point: Point) -> None:
        """Take the linear model's advice on which assets to hold, for as long as it pays."""
        mandate = self._problem.mandate
        point = self._descent.descend(point, np.flatnonzero(point.weights))
        while True:
            self._offer(point, "linear_model")
            if self.cannot_improve or (proposal := self._propose(point.weights)) is None:
                return
            before, both = point, np.flatnonzero(point.weights + proposal)
            if (
                mandate.allows_count(both)
                and not mandate.pieces.min_size[both][point.weights[both] == 0].any()
            ):
                point = self._descent.descend(point, both)
            if not point.beats(before):
                point = self._enter(proposal) or before
            if not point.beats(before):
                return

    def _propose(self, anchor: Vector) -> Vector | None:
        if self._monitor.out_of_time():
            return None
        return self._descent.solve(self._descent.series.linearised(anchor, np.arange(len(anchor)))).weights

    def _enter(self, guess: Vector) -> Point | None:
        key = np.flatnonzero(guess).tobytes()
        if key in self._entered or self._monitor.out_of_time():
            return None
        self._entered.add(key)
        return self._descent.enter(guess)

    def _anchors(self) -> Iterator[Vector]:
        """Equal values on the first and on the last date, then the best assets alone."""
        for date in (0, -1):
            inverse = (self._problem.mandate.pieces.max_size > 0) / self._growth[date]
            yield inverse / inverse.sum()
        nothing = np.zeros(self._growth.shape[1])
        alone = self._with_each(nothing, self._allowed, 1.0)
        for asset in self._allowed[np.argsort(-alone.score, kind="stable")[:_SINGLE_ASSET_STARTS]].tolist():
            yield self._moved(nothing, asset, 1.0)

    def _exchanges(self, weights: Vector) -> Iterator[Vector]:
        """Each asset dropped, and the most promising ways to swap one or add one."""
        holdings, outside = np.flatnonzero(weights), self._allowed[weights[self._allowed] == 0]
        if len(holdings) > _MOST_HELD_FOR_EXCHANGES:
            return
        mandate = self._problem.mandate
        free = holdings[~mandate.pieces.required[holdings]]
        rests = [(self._moved(weights, asset, 0.0), float(weights[asset])) for asset in free]
        if len(holdings) > mandate.min_assets:
            yield from (rest / rest.sum() for rest, _ in rests)
        if len(holdings) < mandate.max_assets:
            share = 1 / (len(holdings) + 1)
            rests.append((weights * (1 - share), share))
        moves: list[tuple[Vector, int, float]] = []
        scores: list[float] = []
        shortfalls: list[float] = []
        for rest, freed in rests:
            if self._monitor.out_of_time():
                return
            full = [count.inside for count in mandate.counts if count.inside[rest > 0].sum() >= count.upper]
            entrants = outside[~np.any(full, axis=0)[outside]] if full else outside
            figures = self._with_each(rest, entrants, freed)
            moves += [(rest, asset, freed) for asset in entrants.tolist()]
            scores += figures.score.tolist()
            shortfalls += figures.shortfall.tolist()
        losses = -np.array(scores)
        # New weights may yet make up a shortfall, so one ranking overlooks it.
        for order in (np.lexsort((losses, np.array(shortfalls))), np.argsort(losses, kind="stable")):
            for move in order[:_EXCHANGES_TRIED].tolist():
                yield self._moved(*moves[move])

    def _with_each(self, rest: Vector, entrants: Indices, weight: float) -> Figures:
        """The figures of `rest` with each of these assets, which it does not hold, added in turn."""
        current = self._problem.mandate.start.weights[entrants]
        traded = self._descent.series.traded(rest[:, None]) + np.abs(weight - current) - np.abs(current)
        values = (self._growth @ rest)[:, None] + weight * self._growth[:, entrants]
        return self._descent.figures(values, traded)

    @staticmethod
    def _moved(weights: Vector, asset: int | np.integer, weight: float) -> Vector:
        changed = weights.copy()
        changed[asset] = weight
        return changed
