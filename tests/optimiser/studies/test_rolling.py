from datetime import date

import numpy as np
import pytest
from rich.console import Console

from optimiser import run_study, solve
from optimiser.data.cache import EstimateCache
from optimiser.data.dataset import series_dataset
from optimiser.spec import RollingResult
from optimiser.studies.clock import StudyClock
from optimiser.studies.registry import open_study
from optimiser.studies.running import solve_member
from optimiser.submission import check_submission
from service.cli.display.rolling import tables
from tests.support.datasets import job, moments, refusal
from tests.support.public_data import load_csv

DATES = np.busday_offset("2024-01-01", np.arange(100))
PRICES = 100 * np.exp(np.random.default_rng(0).normal(0.002, 0.01, (100, 6)).cumsum(axis=0))
MARKET = series_dataset("prices", DATES, list("ABCDEF"), PRICES)
COSTS = {"portfolio": {"cost_rate": 0.002}}


def rolling(length=30, step=20, expanding=False, **fields):
    section = {"length": length, "step": step, "expanding": expanding}
    return job(kind="rolling", rolling=section, **{"objective": {"name": "min_risk"}} | fields)


def untimed(window):
    return window.model_dump(exclude={"portfolio": {"search": {"seconds"}}})


def test_the_warsaw_study_is_one_request():
    request = rolling(18, 6, objective={"name": "max_return_to_risk"})
    result = run_study(load_csv("wse/monthly_2015_2020.csv"), request)
    ends = [date(year, *day) for year in range(2016, 2020) for day in ((6, 30), (12, 31))]
    assert [window.end for window in result.windows] == ends
    assert {window.portfolio.inputs.observations for window in result.windows} == {17}
    assert result.whole_period.portfolio.inputs.observations == 62
    assert (result.backtest.dates[0], result.backtest.dates[-1]) == (ends[0], date(2020, 3, 31))


@pytest.mark.parametrize(
    "fields",
    [
        {},
        COSTS | {"expanding": True},
        {"length": 6, "step": 4, "estimation": {"frequency": "weekly"}},
        {"estimation": {"missing": "drop_dates"}, "universe": list("ABCD")},
        {"constraints": {"required": ["C"], "min_weight": 0.05}},
    ],
)
def test_later_prices_gaps_listings_and_delistings_change_nothing_earlier(fields):
    before = PRICES.copy()
    before[68:70, 0] = np.nan  # A gap that later prices could fill.
    before[:, 5] = np.nan
    after, dividends = before.copy(), np.zeros_like(before)
    after[70:] *= np.random.default_rng(1).uniform(0.8, 1.2, (30, 6))
    after[72:85, 1] = after[70:, 2] = after[90] = np.nan
    after[75:, 5] = PRICES[75:, 5]
    dividends[71, 3] = 2
    # From then on the market also trades at weekends.
    later_dates = np.append(DATES[:70], DATES[70] + np.arange(30))
    one, other = (
        run_study(series_dataset("prices", dates, MARKET.assets, values, paid), rolling(**fields))
        for dates, values, paid in ((DATES, before, None), (later_dates, after, dividends))
    )
    assert one.windows[2].end == DATES[69].item() and one.windows[2].portfolio
    assert list(map(untimed, one.windows[:2])) == list(map(untimed, other.windows[:2]))
    for key in ("portfolio", "promised"):
        assert untimed(one.windows[2])[key] == untimed(other.windows[2])[key]
    known = one.backtest.dates.index(one.windows[2].end) + 1
    for key in ("dates", "value", "equal_weight"):
        assert getattr(one.backtest, key)[:known] == getattr(other.backtest, key)[:known]
    assert one.backtest.value[known] != other.backtest.value[known]


@pytest.mark.parametrize(("expanding", "returns"), [(False, [2, 2, 2]), (True, [2, 3, 4])])
def test_length_and_step_count_dates_at_the_estimation_frequency(expanding, returns):
    estimation = {"frequency": "monthly"}
    windows = run_study(MARKET, rolling(3, 1, expanding, estimation=estimation)).windows
    assert [str(window.end) for window in windows] == ["2024-03-29", "2024-04-30", "2024-05-17"]
    assert [window.portfolio.inputs.observations for window in windows] == returns
    last = windows[-1]
    assert last.start == last.portfolio.inputs.start
    dates = {"start": last.data_start, "end": last.end}
    alone = solve(MARKET, {"window": dates, "estimation": estimation, "objective": {"name": "min_risk"}})
    assert alone.weights == last.portfolio.weights


def test_equal_weights_hold_the_eligible_assets_and_never_the_benchmark():
    prices = PRICES.copy()
    prices[:10, 0] = np.nan
    objective = {"name": "min_risk", "risk": "tracking_variance", "benchmark": "F"}
    result = run_study(series_dataset("prices", DATES, MARKET.assets, prices), rolling(objective=objective))
    first, second = (PRICES[49] / PRICES[29])[1:5].mean(), (PRICES[69] / PRICES[49])[:5].mean()
    assert result.backtest.equal_weight[20:41:20] == pytest.approx([first, first * second])


@pytest.mark.parametrize(("fields", "stages"), [({}, [5]), (COSTS, [2, 1, 1, 1])])
def test_stages_are_the_same_whether_or_not_the_study_is_reopened(fields, stages):
    request, done, sizes = rolling(**fields), [], []
    kept = open_study(MARKET, request)
    while stage := open_study(MARKET, request).plan(done):
        assert (
            stage
            == kept.plan(done)
            == [type(each).model_validate_json(each.model_dump_json()) for each in stage]
        )
        sizes.append(len(stage))
        done += [solve_member(MARKET, each, EstimateCache(10**6), StudyClock()) for each in stage]
    assert (sizes, kept.size) == (stages, 5)
    result = kept.combine(done)
    assert result == open_study(MARKET, request).combine(done) == kept.combine(done)
    assert RollingResult.model_validate_json(result.model_dump_json()) == result
    assert kept.plan(done[:2]) == open_study(MARKET, request).plan(done[:2])


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"length": 101}, "rolling.length"),
        ({"length": 2}, "rolling.length"),
        ({"length": 6, "estimation": {"frequency": "monthly"}}, "rolling.length"),
        ({"window": {"start": "2030-01-01"}}, "rolling.length"),
        ({"universe": ["Z"]}, "universe"),
        ({"universe": ["A"], "constraints": {"required": ["B"], "min_weight": 0.1}}, "constraints.required"),
        ({"constraints": {"max_weight": 0.1}}, "constraints.max_weight"),
        ({"estimation": {"expected_returns": {"Z": 0.1}}}, "estimation.expected_returns"),
        (COSTS | {"constraints": {"max_turnover": 0.2}}, "constraints.max_turnover"),
        ({"portfolio": {"cash": 100, "lot_size": 10}}, "portfolio.lot_size"),
    ],
)
def test_what_is_plain_at_submission_is_refused(fields, field):
    assert refusal(check_submission, MARKET, rolling(**fields)).field == field


def test_moments_are_refused():
    assert "moments" in refusal(check_submission, moments([0.1], [[0.1]]), rolling()).detail


def test_the_tables_show_each_window_and_the_backtest():
    prices = PRICES.copy()
    prices[0, 0] = np.nan
    request = rolling(estimation={"missing": "error"})
    result = run_study(series_dataset("prices", DATES, MARKET.assets, prices), request)
    console = Console(width=80)
    with console.capture() as page:
        console.print(*tables(result.model_dump(mode="json")))
    total = f"{result.backtest.value[-1] - 1:.1%}"
    assert all(text in page.get() for text in ("invalid_data", str(result.windows[-1].end), total))
