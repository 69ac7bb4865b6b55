"""Valuing the starting book, and what is refused at submission."""

import pytest
from pydantic import ValidationError

from optimiser.data.sampling import select_sample
from optimiser.submission import check_submission
from optimiser.trades.book import open_book
from tests.support.datasets import job, moments, refusal, series

MARKET = series(
    {
        "AAPL": [10, 11, 12, 13, 99],
        "MSFT": [20, 19, 21, 22, 99],
        "STALE": [5, 6, None, None, 99],
        "LATE": [None, None, None, None, 99],
    }
)
CUT = {"window": {"end": "2024-01-04"}, "universe": ["AAPL", "MSFT"]}


def test_the_book_is_valued_at_the_last_prices_inside_the_window():
    holdings = {"AAPL": 10, "MSFT": -5, "STALE": 50, "AAPL2": 1}
    portfolio = {"holdings": holdings, "cash": 600, "prices": {"AAPL2": 80}}
    request = job(**CUT, estimation={"returns": "log"}, portfolio=portfolio)
    weighted, book, notices = open_book(MARKET, request, select_sample(MARKET, request))
    assert book.value == 1000
    assert weighted.portfolio.weights == {"AAPL": 0.13, "MSFT": -0.11, "STALE": 0.3, "AAPL2": 0.08}
    assert "STALE (30%, outside the universe), AAPL2 (8%, not in the dataset)" in notices[0].message
    assert check_submission(MARKET, request) == request


@pytest.mark.parametrize(
    ("portfolio", "field", "words"),
    [
        ({"holdings": {"LATE": 1}}, "prices", "held: LATE"),
        ({"holdings": {"APPL": 1}}, "prices", "did you mean AAPL"),
        ({"holdings": {"aapl": 1}, "prices": {"aapl": 3}}, "holdings", "did you mean AAPL"),
        ({"weights": {"aapl ": 1}}, "weights", "did you mean AAPL"),
        ({"holdings": {"CASH": 9}}, "prices", "held: CASH. The dataset has none in the window."),
        ({"cash": 9, "lot_size": {"msft": 10}}, "lot_size", "did you mean MSFT"),
        ({"cash": 0}, "cash", "positive value"),
        ({"holdings": {"AAPL": -1}, "cash": 5}, "holdings", "worth -8.00"),
    ],
)
def test_a_book_that_cannot_be_valued_is_refused(portfolio, field, words):
    error = refusal(check_submission, MARKET, job(**CUT, portfolio=portfolio))
    assert (error.code, error.field) == ("invalid_data", f"portfolio.{field}")
    assert words in error.detail


@pytest.mark.parametrize(
    ("portfolio", "words"),
    [
        ({"weights": {"GLD": 0.5}}, "GLD (50%, not in the dataset, which has GILD)."),
        ({"weights": {"CASH": 0.1}}, "CASH (10%, not in the dataset). Cash needs no line"),
        ({"cash": 9, "prices": {"TLT": 1}}, "to no effect: TLT (like TT)"),
    ],
)
def test_a_name_that_is_merely_like_another_is_no_typo(portfolio, words):
    dataset, request = series({name: [1, 2, 3] for name in ("GILD", "CAH", "TT")}), job(portfolio=portfolio)
    (notice,) = open_book(dataset, request, select_sample(dataset, request))[2]
    assert words in notice.message


def test_moments_need_a_price_for_all_that_may_be_bought():
    dataset = moments([0.1, 0.1], [[1, 0], [0, 1]])
    error = refusal(check_submission, dataset, job(portfolio={"cash": 9, "prices": {"A": 1}}))
    assert "in the universe: B" in error.detail


@pytest.mark.parametrize(
    ("portfolio", "words"),
    [
        ({"weights": {"A": 1}, "cash": 1}, "not both"),
        ({"weights": {"A": 60, "B": 40}}, "sum to 100"),
        ({"weights": {"A": 1}, "lot_size": 10}, "only for orders"),
        ({"prices": {"A": 1}}, "only for orders"),
        ({"cash": 1, "lot_size": True}, "true and false"),
    ],
)
def test_fields_that_disagree_are_refused(portfolio, words):
    with pytest.raises(ValidationError, match=words):
        job(portfolio=portfolio)
