"""The least risk at or above each of several returns.

With `points` there are up to three stages: the least risk and the most return; the targets above the first, which
the least risk already answers; and the top target again, a hair lower, if it failed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from optimiser.data.estimators import preview
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.preflight.checks import check_optimisation
from optimiser.spec import Job, Notice, Result
from optimiser.spec.studies.frontier import Frontier, FrontierPoint, FrontierResult
from optimiser.studies.study import Finished, Study

# Two figures that differ by less than this share of the largest of their kind are the same.
_ROUNDING = 1e-9
# Better must be far clearer than equal, or neighbours on a flat stretch would beat each other by rounding.
_EQUAL, _BETTER = 1e-12, 1e-6
_HIGHEST_FLOOR = 1e6  # the most that min_return may be


class FrontierStudy(Study):
    @cached_property
    def section(self) -> Frontier:
        assert self.job.frontier
        return self.job.frontier

    @property
    def size(self) -> int:
        return self.section.points + 2 if self.section.points else len(self._given)

    @property
    def _given(self) -> list[float]:
        return sorted(self.section.returns or ())

    def check(self) -> None:
        self.refuse_relax("each point would keep different ones, and lie on a different frontier")
        if "min_return" not in self.job.algorithm.constraints:
            detail = (
                f"{self.job.algorithm.name} cannot honour min_return, which a frontier needs. Use memetic."
            )
            raise JobError("invalid_request", detail, "algorithm.name")
        check_optimisation(self.dataset, self._least_risk())
        if self.dataset.kind == "factor_model" and (lacking := preview(self.dataset, self.job).without_mean):
            detail = (
                f"The factor model has no mean for {listing(lacking, len(lacking))}, and a frontier needs one. "
                "Give estimation.expected_returns, or set estimation.mean."
            )
            raise JobError("invalid_request", detail, "estimation.expected_returns")
        if self.section.returns:
            try:
                check_optimisation(self.dataset, self._least_risk(self._given[0]))
            except JobError as error:
                detail = f"Even the lowest of the returns is too high. {error.detail}"
                raise JobError(error.code, detail, "frontier.returns") from error

    def plan(self, done: Sequence[Finished]) -> list[Job]:
        if self.section.points is None:
            return [] if done else [self._least_risk(target) for target in self.cancellably(self._given)]
        if not done:
            return [self._least_risk(), self._most_return()]
        if done[0].portfolio is None:
            return []
        targets, _ = self._spread(done[0].portfolio, done[1])
        if len(done) == 2 and targets[0] < targets[-1]:
            return [self._least_risk(target) for target in self.cancellably(targets[1:])]
        if len(done) == len(targets) + 1 and done[-1].error and done[1].portfolio:
            return [self._least_risk(targets[-1] - _ROUNDING * max(map(abs, targets)))]
        return []

    def combine(self, done: Sequence[Finished]) -> FrontierResult:
        targets, members, notices = self._spaced(done) if self.section.points else (self._given, done, [])
        labels = (f"the target {target:.6g}" for target in targets)
        summary = self.summary(list(zip(labels, members, strict=True)), notices)
        points = [
            FrontierPoint(**member.public(), target_return=target, dominated=dominated)
            for member, target, dominated in self.cancellably(
                zip(members, targets, _dominated(members), strict=True)
            )
        ]
        return FrontierResult(**summary, points=points)

    def _least_risk(self, target: float | None = None) -> Job:
        floors = [floor for floor in (target, self.job.constraints.min_return) if floor is not None]
        return self.member(
            objective=self.job.objective.model_copy(update={"name": "min_risk", "risk_aversion": None}),
            constraints=self.job.constraints.model_copy(update={"min_return": max(floors, default=None)}),
        )

    def _most_return(self) -> Job:
        # tracking_variance does not go with max_return, and another risk would let the benchmark be held.
        tracks = self.job.objective.risk == "tracking_variance"
        goal = {"name": "max_utility" if tracks else "max_return", "risk_aversion": 0.0 if tracks else None}
        return self.member(objective=self.job.objective.model_copy(update=goal))

    def _spread(self, safest: Result, richest: Finished) -> tuple[list[float], list[Notice]]:
        """Evenly spaced targets between the two ends, and what to know about them."""
        low, floor, notices = safest.annualised.expected_return, self.job.constraints.min_return, []
        if floor is not None and low - floor <= _ROUNDING * abs(floor):
            low = floor
        if richest.portfolio:
            high = richest.portfolio.annualised.expected_return
        else:
            assert richest.error
            sample = preview(self.dataset, self.job)
            barred = [*sample.outside, *self.job.constraints.excluded]
            means = sample.mean[~np.isin(sample.assets, barred)] * sample.periods_per_year
            high = float(max(means.max(), low + np.ptp(means) / 2)) if means.size else low
            message = (
                f"No highest return was found, so the targets stop at {high:.6g} a year; "
                f"frontier.returns sets others. {richest.error.detail}"
            )
            notices.append(Notice(code="open_frontier", message=message))
        high = min(high, _HIGHEST_FLOOR)
        if high - low <= _ROUNDING * max(abs(low), abs(high)):
            high = low
            message = "The least risky portfolio also has the highest return, so all points are the same."
            notices.append(Notice(code="single_point_frontier", message=message))
        return np.linspace(low, high, self.section.points or 0).tolist(), notices

    def _spaced(self, done: Sequence[Finished]) -> tuple[list[float], Sequence[Finished], list[Notice]]:
        """The targets of `points`, the member that answers each, and the warnings."""
        safest, richest, *rest = done
        if safest.portfolio is None:
            error = safest.error
            assert error
            remedies = [dict[str, float | None](remedy) for remedy in error.remedies]
            raise JobError(
                error.code, error.detail, error.field, conflicts=error.conflicts, remedies=remedies
            )
        targets, notices = self._spread(safest.portfolio, richest)
        if not rest:
            return targets, [safest] * len(targets), notices
        top = rest[-1]
        if top.error and richest.portfolio:
            top = richest
            message = (
                "The last point is the portfolio of most return. The search for the least risk at that "
                "return found none, so a safer one may exist."
            )
            notices.append(Notice(code="top_not_least_risk", message=message))
        return targets, [safest, *rest[: len(targets) - 2], top], notices


def _dominated(members: Sequence[Finished]) -> list[bool]:
    metrics = {index: member.portfolio.metrics for index, member in enumerate(members) if member.portfolio}
    returns = np.array([each.expected_return for each in metrics.values()])
    risks = np.array([each.risk for each in metrics.values()])
    most_return = np.abs(returns).max()
    marks = [False] * len(members)
    for index, own in metrics.items():
        gain, saving = returns - own.expected_return, own.risk - risks
        scale = max(abs(own.risk), _ROUNDING * np.abs(risks).max())
        no_worse = (gain >= -_EQUAL * most_return) & (saving >= -_EQUAL * scale)
        marks[index] = bool((no_worse & ((gain > _BETTER * most_return) | (saving > _BETTER * scale))).any())
    return marks
