"""Tables that can be read in two ways, where the likelier reading comes with a warning."""

from optimiser import read_dataset
from tests.support.datasets import messages


def test_a_text_column_that_varies_beside_one_quote_may_name_assets():
    table = b"Date,Thing,Close\n2024-01-02,AAA,10\n2024-01-03,AAA,11\n2024-01-04,BBB,12\n2024-01-05,BBB,13\n"
    assert "Thing" in messages(read_dataset(("prices.csv", table)))["doubtful_names"]


def test_a_column_named_for_part_of_another_assets_quote_may_be_no_asset():
    table = b"Date,A,A Dividend,B\n2024-01-02,10,,5\n2024-01-03,11,0.5,6\n2024-01-04,12,,7\n"
    assert "A Dividend" in messages(read_dataset(("prices.csv", table)))["headings_as_assets"]
