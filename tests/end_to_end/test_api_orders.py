"""Orders through a real API, broker and worker."""

import csv

from tests.support.small_market import MOMENTS


def test_orders_and_weights_as_csv(client):
    # The best weights are 0.2, 0.3 and 0.5, which these prices allow exactly.
    prices = {"=1+1": 20, "B": 30, "C": 0.00005}
    portfolio = {"holdings": {"B": 20}, "cash": 400, "prices": prices, "lot_size": {"C": 1e6}}
    request = {"dataset": MOMENTS | {"assets": list(prices)}, "portfolio": portfolio}
    url = client.post("/v1/jobs", json=request).headers["Location"]
    for _ in range(10):  # the worker may have to compile first
        client.get(url, headers={"Prefer": "wait=60"})

    def table(query):
        return list(csv.reader(client.get(f"{url}/result?format=csv{query}").text.splitlines()))

    assert table("") == [
        ["asset", "side", "quantity", "price", "value", "cost"],
        ["B", "sell", "10", "30.0", "300.0", "0.0"],
        ["C", "buy", "10000000", "0.00005", "500.0", "0.0"],
        ["'=1+1", "buy", "10", "20.0", "200.0", "0.0"],
    ]
    marked = table("&table=marked_orders")
    assert marked[0][6:] == ["closing_quantity", "opening_quantity"] and marked[1][5:] == ["0.0", "", ""]
    assert [row[0] for row in table("&table=weights")] == ["asset", "C", "B", "'=1+1"]
    assert client.get(f"{url}/result?table=orders").status_code == 422
    assert client.post("/v1/jobs", json=request | {"portfolio": {"cash": 5}}).status_code == 422
