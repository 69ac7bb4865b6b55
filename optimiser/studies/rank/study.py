"""The plan and the result of a `rank` study."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations, product

import numpy as np

from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import estimate, preview
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.preflight.checks import check_optimisation
from optimiser.problem.mandate import Mandate, build_mandate
from optimiser.spec import Job, Notice, Result
from optimiser.spec.studies.rank import (
    RankComparison,
    RankedPortfolio,
    Ranking,
    RankResult,
    Selection,
    SizeSimilarity,
)
from optimiser.studies.clock import StudyClock
from optimiser.studies.rank.members import confining_sections, needs_whole_universe
from optimiser.studies.rank.scoring import hellwig, merits, positions, spearman, structure_similarity
from optimiser.studies.rank.subsets import Selector, Subset
from optimiser.studies.study import Finished, Study
from optimiser.trades.book import open_book
from optimiser.verify.result import describe_inputs

_DEFAULT_SIZES = 19
# A member may name every asset that it bars, and is stored.
_MOST_NAMES = 2_000_000


class RankStudy(Study):
    """One stage. The subsets are chosen again, to the same effect, when the members are combined."""

    def __init__(self, dataset: Dataset, job: Job, clock: StudyClock) -> None:
        super().__init__(dataset, job, clock)
        assert job.rank is not None
        self._rank = job.rank
        self._subsets: dict[tuple[Selection, int], Subset] = {}

    @property
    def size(self) -> int:
        return len(self._rank.selections) * len(self._rank.risk_aversions) * len(self._sizes)

    def check(self) -> None:
        rank, objective = self._rank, self.job.objective
        self.refuse_relax("the subsets would be ranked under different ones")
        if objective.name != "max_utility":
            detail = f"A rank study maximises utility, not {objective.name}. Leave objective.name out."
            raise JobError("invalid_request", detail, "objective.name")
        # 1 is what the objective fills in when none is given.
        if objective.risk_aversion not in (1.0, *rank.risk_aversions):
            detail = "objective.risk_aversion would have no effect. List the values in rank.risk_aversions."
            raise JobError("invalid_request", detail, "objective.risk_aversion")
        if rank.criteria.get("turnover") and self.job.portfolio is None:
            detail = "The criterion turnover needs portfolio: what is held now."
            raise JobError("invalid_request", detail, "rank.criteria")
        assets = len(check_optimisation(self.dataset, self.member()).assets)
        if needs_whole_universe(self.job) and "bounds" not in self.job.algorithm.constraints:
            detail = f"{self.job.algorithm.name} cannot keep a subset apart from the benchmark. Use memetic."
            raise JobError("invalid_request", detail, "algorithm.name")
        self._check_sizes()
        if self.size * assets > _MOST_NAMES:
            detail = (
                f"On {assets:,} assets a rank study may have {_MOST_NAMES // assets:,} optimisations, "
                f"and this has {self.size:,}. Use fewer sizes or risk aversions."
            )
            raise JobError("invalid_request", detail, "rank")

    def plan(self, done: Sequence[Finished]) -> list[Job]:
        if done:
            return []
        # With no member solved yet, there is nothing for which to go on past the time limit.
        self._choose_subsets(self.clock.check)
        sections = {}
        for key, subset in self._subsets.items():
            self.clock.check()
            sections[key] = confining_sections(self.dataset, self.job, self._estimates, subset)
        return [
            self.member(
                objective=self.job.objective.model_copy(update={"risk_aversion": aversion}),
                **sections[selection, size],
            )
            for selection, aversion, size in self._order()
        ]

    def combine(self, done: Sequence[Finished]) -> RankResult:
        self._choose_subsets(self.clock.monitor.raise_if_cancelled)
        rank, members = self._rank, dict(zip(self._order(), done, strict=True))
        rankings = [
            self._ranking(selection, aversion, [members[selection, aversion, size] for size in self._sizes])
            for selection, aversion in product(rank.selections, rank.risk_aversions)
        ]
        labelled = [(_label(*key), member) for key, member in members.items()]
        fields = self.summary(labelled, self._notices(rankings))
        # The whole universe's warnings explain the selection, and cover what a subset says of the same data.
        of_data = self._estimates.sample.warnings
        covered = {notice.code for notice in of_data}
        fields["warnings"] = [*of_data, *(each for each in fields["warnings"] if each.code not in covered)]
        comparisons = [
            _compare(first, second)
            for first, second in self.cancellably(combinations(rankings, 2))
            if first.selection == second.selection
        ]
        return RankResult(
            inputs=describe_inputs(self._estimates), rankings=rankings, comparisons=comparisons, **fields
        )

    def _order(self) -> list[tuple[Selection, float, int]]:
        return list(product(self._rank.selections, self._rank.risk_aversions, self._sizes))

    @cached_property
    def _mandate(self) -> Mandate:
        sample = preview(self.dataset, self.job)
        return build_mandate(open_book(self.dataset, self.job, sample)[0], sample)

    @cached_property
    def _sizes(self) -> list[int]:
        if self._rank.sizes is not None:
            return sorted(self._rank.sizes)
        pieces = self._mandate.pieces
        caps = np.sort(pieces.max_size[pieces.max_size > 0])[::-1]
        to_invest = int(caps.cumsum().searchsorted(self._mandate.invested[0] - 1e-10)) + 1
        least = min(max(2, to_invest, self._mandate.min_assets, int(pieces.required.sum())), len(caps))
        return list(range(least, min(least + _DEFAULT_SIZES, len(caps) + 1)))

    def _check_sizes(self) -> None:
        least, most = self._sizes[0], self._sizes[-1]
        usable, required = (
            int((self._mandate.pieces.max_size > 0).sum()),
            int(self._mandate.pieces.required.sum()),
        )
        if most > usable:
            detail = f"Size {most:,} is more than the {counted(usable, 'asset')} with data that may be held."
        elif least < required:
            detail = (
                f"Size {least} has no room for the {required} assets that must be held: those in "
                "constraints.required, and any that limits on trades or on active weights keep from zero."
            )
        elif least < 2 and "lowest_correlation" in self._rank.selections:
            detail = "lowest_correlation needs subsets of at least 2 assets: one asset has no correlation."
        else:
            return
        raise JobError("invalid_request", detail, "rank.sizes")

    @cached_property
    def _estimates(self) -> Estimates:
        return estimate(self.dataset, self.job)

    @cached_property
    def _selector(self) -> Selector:
        return Selector(self._estimates, self._mandate.pieces)

    def _choose_subsets(self, check: Callable[[], None]) -> None:
        for key in product(self._rank.selections, self._sizes):
            if key not in self._subsets:
                check()
                self._subsets[key] = self._selector.select(*key)

    def _ranking(self, selection: Selection, aversion: float, members: list[Finished]) -> Ranking:
        criteria = {name: weight for name, weight in sorted(self._rank.criteria.items()) if weight}
        rows = {
            size: row
            for size, member in zip(self._sizes, members, strict=True)
            if member.portfolio and (row := merits(member.portfolio, list(criteria)))
        }
        scores, places = {}, {}
        if rows:
            values = hellwig(np.array(list(rows.values())), np.array(list(criteria.values())))
            scores = dict(zip(rows, values.tolist(), strict=True))
            places = dict(zip(rows, positions(values).tolist(), strict=True))
        portfolios = []
        for size, member in zip(self._sizes, members, strict=True):
            subset = self._subsets[selection, size]
            if member.portfolio and not member.portfolio.weights.keys() <= set(subset.assets):
                raise RuntimeError(f"{_label(selection, aversion, size)} was solved on another subset")
            portfolios.append(
                RankedPortfolio(
                    size=size,
                    assets=subset.assets,
                    exhaustive=subset.exhaustive,
                    mean_correlation=subset.mean_correlation,
                    mean_return=subset.mean_return,
                    score=scores.get(size),
                    position=places.get(size),
                    **member.public(),
                )
            )
        portfolios.sort(key=lambda each: each.position or len(members) + 1)
        return Ranking(selection=selection, risk_aversion=aversion, portfolios=portfolios)

    def _notices(self, rankings: list[Ranking]) -> list[Notice]:
        notices = self._selector.notices(list(self._subsets.values()))
        if searched := [str(size) for (_, size), subset in self._subsets.items() if not subset.exhaustive]:
            message = (
                f"There were too many subsets to try them all at size {listing(searched, len(searched))}. "
                "Each is the best that a search found, and one with a lower correlation may exist."
            )
            notices.append(Notice(code="searched_subsets", message=message))
        if unscored := [
            _label(ranking.selection, ranking.risk_aversion, each.size)
            for ranking in rankings
            for each in ranking.portfolios
            if each.portfolio and each.score is None
        ]:
            message = (
                f"With no volatility there is no sharpe, so no score for {listing(unscored, len(unscored))}."
            )
            notices.append(Notice(code="unscored_portfolios", message=message))
        return notices


def _label(selection: Selection, aversion: float, size: int) -> str:
    return f"{selection} size {size} at risk aversion {aversion:g}"


def _with_cash(portfolio: Result) -> dict[str, float]:
    """No asset has an empty name."""
    return portfolio.weights | {"": portfolio.cash}


def _compare(first: Ranking, second: Ranking) -> RankComparison:
    others = {each.size: each for each in second.portfolios}
    similarities, places, other_places = [], [], []
    for one in sorted(first.portfolios, key=lambda each: each.size):
        other, similarity = others[one.size], None
        if one.portfolio and other.portfolio:
            similarity = structure_similarity(_with_cash(one.portfolio), _with_cash(other.portfolio))
        similarities.append(SizeSimilarity(size=one.size, similarity=similarity))
        if one.position and other.position:
            places.append(one.position)
            other_places.append(other.position)
    return RankComparison(
        selection=first.selection,
        risk_aversions=[first.risk_aversion, second.risk_aversion],
        structure_similarity=similarities,
        spearman=spearman(places, other_places),
    )
