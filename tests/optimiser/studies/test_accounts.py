import json
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import Dataset, JobError, run_study, solve
from optimiser.data import cache
from optimiser.spec import Job, Portfolio
from optimiser.studies import running
from optimiser.submission import check_submission
from tests.support.studies import ACCOUNTS, FACTS, MARKET, as_single_job, untimed

A, B, C = MARKET.assets[:3]
GOOD = {"id": "good", "portfolio": {"holdings": {A: 100}, "cash": 1000}}
PERCENTS = {"kind": "attributes", "assets": [A, B], "columns": {"too much": [0.9, 0.6], "units": [30, None]}}


def study(*books, **fields):
    mandate = {"universe": [A, B, C], "objective": {"name": "min_risk"}, "attributes": PERCENTS}
    return mandate | fields | {"kind": "accounts", "accounts": {"books": list(books)}}


def as_stored(fields):
    return Job.model_validate_json(check_submission(MARKET, Job.model_validate(fields)).model_dump_json())


@pytest.fixture(scope="module")
def result():
    return run_study(MARKET, ACCOUNTS | {"attributes": FACTS})


def test_each_account_has_the_result_of_its_single_job(result):
    books = ACCOUNTS["accounts"]["books"]
    assert [account.id for account in result.accounts] == [book["id"] for book in books]
    assert [account.status for account in result.accounts] == ["succeeded", "failed"] * 2 + ["succeeded"]
    for account, book in zip(result.accounts[::2], books[::2], strict=True):
        single = solve(MARKET, as_single_job(ACCOUNTS, book) | {"attributes": FACTS})
        assert single.trades.orders
        assert untimed(account.portfolio.model_dump()) == untimed(single.model_dump())
    assert "account overdrawn (invalid_request), account stuck (infeasible)" in result.warnings[0].message
    assert result.accounts[3].error.conflicts


def test_blocks_are_the_exact_sums_of_the_orders_and_are_never_netted(result):
    orders = defaultdict(dict)
    for account in json.loads(result.model_dump_json(), parse_float=Decimal)["accounts"][::2]:
        for order in account["portfolio"]["trades"]["orders"]:
            orders[order["asset"], order["side"]][account["id"]] = order
    blocks = json.loads(result.model_dump_json(), parse_float=Decimal)["blocks"]
    assert sorted((block["asset"], block["side"]) for block in blocks) == sorted(orders)
    assert len({block["asset"] for block in blocks}) < len(blocks)
    for block in blocks:
        own = orders[block["asset"], block["side"]]
        assert block["allocations"] == {name: order["quantity"] for name, order in own.items()}
        for figure in ("quantity", "value", "cost"):
            assert block[figure] == sum(order[figure] for order in own.values())
    ranks = [(block["side"] == "buy", -block["value"]) for block in blocks]
    assert ranks == sorted(ranks)


@pytest.mark.parametrize(
    ("book", "code", "field"),
    [
        ({"portfolio": {"cash": -5}}, "invalid_request", "portfolio.cash"),
        ({"portfolio": {"holdings": {A: 1}, "cash": float("nan")}}, "invalid_request", "portfolio.cash"),
        ({"portfolio": {"holdings": {A: float("inf")}}}, "invalid_request", f"portfolio.holdings.{A}"),
        ({"portfolio": {"holdings": {A: None}}}, "invalid_request", f"portfolio.holdings.{A}"),
        ({"portfolio": {"holdings": {A: 10**400}}}, "invalid_request", f"portfolio.holdings.{A}"),
        ({"portfolio": {"holdings": {"A\0": 1}}}, "invalid_request", "portfolio.holdings.A\0"),
        ({"portfolio": {"holding": {A: 1}}}, "invalid_request", "portfolio.holding"),
        ({"portfolio": {"cash": 5, "weights": {A: 1}}}, "invalid_request", "portfolio.weights"),
        ({"portfolio": {"weights": {A: 1, B: 1}}}, "invalid_request", "portfolio.weights"),
        ({"constraints": {"max_trades": 2}}, "invalid_request", "constraints.max_trades"),
        ({"constraints": {"max_gross": 2}}, "invalid_request", "constraints.max_gross"),
        ({"constraints": {"max_tracking_error": 0.1}}, "invalid_request", "constraints.max_tracking_error"),
        ({"portfolio": {"weights": "too much"}}, "invalid_data", "portfolio.weights"),
        ({"portfolio": {"holdings": "no such column"}}, "invalid_data", "portfolio.holdings"),
        ({"portfolio": {"holdings": {"UNPRICED": 1}}}, "invalid_data", "portfolio.prices"),
        ({"portfolio": {"holdings": {A.lower(): 1}}}, "invalid_data", "portfolio.holdings"),
        ({"portfolio": {"holdings": {}}}, "invalid_data", "portfolio.cash"),
        ({"portfolio": {"cash": 5, "flow": -6}}, "invalid_data", "portfolio.flow"),
        ({"constraints": {"excluded": ["UNKNOWN"]}}, "invalid_data", "constraints.excluded"),
        ({"constraints": {"max_weight": 0.1}}, "infeasible", "constraints.max_weight"),
    ],
)
def test_a_bad_account_is_accepted_stored_and_fails_alone(book, code, field):
    result = run_study(MARKET, as_stored(study({"id": "bad"} | book, GOOD)))
    bad, good = result.accounts
    assert (bad.id, bad.portfolio, bad.error.code, bad.error.field) == ("bad", None, code, field)
    assert good.portfolio.trades.orders
    assert {name for block in result.blocks for name in block.allocations} == {"good"}


def test_a_fault_in_one_search_fails_one_account(monkeypatch):
    def faulty(dataset, job, *rest):
        return 1 / 0 if job.portfolio.cash == 13 else solve_estimated(dataset, job, *rest)

    solve_estimated = running.solve_estimated
    monkeypatch.setattr(running, "solve_estimated", faulty)
    unlucky, good = run_study(MARKET, study({"id": "unlucky", "portfolio": {"cash": 13}}, GOOD)).accounts
    assert (unlucky.error.code, good.status) == ("internal", "succeeded")


def test_a_good_account_is_accepted_behind_any_number_of_bad_ones():
    bad = [{"id": str(number), "portfolio": {"holdings": {"UNPRICED": 1}}} for number in range(30)]
    assert run_study(MARKET, as_stored(study(*bad, GOOD))).accounts[-1].status == "succeeded"
    with pytest.raises(JobError, match=r"No member .* For account 0: No price"):
        run_study(MARKET, as_stored(study(*bad)))


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        (study({"id": "x", "portfolio": {"csh": 1}}), "accounts.books.0.portfolio.csh", "did you mean cash"),
        (study(GOOD, constraints={"max_weight": 0.1}), "constraints.max_weight", "For account good"),
        (study(*(GOOD | {"id": str(each)} for each in range(30)), universe=["NONE"]), "universe", "NONE"),
    ],
)
def test_a_study_in_which_no_account_could_succeed_is_refused(fields, field, cause):
    with pytest.raises(JobError, match=cause) as refusal:
        as_stored(fields)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (study(GOOD, GOOD), "more than one book has the id good"),
        (study({"portfolio": {}}), "id"),
        (study(), "at least 1"),
        (study(GOOD | {"objective": {}}), "objective"),
        (study({"id": "x", "portfolio": {"holdings": {"\ud800": 1}}}), "UTF-8"),
        (study(GOOD, portfolio={"lot_size": -1}), "portfolio.lot_size"),
    ],
)
def test_a_fault_that_belongs_to_no_one_account_refuses_the_request(fields, cause):
    with pytest.raises(ValidationError, match=cause):
        Job.model_validate(fields)


def test_only_the_fields_that_a_book_gives_are_overridden_even_by_their_defaults():
    own = {"portfolio": Portfolio(cash=np.float64(9e5), lot_size=1), "constraints": {"max_assets": None}}
    shared = {"portfolio": {"holdings": "units", "lot_size": 100}, "constraints": {"max_assets": 1}}
    books = {"id": "own"} | own, {"id": "shared", "portfolio": {"cash": np.int64(900_000)}}
    own, shared = (each.portfolio for each in run_study(MARKET, as_stored(study(*books, **shared))).accounts)
    assert own.before == shared.before and list(own.before.weights) == [A]
    assert (len(own.weights), len(shared.weights)) == (3, 1)
    assert any(order.quantity % 100 for order in own.trades.orders)
    assert not any(order.quantity % 100 for order in shared.trades.orders if order.side == "buy")


def test_an_account_of_weights_is_said_to_have_no_orders():
    result = run_study(MARKET, study(GOOD, {"id": "model", "portfolio": {"weights": {A: 1}}}))
    (notice,) = [each for each in result.warnings if each.code == "accounts_without_orders"]
    assert notice.message.endswith("blocks: model.")


def test_books_share_one_estimation_unless_they_must_keep_what_it_lacks(monkeypatch):
    prices = MARKET.to_json().model_dump()
    for row in prices["values"][-300:]:
        row[2] = None
    market, estimations, estimate = Dataset.from_json(prices), [], cache.estimate
    monkeypatch.setattr(cache, "estimate", lambda *each: estimations.append(1) or estimate(*each))
    outsider = MARKET.assets[9]
    held = [outsider], [A], [B], [C, A], [A, B], [B, C], [outsider, B]
    books = [
        {"id": str(names), "portfolio": {"holdings": dict.fromkeys(names, 10), "cash": 1e4}} for names in held
    ]
    fields = study(*books, constraints={"max_trade": 0.9})
    for account, book in zip(run_study(market, fields).accounts, books, strict=True):
        single = solve(market, as_single_job(fields, book))
        assert untimed(account.portfolio.model_dump()) == untimed(single.model_dump())
    assert len(estimations) == 3


def test_a_limit_that_a_book_removes_need_not_give_way():
    free = GOOD | {"id": "free", "constraints": {"max_weight": None}}
    fields = study(GOOD, free, constraints={"max_weight": 0.25}, relax=["constraints.max_weight"])
    capped, uncapped = (account.portfolio for account in run_study(MARKET, fields).accounts)
    assert list(capped.weights.values()) == pytest.approx([1 / 3] * 3, abs=1e-3)
    assert (len(capped.relaxed), uncapped.relaxed) == (1, [])
