"""Mandates with no portfolio: what `relax` makes of them, and the remedies that the error offers."""

from functools import cache

import numpy as np
import pytest

from optimiser import JobError, solve
from optimiser.diagnosis import trials
from tests.support.datasets import messages, moments, refusal
from tests.support.desk import judge, random_desk
from tests.support.desk.known import truth_of
from tests.support.desk.paths import spelt_out, value_at, with_values

LISTS = ("frozen", "no_buy", "no_sell", "excluded", "required")
COUNTS = ("max_assets", "min_assets", "max_trades")
MARKET = moments([0.10, 0.06, 0.02, 0.04], np.diag([0.04, 0.02, 0.01, 0.03]), periods_per_year=1)


def numbers(part, path="constraints"):
    """The path of each limit that has a number."""
    if isinstance(part, dict | list):
        for key, inner in part.items() if isinstance(part, dict) else enumerate(part):
            yield from numbers(inner, f"{path}.{key}")
    elif (".min" in path or ".max" in path) and not isinstance(part, str):
        yield path


def looser(path):
    return -1 if ".min" in path else 1


def is_feasible(case, request):
    return (
        truth_of(
            case,
            request
            | {
                "objective": {
                    "name": "min_risk",
                    "risk_free_rate": case.request["objective"]["risk_free_rate"],
                }
            },
        ).status
        != "infeasible"
    )


@cache
def tight_desk(seed):
    """A random mandate, with ceilings lowered one by one until it has no portfolio."""
    case, random = random_desk(seed, trading=bool(seed % 2)), np.random.default_rng(seed)
    request = spelt_out(case.request)
    paths = list(numbers(request["constraints"]))
    # A ceiling below its own floor is refused at once.
    ceilings = [
        path
        for path in paths
        if looser(path) > 0 and "invested" not in path and path.replace(".max", ".min") not in paths
    ]
    for path in [*random.permutation(ceilings).tolist(), None]:
        if not is_feasible(case, request):
            return case._replace(request=request)
        if path and (value := value_at(request, path)) > 0:
            request = with_values(request, {path: max(value // 2, 1) if path.endswith(COUNTS) else value / 3})
    return None


@pytest.fixture(params=["search", "highs"])
def either_method(request, monkeypatch):
    if request.param == "highs":
        monkeypatch.setattr(trials, "_SMALL_UNIVERSE", 0)


def tighter(path, value, share):
    """By one for a count."""
    return value - looser(path) * (1 if path.endswith(COUNTS) else share * abs(value) + 1e-7)


@pytest.mark.parametrize("seed", range(16))
def test_each_remedy_works_and_has_little_to_spare(seed, either_method):
    if (case := tight_desk(seed)) is None:
        return
    error = refusal(solve, case.dataset, case.request)
    assert error.code == "infeasible", error.detail
    for remedy in error.remedies:
        changed = with_values(case.request, remedy)
        assert not judge(case, solve(case.dataset, changed).weights, changed).broken, remedy
        ((path, value), *others) = remedy.items()
        if value and not others:
            nearly = with_values(case.request, {path: tighter(path, value, 0.02)})
            assert truth_of(case, nearly).status in ("infeasible", "no_positive_return"), remedy


@pytest.mark.parametrize("seed", range(16))
def test_relax_loosens_the_last_limit_least_and_then_finds_the_optimum(seed, either_method):
    if (case := tight_desk(seed)) is None:
        return
    request, limits = dict(case.request), case.request["constraints"]
    if request["objective"]["name"] not in ("min_risk", "max_utility", "max_return"):
        request["objective"] = request["objective"] | {"name": "max_utility"}
    paths = [path for path in numbers(limits) if value_at(request, path) or ".min_weight" not in path]
    paths += [f"constraints.{field}.{asset}" for field in LISTS for asset in limits.get(field, ())]
    relax = np.random.default_rng(seed).permutation(paths).tolist()[: max(2, min(len(paths) - 1, 8))]

    def lifted(some):
        return {path: limitless(request, path) for path in some}

    try:
        result = solve(case.dataset, request | {"relax": relax})
    except JobError as error:
        assert error.code == "unbounded" or not is_feasible(case, with_values(request, lifted(relax))), (
            error.detail
        )
        return
    used = {each.path: each.used for each in result.relaxed}
    assert used and set(used) <= set(relax) and "limits_relaxed" in messages(result)
    assert [each.asked for each in result.relaxed] == [value_at(request, path) for path in used]
    for path, value in used.items():
        place = relax.index(path)
        later = {each: used[each] for each in relax[place + 1 :] if each in used}
        back = {} if value is None else {path: tighter(path, value, 1e-3)}
        assert not is_feasible(case, with_values(request, lifted(relax[:place]) | later | back)), (
            path,
            used,
            relax,
        )
    final = with_values(request, used)
    assert not judge(case, result.weights, final).broken
    # Under a cap on a risk next to one portfolio is left, which the oracle may miss or overshoot.
    truth, sense = truth_of(case, final), -1 if request["objective"]["name"] == "min_risk" else 1
    if truth.weights and not judge(case, truth.weights, final, tolerance=1e-10).broken:
        assert sense * (truth.value - result.objective.value) <= 1e-4 * abs(truth.value) + 1e-9, used


def limitless(request, path):
    if path.split(".")[1] in LISTS:
        return None
    if path.endswith("min_weight") and "group" not in path:
        return min(1e-6, value_at(request, path))
    if "min_trade" in path or path.endswith("min_assets"):
        return 0
    return (
        100 * looser(path)
        if "invested" in path or "bounds" in path or "concentration" in path or "risk_limits" in path
        else None
    )


def relaxing(limits, relax, **fields):
    request = {"objective": {"name": "max_return"}, "constraints": limits}
    return request | fields | {"relax": [f"constraints.{path}" for path in relax]}


def used(request):
    return {each.path.removeprefix("constraints."): each.used for each in solve(MARKET, request).relaxed}


BOOK = {"weights": {"C": 1}, "value": 1000}


def test_the_order_says_which_limit_gives_way():
    # Each unit moved from C to A adds 0.08.
    limits, paths = {"min_return": 0.06, "max_turnover": 0.25}, ["max_turnover", "min_return"]
    assert used(relaxing(limits, paths, portfolio=BOOK)) == {"max_turnover": pytest.approx(0.5)}
    assert used(relaxing(limits, paths[::-1], portfolio=BOOK)) == {"min_return": pytest.approx(0.04)}


def test_a_map_gives_way_entry_by_entry_and_a_count_by_whole_numbers():
    limits = {"min_return": 0.06, "max_trade_value": {"A": 100, "B": 200, "D": 0}}
    assert used(relaxing(limits, ["max_trade_value"], portfolio=BOOK)) == {
        "max_trade_value.A": pytest.approx(400)
    }
    assert used(relaxing({"max_assets": 2, "max_weight": 0.3}, ["max_assets"])) == {"max_assets": 4}


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"frozen": ["C"], "excluded": ["C"]}, "take C out of frozen; take C out of excluded"),
        ({"no_sell": ["C"], "max_invested": 0.9}, "max_invested 0.9 and no_sell (C) together"),
        ({"max_trade": {"A": 0.1}, "max_active_weight": {"A": 0.1}}, "raise A's max_trade to 0.15"),
        ({"risk_limits": [{"risk": "variance", "max": 0.001}]}, "raise risk limit variance's max to 0.0048"),
        ({"exposures": [{"name": "E", "values": 2, "min": 3}]}, "lower exposure E's min to 2"),
        ({"concentration": {"threshold": 0.2, "max_total": 0.3}}, "raise concentration.max_total to 0.4"),
        ({"group_by": [{"column": "sector", "max_weight": 0.4}]}, "raise each sector's max_weight to 0.5"),
    ],
)
def test_a_conflict_is_told_in_the_requests_own_words(limits, words):
    facts = {"kind": "attributes", "assets": list("ABCD"), "columns": {"sector": list("xxyy")}}
    request = relaxing(limits, [], portfolio=BOOK, attributes=facts, benchmark={"weights": 0.25})
    assert words in refusal(solve, MARKET, request).detail


@pytest.mark.parametrize("time_limit", [1e-6, 30])
def test_nothing_changes_if_the_mandate_is_feasible(time_limit):
    request = relaxing({"max_weight": 0.6, "max_invested": 0.9}, ["max_weight"])
    plain = solve(MARKET, request | {"relax": []})
    result = solve(MARKET, request | {"algorithm": {"name": "memetic", "time_limit": time_limit}})
    assert (result.relaxed, result.warnings, result.limits) == ([], [], plain.limits)


def test_a_limit_that_is_not_listed_never_gives_way():
    limits = {"min_return": 0.09, "max_weight": 0.5, "max_turnover": 0.1}
    error = refusal(solve, MARKET, relaxing(limits, ["max_turnover"], portfolio=BOOK))
    assert error.detail.startswith("Lifting all the limits in relax is not enough. min_return 0.09")
    assert error.remedies[0] == {"constraints.min_return": 0.08}


def test_a_frozen_holding_that_need_not_give_way_keeps_its_exemption():
    limits = {"frozen": ["A", "B"], "max_weight": 0.2, "min_return": 0.078, "excluded": ["C"]}
    book = {"weights": {"A": 0.6, "B": 0.1, "D": 0.3}}
    assert used(relaxing(limits, ["frozen"], portfolio=book)) == {"frozen.B": None}


def test_an_entry_for_an_asset_outside_the_universe_may_be_listed():
    assert used(relaxing({"excluded": ["D"]}, ["excluded", "excluded.D"], universe=["A", "B"])) == {}


@pytest.mark.parametrize(
    "limits",
    [
        {"group_by": [{"column": "figure", "max_weight": 1}]},
        {"exposures": [{"name": "E", "values": "figure", "max": 9}]},
    ],
)
def test_an_excluded_asset_with_no_figure_is_never_let_in(limits):
    facts = {"kind": "attributes", "assets": list("BCD"), "columns": {"figure": [1, 2, 3]}}
    for relax in ([], ["excluded"]):
        request = relaxing(limits | {"excluded": ["A"], "min_return": 0.07}, relax, attributes=facts)
        assert refusal(solve, MARKET, request).remedies == [{"constraints.min_return": 0.06}]
