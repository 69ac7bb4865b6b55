"""The rolling study: the whole period is its first member, and the windows follow in order."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from pydantic import ValidationError

from optimiser.data.estimates import Sample
from optimiser.data.sampling import select_sample
from optimiser.errors import JobError
from optimiser.spec import Failure, Job, Portfolio
from optimiser.spec.studies.base import Member
from optimiser.spec.studies.rolling import Backtest, BacktestMetrics, RollingResult, RollingWindow
from optimiser.studies.rolling.account import Account
from optimiser.studies.rolling.figures import backtest_warnings, mean_promise, performance, promise_of
from optimiser.studies.rolling.market import Market, read_market
from optimiser.studies.rolling.schedule import Schedule
from optimiser.studies.study import Finished, Study


@dataclass
class _Walk:
    """The backtest so far."""

    account: Account
    solved: list[Finished] = field(default_factory=list)  # the members taken from `done`
    windows: list[Finished] = field(default_factory=list)  # the same, and the windows with no book to trade


class RollingStudy(Study):
    _walked: _Walk | None = None

    @property
    def size(self) -> int:
        return len(self._schedule.ends) + 1

    def check(self) -> None:
        self._schedule.check()

    def plan(self, done: Sequence[Finished]) -> list[Job]:
        count = len(self._schedule.ends)
        if not done:
            opening = self._book(self._schedule.opening_weights)
            later = () if self._is_sequential else range(1, count)
            return [self.member(), self._window(0, opening), *(self._window(number) for number in later)]
        if not self._is_sequential:
            return []
        walk = self._walk(done)
        number = len(walk.windows)
        return [self._window(number, self._book(walk.account.weights))] if number < count else []

    def combine(self, done: Sequence[Finished]) -> RollingResult:
        walk, equal = self._walk(done), self._open_account()
        windows = [self._report(number, walk, equal) for number in range(len(walk.windows))]
        schedule, account = self._schedule, walk.account
        annual = schedule.periods_per_year, self.job.objective.risk_free_rate
        promises = [window.promised for window in windows]
        backtest = Backtest(
            dates=schedule.dates[schedule.ends[0] :].tolist(),
            value=account.values,
            equal_weight=equal.values,
            metrics=BacktestMetrics(
                promised=mean_promise(promises, account.legs, from_cash=not schedule.opening_weights),
                realised=performance(account.legs, *annual),
                equal_weight=performance(equal.legs, *annual),
            ),
        )
        labelled: list[tuple[str, Member]] = [(f"the window to {window.end}", window) for window in windows]
        notices = backtest_warnings(self._market, account, equal)
        return RollingResult(
            **self.summary([*labelled, ("the whole period", done[0])], notices),
            windows=windows,
            whole_period=Member(**done[0].public()),
            backtest=backtest,
        )

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.dataset, self.job)

    @cached_property
    def _market(self) -> Market:
        return read_market(self.dataset, self.job, self._schedule.dates, self._schedule.opening_weights)

    @property
    def _cost_rate(self) -> float:
        return self.job.portfolio.cost_rate if self.job.portfolio else 0.0

    @property
    def _is_sequential(self) -> bool:
        return self._cost_rate > 0 or self.job.constraints.max_turnover is not None

    def _window(self, number: int, book: Portfolio | None = None) -> Job:
        return self.member(window=self._schedule.window(number), portfolio=book)

    def _book(self, weights: dict[str, float]) -> Portfolio | None:
        given = self.job.portfolio
        return given and Portfolio(
            weights=weights, cost_rate=given.cost_rate, holding_years=given.holding_years
        )

    def _open_account(self) -> Account:
        return Account(self._market, self._schedule.ends[0], self._schedule.opening_weights, self._cost_rate)

    def _walk(self, done: Sequence[Finished]) -> _Walk:
        """Up to the first window that is yet to be solved, going on from the last call where it can."""
        walk = self._walked
        if walk is None or list(done[1 : len(walk.solved) + 1]) != walk.solved:
            walk = self._walked = _Walk(self._open_account())
        for number in range(len(walk.windows), len(self._schedule.ends)):
            if (member := self._without_book(walk.account)) is None:
                if len(walk.solved) + 1 == len(done):
                    break
                member = done[len(walk.solved) + 1]
                walk.solved.append(member)
            target = member.portfolio.weights if member.portfolio else None
            walk.account.advance(target, self._schedule.last_held_row(number))
            walk.windows.append(member)
        return walk

    def _without_book(self, account: Account) -> Finished | None:
        """The failure of a window that depends on the book, if no job could start from that book."""
        if not self._is_sequential:
            return None
        if account.ruined_on:
            detail = f"There is no book to trade: it had lost everything by {account.ruined_on}."
        else:
            try:
                self._book(account.weights)
            except ValidationError:
                detail = "The book has drifted to more leverage than portfolio.weights can state."
            else:
                return None
        return Finished(status="failed", error=Failure(code="invalid_data", detail=detail, field="portfolio"))

    def _sample(self, job: Job) -> Sample | None:
        try:
            return select_sample(self.dataset, job)
        except JobError:
            return None  # The window's own member reports the cause.

    def _report(self, number: int, walk: _Walk, equal: Account) -> RollingWindow:
        """Also takes `equal` through the window, which has eligible assets even if its search failed."""
        schedule, member, job = self._schedule, walk.windows[number], self._window(number)
        sample, until = self._sample(job), schedule.last_held_row(number)
        equal.advance(dict.fromkeys(sample.assets, 1 / len(sample.assets)) if sample else None, until)
        periods = schedule.periods_per_year
        with suppress(JobError):  # a stretch of irregular dates
            periods = schedule.periods_in_year(schedule.first_row(number), until)
        annual = periods, job.objective.risk_free_rate
        return RollingWindow(
            **member.public(),
            start=schedule.dates[schedule.first_row(number)].item(),
            end=schedule.dates[schedule.ends[number]].item(),
            data_start=schedule.opens[schedule.first_row(number)].item(),
            held_until=schedule.dates[until].item(),
            promised=promise_of(member.portfolio, job, sample) if member.portfolio and sample else None,
            realised=performance([walk.account.legs[number]], *annual),
            equal_weight=performance([equal.legs[number]], *annual),
        )
