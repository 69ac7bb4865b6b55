"""The rolling study: the whole period is its first member, and the windows follow in order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pydantic import ValidationError

from optimiser.data.estimates import Sample
from optimiser.data.sampling import select_sample
from optimiser.errors import JobError
from optimiser.spec import Failure, Job, Portfolio
from optimiser.spec.job import LIMITS_ON_TRADES
from optimiser.spec.studies.base import Member
from optimiser.spec.studies.rolling import (
    Backtest,
    BacktestMetrics,
    Performance,
    Promise,
    RollingResult,
    RollingWindow,
)
from optimiser.studies.rolling.account import Account
from optimiser.studies.rolling.benchmark import IndexAccount, benchmark_holding, look_ahead_warnings
from optimiser.studies.rolling.figures import backtest_warnings, mean_promise, performance, promise_of
from optimiser.studies.rolling.market import Market, read_market
from optimiser.studies.rolling.schedule import Schedule
from optimiser.studies.study import Finished, Study, TrustedJob

_EXCESS = "weights_above_one"


@dataclass
class _Walk:
    """The backtest so far."""

    account: Account
    solved: list[Finished] = field(default_factory=list)  # the members taken from `done`
    windows: list[Finished] = field(default_factory=list)  # the same, and the windows with no book to trade
    books: list[Portfolio] = field(default_factory=list)  # what each of `windows` started from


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
            later = () if self._is_sequential else range(1, count)
            return [
                self.member(),
                self._window(0, self._schedule.opening),
                *(self._window(number) for number in self.cancellably(later)),
            ]
        if not self._is_sequential:
            return []
        walk = self._walk(done)
        number = len(walk.windows)
        return [self._window(number, walk.account.book)] if number < count else []

    def combine(self, done: Sequence[Finished]) -> RollingResult:
        walk, schedule, rate = self._walk(done), self._schedule, self.job.objective.risk_free_rate
        accounts = {"realised": walk.account, "equal_weight": self._open_account()}
        if self.job.benchmark or self.job.benchmark_series:
            accounts["benchmark"] = IndexAccount(self._market, schedule.ends[0])
        windows = [
            self._report(number, walk, accounts) for number in self.cancellably(range(len(walk.windows)))
        ]
        of_cash = None if schedule.opening.positions else Promise(mean_return=rate, volatility=0.0)
        backtest = Backtest(
            dates=schedule.dates[schedule.ends[0] :].tolist(),
            value=walk.account.values,
            equal_weight=accounts["equal_weight"].values,
            benchmark=accounts["benchmark"].values if "benchmark" in accounts else None,
            metrics=BacktestMetrics(
                promised=mean_promise([window.promised for window in windows], walk.account.legs, of_cash),
                **self._performances(accounts, slice(None), schedule.periods_per_year),
            ),
        )
        labelled: list[tuple[str, Member]] = [(f"the window to {window.end}", window) for window in windows]
        notices = [*look_ahead_warnings(self.job), *backtest_warnings(self._market, accounts)]
        summary = self.summary([*labelled, ("the whole period", done[0])], notices)
        # Only the opening book is the caller's: a later one that has drifted past its limit is no slip.
        if not any(
            each.code == _EXCESS for each in (done[0].portfolio.warnings if done[0].portfolio else ())
        ):
            summary["warnings"] = [each for each in summary["warnings"] if each.code != _EXCESS]
        return RollingResult(
            **summary,
            windows=windows,
            whole_period=Member(**done[0].public()),
            backtest=backtest,
        )

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.dataset, self.job)

    @cached_property
    def _market(self) -> Market:
        return read_market(self.dataset, self.job, self._schedule.dates, self._schedule.opening.positions)

    @cached_property
    def _is_sequential(self) -> bool:
        """Whether a window needs the book that the last one left, or the rates that come with it."""
        book, limits = self._schedule.opening, self.job.constraints.stated
        return book.has_costs or bool(book.borrow_rate) or not LIMITS_ON_TRADES.isdisjoint(limits)

    def _window(self, number: int, book: Portfolio | None = None) -> Job:
        job = self.member(window=self._schedule.window(number), portfolio=self.job.portfolio and book)
        return TrustedJob.model_construct(job.model_fields_set, **dict(job))

    def _open_account(self) -> Account:
        schedule = self._schedule
        return Account(self._market, schedule.ends[0], schedule.opening, self.job.objective.risk_free_rate)

    def _walk(self, done: Sequence[Finished]) -> _Walk:
        """Up to the first window that is yet to be solved, going on from the last call where it can."""
        walk = self._walked
        if walk is None or list(done[1 : len(walk.solved) + 1]) != walk.solved:
            walk = self._walked = _Walk(self._open_account())
        for number in self.cancellably(range(len(walk.windows), len(self._schedule.ends))):
            if (member := self._without_book(walk.account)) is None:
                if len(walk.solved) + 1 == len(done):
                    break
                member = done[len(walk.solved) + 1]
                walk.solved.append(member)
            target = member.portfolio.weights if member.portfolio else None
            walk.books.append(walk.account.book)
            walk.account.advance(target, *self._holding(number))
            walk.windows.append(member)
        return walk

    def _holding(self, number: int) -> tuple[int, float]:
        return self._schedule.last_held_row(number), self._schedule.periods_per_year_of(number)

    def _without_book(self, account: Account) -> Finished | None:
        """The failure of a window that depends on the book, if no job could start from that book."""
        if not self._is_sequential:
            return None
        if account.ruined_on:
            detail = f"There is no book to trade: it had lost everything by {account.ruined_on}."
        else:
            try:
                book = account.book
                Portfolio(weights=book.weights, value=book.value)
            except ValidationError:
                detail = "The book has drifted to more leverage, or more money, than a portfolio can state."
            else:
                return None
        return Finished(status="failed", error=Failure(code="invalid_data", detail=detail, field="portfolio"))

    def _sample(self, job: Job) -> Sample | None:
        try:
            return select_sample(self.dataset, job)
        except JobError:
            return None  # The window's own member reports the cause.

    def _report(self, number: int, walk: _Walk, accounts: dict[str, Account]) -> RollingWindow:
        """Also takes the other accounts through the window, which has eligible assets even if its search failed."""
        schedule, member = self._schedule, walk.windows[number]
        job = self._window(number, walk.books[number] if self._is_sequential else None)
        sample, (until, periods) = self._sample(job), self._holding(number)
        barred = {*job.constraints.excluded, *(sample.outside if sample else ())}
        eligible = [asset for asset in sample.assets if asset not in barred] if sample else []
        accounts["equal_weight"].advance(
            {asset: 1 / len(eligible) for asset in eligible} or None, until, periods
        )
        if benchmark := accounts.get("benchmark"):
            members = benchmark_holding(job, schedule.best_case, sample, self._market, schedule.ends[number])
            benchmark.advance(members or None, until, periods)
        return RollingWindow(
            **member.public(),
            start=schedule.dates[schedule.first_row(number)].item(),
            end=schedule.dates[schedule.ends[number]].item(),
            data_start=schedule.opens[schedule.first_row(number)].item(),
            held_until=schedule.dates[until].item(),
            promised=promise_of(member.portfolio, job, sample) if member.portfolio and sample else None,
            **self._performances(accounts, slice(number, number + 1), periods),
        )

    def _performances(
        self, accounts: dict[str, Account], windows: slice, periods: float
    ) -> dict[str, Performance | None]:
        beside = accounts["benchmark"].legs[windows] if "benchmark" in accounts else []
        rate = self.job.objective.risk_free_rate
        return {
            key: performance(account.legs[windows], [] if key == "benchmark" else beside, periods, rate)
            for key, account in accounts.items()
        }
