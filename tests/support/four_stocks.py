"""A mandate that can be worked out on paper.

The book is 70% A, 10% B and 20% cash. It must hold 10% cash, and A and B at most 10 points above the benchmark's 50%.
So 20 points of them are sold and 30 of the others bought, and the least turnover is 25%.
The best use of it is to sell B, then A, and to buy C.
"""

SECTOR = "=<i>Banks</i>"
FOUR_STOCKS = {
    "kind": "moments",
    "assets": ["A", "B", "C", "D"],
    "mean": [0.1, 0.08, 0.06, 0.02],
    "covariance": [[0.04 * (row == column) for column in range(4)] for row in range(4)],
}
MANDATE = {
    "attributes": {
        "kind": "attributes",
        "assets": ["A", "B", "C", "D"],
        "columns": {
            "sector": [SECTOR, SECTOR, "Other", "Other"],
            "units": [7000, 1000, None, None],
            "price": [10] * 4,
        },
    },
    "objective": {"name": "max_return"},
    "benchmark": {"weights": 0.25},
    "constraints": {
        "max_invested": 0.9,
        "group_by": [{"column": "sector", "max_weight": 0.1, "active": True}],
        "max_turnover": 0.01,
    },
    "relax": ["constraints.max_turnover"],
    "portfolio": {"holdings": "units", "prices": "price", "cash": 20000},
}
