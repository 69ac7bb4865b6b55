import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import Dataset, JobError, solve
from optimiser.spec import Failure, Job
from optimiser.studies.registry import open_study
from optimiser.studies.running import run_study
from optimiser.studies.study import Finished
from optimiser.submission import check_submission
from tests.support.frontiers import cesarone_excess, orlib_frontier
from tests.support.public_data import load_csv
from tests.support.small_market import MOMENTS

MARKET = Dataset.from_json(MOMENTS)
# The least variance has weights in proportion to 1 / variance: 25 : 100 : 100.
SAFEST_RETURN = (25 * 0.08 + 100 * 0.03 + 100 * 0.05) / 225
FAILED = Finished(status="failed", error=Failure(code="no_solution_found", detail="None found."))


def frontier(dataset=MARKET, fields=None, **section):
    return run_study(dataset, {"kind": "frontier", "frontier": section} | (fields or {}))


def targets(result):
    return [point.target_return for point in result.points]


def codes(result):
    return [warning.code for warning in result.warnings]


def solved(floor):
    job = {"objective": {"name": "min_risk"}, "constraints": {"min_return": floor}}
    return Finished(status="succeeded", portfolio=solve(MARKET, job))


@pytest.mark.parametrize("number", range(1, 6))
def test_matches_the_or_library(number):
    _, ours, published, allowed = orlib_frontier(number, every=222)
    assert np.all(np.abs(ours - published) < allowed)


@pytest.mark.parametrize(("name", "most"), [("EuroStoxx50", 2), ("EuroStoxx50", 6), ("SP500", 10)])
def test_is_no_worse_than_cesarone(name, most):
    assert cesarone_excess(name, most, every=166).max() < 0.005


def test_points_run_evenly_from_least_risk_to_most_return():
    result = frontier()
    assert targets(result) == pytest.approx(np.linspace(SAFEST_RETURN, 0.08, 25))
    assert result.points[-1].portfolio.weights == pytest.approx({"A": 1})
    assert not any(point.dominated or point.error for point in result.points)


def test_the_top_is_the_safest_of_equal_returns():
    tied = Dataset.from_json(MOMENTS | {"mean": [0.08, 0.03, 0.08]})
    assert frontier(tied, points=2).points[-1].portfolio.weights == pytest.approx(
        {"A": 0.2, "Żywiec, S.A.": 0.8}
    )


def test_unlimited_shorts_follow_the_hyperbola():
    result = frontier(fields={"constraints": {"allow_short": True}}, points=4)
    mean, inverse = np.array(MOMENTS["mean"]), np.array([25, 100, 100])
    a, b, c, target = inverse.sum(), inverse @ mean, inverse @ mean**2, np.array(targets(result))
    expected = (a * target**2 - 2 * b * target + c) / (a * c - b**2)
    assert [point.portfolio.metrics.risk for point in result.points] == pytest.approx(expected)
    assert (target[-1], codes(result)) == (0.08, ["open_frontier"])


def test_min_return_is_the_lower_end():
    floor = {"constraints": {"min_return": 0.06}}
    assert targets(frontier(fields=floor, points=3)) == pytest.approx([0.06, 0.07, 0.08])
    assert frontier(fields=floor, returns=[0]).points[0].portfolio.metrics.expected_return == pytest.approx(
        0.06
    )


def test_one_possible_portfolio_fills_every_point():
    result = frontier(fields={"universe": ["A"]}, points=3)
    assert (targets(result), codes(result)) == ([0.08] * 3, ["single_point_frontier"])


def test_returns_are_sorted_and_fail_alone():
    result = frontier(returns=[0.5, 0.0, 0.06, 0.01])
    assert targets(result) == [0.0, 0.01, 0.06, 0.5]
    assert [point.error and point.error.code for point in result.points] == [None, None, None, "infeasible"]
    assert not any(point.dominated for point in result.points)


def test_a_beaten_point_is_marked():
    study = open_study(
        MARKET, Job.model_validate({"kind": "frontier", "frontier": {"returns": [0, 0.04, 0.05]}})
    )
    poor = solve(MARKET, {"universe": ["BRK.B"], "objective": {"name": "min_risk"}})
    result = study.combine([Finished(status="succeeded", portfolio=poor), FAILED, solved(0.05)])
    assert [point.dominated for point in result.points] == [True, False, False]


def test_a_failed_top_is_tried_again_and_then_is_the_most_return():
    study = open_study(MARKET, Job.model_validate({"kind": "frontier", "frontier": {"points": 2}}))
    done = [solved(None), solved(0.08), FAILED]
    (again,) = study.plan(done)
    assert 0.08 - 1e-9 < again.constraints.min_return < 0.08
    assert study.plan([*done, FAILED]) == []
    result = study.combine([*done, FAILED])
    assert (result.points[-1].portfolio, codes(result)) == (done[1].portfolio, ["top_not_least_risk"])


@pytest.mark.parametrize(
    "objective",
    [{"risk": "cvar"}, {"risk": "tracking_variance", "benchmark": "SP500_INDEX"}, {"name": "max_utility"}],
)
def test_any_risk_under_limits(objective):
    dataset = load_csv("us/sp500_2015_2020.csv")
    fields = {
        "universe": [asset for asset in dataset.assets if asset != "SP500_INDEX"][:8],
        "window": {"start": "2019-06-01", "end": "2019-12-31"},
        "objective": objective,
        "constraints": {"max_assets": 4, "min_weight": 0.1, "max_weight": 0.4},
    }
    job = Job.model_validate(fields | {"kind": "frontier"})
    for each in (job, *open_study(dataset, job).plan([])):
        assert Job.model_validate_json(each.model_dump_json()) == each
    points = frontier(dataset, fields, points=4).points
    assert np.all(np.diff([point.portfolio.metrics.risk for point in points]) >= 0)
    for point in points:
        assert point.portfolio.objective.name == "min_risk"
        assert point.portfolio.annualised.expected_return >= point.target_return - 1e-9


def test_impossible_limits_fail_the_study_with_remedies():
    with pytest.raises(JobError) as caught:
        frontier(fields={"constraints": {"max_volatility": 0.01}})
    assert caught.value.code == "infeasible"
    assert caught.value.remedies


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"algorithm": {"name": "pso"}}, "algorithm.name"),
        ({"frontier": {"returns": [5, 8]}}, "frontier.returns"),
    ],
)
def test_refused_at_submission(fields, field):
    with pytest.raises(JobError) as caught:
        check_submission(MARKET, Job.model_validate({"kind": "frontier"} | fields))
    assert caught.value.field == field


@pytest.mark.parametrize(
    "section", [{"points": 3, "returns": [0]}, {"points": 1}, {"returns": []}, {"returns": [True]}]
)
def test_bad_sections(section):
    with pytest.raises(ValidationError, match=r"frontier\.(points|returns)"):
        frontier(**section)
