"""A cancel and a time limit, in each stage of a study. No test here depends on how long anything takes."""

from importlib import import_module

import pytest
from pydantic import ValidationError

from optimiser import CancelledError, JobError, Monitor, run_study
from optimiser.spec import Job
from optimiser.studies import clock, running
from optimiser.studies.registry import open_study
from tests.support.rig import ENDLESS, search
from tests.support.studies import ACCOUNTS, FACTS, MARKET, STUDIES, comparison

EVERY_KIND = STUDIES | {"compare": comparison(3), "accounts": ACCOUNTS | {"attributes": FACTS}}


def after_each_call(monkeypatch, path, action):
    """Gives the list of calls."""
    module, _, name = f"optimiser.studies.{path}".rpartition(".")
    function, calls = getattr(import_module(module), name), []

    def followed(*arguments):
        calls.append(value := function(*arguments))
        action(len(calls))
        return value

    monkeypatch.setattr(import_module(module), name, followed)
    return calls


@pytest.fixture
def run_out(monkeypatch):
    """The study's clock stands still until this is called."""
    monkeypatch.setattr(clock, "monotonic", lambda: 0)
    return lambda: monkeypatch.setattr(clock, "monotonic", lambda: 1e9)


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("rank", "rank.subsets.least_subset"),
        ("rank", "rank.study.confining_sections"),
        ("rolling", "rolling.study.select_sample"),
        ("accounts", "running.solve_estimated"),
    ],
)
def test_no_further_step_follows_a_cancel(monkeypatch, name, step):
    monitor = Monitor()
    calls = after_each_call(monkeypatch, step, lambda _: monitor.cancel())
    with pytest.raises(CancelledError):
        run_study(MARKET, EVERY_KIND[name], monitor)
    assert len(calls) == 1


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_study_that_is_opened_afresh_does_not_combine_after_a_cancel(monkeypatch, name):
    done = after_each_call(monkeypatch, "running.solve_member", lambda _: None)
    run_study(MARKET, EVERY_KIND[name])
    study = open_study(MARKET, Job.model_validate(EVERY_KIND[name]))
    study.clock.monitor.cancel()
    with pytest.raises(CancelledError):
        study.combine(done)


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_study_out_of_time_keeps_the_members_that_had_ended(monkeypatch, run_out, name):
    solved = after_each_call(monkeypatch, "running.solve_estimated", lambda count: count == 2 and run_out())
    result = run_study(MARKET, EVERY_KIND[name] | {"study_time_limit": 60})
    assert len(solved) == 2
    assert [each.code for each in result.warnings][:1] == ["study_timed_out"]
    assert "(out_of_time)" in next(each.message for each in result.warnings if each.code == "failed_members")


def test_planning_stops_at_the_time_limit(monkeypatch, run_out):
    calls = after_each_call(monkeypatch, "rank.subsets.least_subset", lambda _: run_out())
    with pytest.raises(JobError, match="limit of 60 s") as error:
        run_study(MARKET, STUDIES["rank"] | {"study_time_limit": 60})
    assert (error.value.code, error.value.field, len(calls)) == ("out_of_time", "study_time_limit", 1)


@pytest.mark.parametrize("cancels", [False, True])
def test_a_search_under_way_is_cut_short(monkeypatch, run_out, cancels):
    def stopped_at_its_start(*arguments):
        (monitor.cancel if cancels else run_out)()
        return solve_estimated(*arguments)

    monitor, solve_estimated = Monitor(), running.solve_estimated
    monkeypatch.setattr(running, "solve_estimated", stopped_at_its_start)
    fields = {"kind": "compare", "algorithm": search(ENDLESS), "study_time_limit": 60}
    with pytest.raises(CancelledError if cancels else JobError, match=None if cancels else "limit of 60 s"):
        run_study(MARKET, fields, monitor)


def test_one_optimisation_takes_no_limit_for_a_study():
    with pytest.raises(ValidationError, match=r"algorithm\.time_limit"):
        Job(study_time_limit=5)
