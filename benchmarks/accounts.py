"""One mandate over 1,000 accounts of 413 S&P 500 stocks, on one worker and on two: `python -m benchmarks.accounts`."""

import argparse
import json
from collections import Counter
from time import perf_counter

from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_table
from benchmarks.studies import client_of_workers, result_over_http
from optimiser import solve
from optimiser.warmup import warm_up
from tests.support.desk_jobs import many_accounts, stocks
from tests.support.studies import as_single_job


def timed(fields, processes):
    """From submission until the result has been read, after a few accounts that are not timed."""
    with client_of_workers(processes) as client:
        dataset = client.post("/v1/datasets", json=stocks().to_json().model_dump(mode="json")).json()["id"]
        result_over_http(client, many_accounts(4) | {"dataset": dataset})
        started = perf_counter()
        result = json.loads(result_over_http(client, fields | {"dataset": dataset}))
        return perf_counter() - started, result


def orders_of(result):
    return [each["portfolio"] and each["portfolio"]["trades"]["orders"] for each in result["accounts"]]


def check(fields, results, sampled):
    """Every run gives the same orders, a sample of them are those of single jobs, and the blocks add up."""
    books, orders = fields["accounts"]["books"], orders_of(results[0])
    assert all(orders_of(result) == orders for result in results)
    for place in range(0, len(books), max(len(books) // sampled, 1)):
        single = solve(stocks(), as_single_job(fields, books[place]))
        assert single.trades.model_dump()["orders"] == orders[place], books[place]["id"]
    totals = Counter()
    for order in (order for own in orders for order in own or ()):
        totals[order["asset"], order["side"]] += order["quantity"]
    blocks = results[0]["blocks"]
    assert {(each["asset"], each["side"]): each["quantity"] for each in blocks} == totals
    assert all(each["quantity"] == sum(each["allocations"].values()) for each in blocks)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accounts", description=__doc__)
    parser.add_argument("--accounts", type=int, default=1000)
    parser.add_argument(
        "--workers", type=int, nargs="+", default=[1, 2], help="the numbers of workers to time"
    )
    parser.add_argument("--sampled", type=int, default=50, help="accounts to solve again as single jobs")
    options = parser.parse_args()
    warm_up(print, ["memetic"])
    fields = many_accounts(options.accounts)
    seconds, results = zip(*(timed(fields, processes) for processes in options.workers), strict=True)
    rows = [
        [
            processes,
            f"{taken:.1f}",
            f"{seconds[0] / taken:.2f}",
            sum(each["status"] == "succeeded" for each in result["accounts"]),
            sum(len(block["allocations"]) for block in result["blocks"]),
            len(result["blocks"]),
        ]
        for processes, taken, result in zip(options.workers, seconds, results, strict=True)
    ]
    header = "Workers", "Seconds", "Speed-up", "Succeeded", "Orders", "Blocks"
    print_table(f"{options.accounts:,} accounts", header, rows)
    check(fields, results, options.sampled)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
