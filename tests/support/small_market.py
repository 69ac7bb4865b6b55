"""Datasets small enough to work out on paper."""

# Uncorrelated, so the best Sharpe ratio has weights in proportion to mean / variance, here 5 : 3 : 2.
# The names are in no order that a store might impose, by length or by letter.
MOMENTS = {
    "kind": "moments",
    "assets": ["A", "BRK.B", "Żywiec, S.A."],
    "mean": [0.08, 0.03, 0.05],
    "covariance": [[0.04, 0, 0], [0, 0.01, 0], [0, 0, 0.01]],
}
BEST_WEIGHTS = {"Żywiec, S.A.": 0.5, "BRK.B": 0.3, "A": 0.2}
BEST_SHARPE = (0.08**2 / 0.04 + 0.03**2 / 0.01 + 0.05**2 / 0.01) ** 0.5

PRICES = {
    "kind": "prices",
    "dates": ["2019-01-02", "2019-01-03", "2019-01-04", "2019-01-07"],
    "assets": ["B", "A"],
    "values": [[10.0, 5.0], [10.1, None], [10.3, 5.2], [10.2, 5.3]],
}
PRICES_CSV = b"Date,B,A\n2019-01-02,10,5\n2019-01-03,10.1,\n2019-01-04,10.3,5.2\n2019-01-07,10.2,5.3\n"
