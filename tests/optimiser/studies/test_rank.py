from itertools import combinations

import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import run_study
from optimiser.data.estimators import estimate
from optimiser.spec import Job
from optimiser.studies.registry import open_study
from optimiser.submission import check_submission
from tests.support import utility_tables as paper
from tests.support.datasets import job, messages, moments, refusal, series
from tests.support.public_data import load_csv

ONE_RANKING = {"selections": ["lowest_correlation"], "risk_aversions": [20]}


def prices(dates):
    rng = np.random.default_rng(3)
    returns = rng.normal(0.002, 0.01, (dates, 6)) * np.linspace(1, 2, 6) + rng.normal(0, 0.01, (dates, 1))
    return dict(zip("ABCDEF", np.cumprod(1 + returns, axis=0).T.tolist(), strict=True))


def by_size(ranking):
    return sorted(ranking.portfolios, key=lambda each: each.size)


def ranked(dataset, rank=None, **fields):
    result = run_study(dataset, {"kind": "rank", "rank": ONE_RANKING | (rank or {})} | fields)
    return result, by_size(result.rankings[0])


def table_2(selection):
    order = paper.TABLE_2_ORDER[selection].split()
    subsets = [set(order[:size]) for size in range(2, 14)]
    return [paper.TABLE_2_PAIR, *subsets[1:]] if selection == "lowest_correlation" else subsets


def test_table_2_follows_from_table_1():
    _, members = ranked(paper.table_1_dataset())
    assert [set(each.assets) for each in members] == table_2("lowest_correlation")
    assert [each.mean_correlation for each in members] == pytest.approx(paper.TABLE_2_CORRELATIONS, abs=6e-4)
    assert all(each.exhaustive for each in members)


def test_the_defaults_give_the_papers_subsets_winners_and_similarities():
    result = run_study(load_csv("wse/wig20_2019.csv"), {"kind": "rank"})
    assert [ranking.portfolios[0].size for ranking in result.rankings] == [6, 6, 3, 3]
    for index, ranking in enumerate(result.rankings):
        subsets, scores = table_2(ranking.selection), paper.TABLE_6_SCORES[index]
        # Our prices differ a little from the paper's, which turns a near tie between two subsets of 11.
        turned = 11 if ranking.selection == "lowest_correlation" else None
        for member in (each for each in ranking.portfolios if each.size != turned):
            assert set(member.assets) == subsets[member.size - 2]
        # At 200 the other company gets weight, and scores are relative to each other.
        if (ranking.selection, ranking.risk_aversion) != ("lowest_correlation", 200):
            assert [each.score for each in by_size(ranking)] == pytest.approx(scores, abs=2e-3)
            assert [each.position for each in by_size(ranking)] == paper.TABLE_6_POSITIONS[index]
    returns = [100 * each.mean_return for each in by_size(result.rankings[2])]
    assert returns == pytest.approx(paper.TABLE_2_PERCENT_RETURNS, abs=1e-3)
    at_five = [each.structure_similarity[3].similarity for each in result.comparisons]
    assert at_five == pytest.approx([0.7131, 0.7479], abs=1e-3)


@pytest.mark.parametrize(
    ("dates", "missing"), [(30, "error"), (90, "error"), (90, "drop_dates"), (90, "drop_assets")]
)
def test_members_keep_the_whole_universes_estimates(dates, missing):
    columns = prices(dates)
    if missing != "error":
        for row, values in enumerate(columns.values()):
            values[10 + 3 * row] = None
    dataset, fields = series(columns), {"estimation": {"missing": missing}}
    whole = estimate(dataset, job(**fields))
    for member in ranked(dataset, **fields)[1]:
        weights = np.array([member.portfolio.weights.get(asset, 0) for asset in columns])
        assert set(member.portfolio.weights) <= set(member.assets)
        assert member.portfolio.metrics.expected_return == pytest.approx(weights @ whole.sample.mean)
        assert member.portfolio.metrics.risk == pytest.approx(weights @ whole.covariance @ weights)
    request = check_submission(dataset, job(kind="rank", **fields))
    for each in [request, *open_study(dataset, request).plan([])]:
        assert Job.model_validate_json(each.model_dump_json()) == each


def test_subsets_have_the_required_assets_and_no_barred_one():
    dataset = series(prices(90))
    constraints = {
        "required": ["F"],
        "min_weight": 0.05,
        "max_weight": 0.4,
        "bounds": {"A": {"max_weight": 0}},
    }
    _, members = ranked(dataset, constraints=constraints)
    correlations = np.corrcoef(estimate(dataset, job()).sample.returns.T)
    assert [each.size for each in members] == [3, 4, 5]
    for member in members:
        allowed = [(*others, 5) for others in combinations(range(1, 5), member.size - 1)]
        best = min(allowed, key=lambda each: correlations[np.ix_(each, each)].sum())
        assert member.assets == [dataset.assets[column] for column in best]
        assert "F" in member.portfolio.weights and max(member.portfolio.weights.values()) <= 0.4 + 1e-9


def test_a_size_that_cannot_keep_the_constraints_fails_alone():
    rank = {"sizes": [2, 3, 6], "risk_aversions": [20, 200]}
    result, _ = ranked(series(prices(90)), rank, constraints={"max_weight": 0.4})
    last = result.rankings[0].portfolios[-1]
    assert (last.size, len(last.assets), last.error.code, last.position) == (2, 2, "infeasible", None)
    assert result.comparisons[0].structure_similarity[0].similarity is None
    assert "2 of 6" in messages(result)["failed_members"]


def test_a_constant_price_is_uncorrelated_and_said_to_be():
    result, members = ranked(series(prices(90) | {"CASH": [1.0] * 90}))
    assert "CASH" in members[0].assets and members[0].mean_correlation == 0
    assert "CASH" in messages(result)["undefined_correlation"]


def test_an_asset_dropped_for_gaps_is_in_no_subset_and_is_reported():
    result, members = ranked(series(prices(90) | {"LATE": [None] * 88 + [1.0, 2.0]}))
    assert members[-1].assets == list("ABCDEF")
    assert [each.asset for each in result.inputs.dropped] == ["LATE"]
    assert [each.code for each in result.warnings] == ["dropped_assets"]


def test_a_riskless_portfolio_has_no_score_by_sharpe():
    dataset = moments([0.1, 0.01], np.diag([0, 0.04]))
    result, members = ranked(dataset, {"criteria": {"sharpe": 1}})
    assert members[0].position is None and "unscored_portfolios" in messages(result)


@pytest.mark.parametrize(
    ("criterion", "winner"),
    [("expected_return", 1), ("turnover", 1)]
    + [(name, 2) for name in ("volatility", "risk", "sharpe", "utility", "largest_weight")],
)
def test_each_criterion_knows_which_way_is_better(criterion, winner):
    rank = {"selections": ["highest_return"], "sizes": [1, 2], "criteria": {criterion: 1}}
    result, _ = ranked(moments([0.1, 0.09], np.diag([0.04, 0.04])), rank, portfolio={"weights": {"A": 1}})
    assert [each.size for each in result.rankings[0].portfolios] == [winner, 3 - winner]
    assert [each.position for each in result.rankings[0].portfolios] == [1, 2]


def test_a_searched_subset_is_marked():
    result, members = ranked(load_csv("bist/bist30_2018.csv"), {"sizes": [3, 12]})
    assert [each.exhaustive for each in members] == [True, False]
    assert "size 12" in messages(result)["searched_subsets"]


def test_closed_form_works_unless_assets_must_be_barred():
    fields = {"algorithm": {"name": "closed_form"}, "constraints": {"allow_short": True}}
    assert all(each.portfolio for each in ranked(series(prices(90)), **fields)[1])
    assert refusal(ranked, series(prices(30)), **fields).field == "algorithm.name"


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"rank": {"sizes": [7]}}, "rank.sizes"),
        ({"rank": {"sizes": [1]}}, "rank.sizes"),
        ({"rank": {"sizes": [2]}, "constraints": {"required": list("ABC"), "min_weight": 0.1}}, "rank.sizes"),
        ({"rank": {"criteria": {"turnover": 1}}}, "rank.criteria"),
        ({"objective": {"name": "max_sharpe"}}, "objective.name"),
        ({"objective": {"risk_aversion": 3}}, "objective.risk_aversion"),
    ],
)
def test_what_is_plain_is_refused_at_submission(fields, field):
    assert refusal(check_submission, series(prices(90)), job(kind="rank", **fields)).field == field


@pytest.mark.parametrize(
    "rank", [{"sizes": [2, 2]}, {"sizes": [True]}, {"criteria": {"volatility": 0}}, {"criteria": {"beta": 1}}]
)
def test_a_bad_section_is_refused(rank):
    with pytest.raises(ValidationError, match=next(iter(rank))):
        job(kind="rank", rank=rank)
