"""Prometheus metrics: requests from this process, and jobs from Postgres."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from sqlalchemy import Engine
from sqlalchemy.exc import SQLAlchemyError

from optimiser.errors import ErrorCode
from service.store.statistics import BUCKET_SECONDS, Statistics, read_statistics

router = APIRouter(tags=["health"])

PATH = "/metrics"
# Well within Prometheus's own timeout of 10 s.
_DATABASE_SECONDS = 3.0
_DATABASE_UP = "evofolio_database_up", "Whether Postgres gave its figures."
_MEDIA_TYPE = "text/plain; version=0.0.4"


class Metrics:
    """What one API process reports."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._registry = CollectorRegistry()
        self._reading: asyncio.Task[Statistics | None] | None = None
        self._statistics: Statistics | None = None
        self.requests = Histogram(
            "evofolio_http_request_seconds",
            "Time to answer a request in this process, long polls included.",
            ["method", "route", "status"],
            buckets=[bound for bound in BUCKET_SECONDS if bound <= 60],
            registry=self._registry,
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    async def render(self) -> bytes:
        # Scrapes share a reading, so that a database that hangs holds one thread and no more.
        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(asyncio.to_thread(self._read))
        done, _ = await asyncio.wait([self._reading], timeout=_DATABASE_SECONDS)
        self._statistics = done.pop().result() if done else None
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        known = self._statistics
        yield GaugeMetricFamily(*_DATABASE_UP, int(bool(known)))
        # Left out when unknown: a zero would look like an empty queue, and like a counter's reset.
        if known:
            yield from _queue(known)
            yield from _counters(known)
            yield _durations(known, "queueing", "Time from a job's acceptance to its first start.")
            yield _durations(known, "running", "Time from a job's last start to its end.")

    def _read(self) -> Statistics | None:
        try:
            return read_statistics(self._engine)
        except SQLAlchemyError:
            return None


@router.get(PATH, response_class=PlainTextResponse)
async def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format. With Postgres down, those of jobs are left out."""
    return Response(await request.app.state.metrics.render(), media_type=_MEDIA_TYPE)


def database_down() -> Response:
    """For a caller whose key cannot be checked without Postgres. It tells no more than `/readyz` does."""
    registry = CollectorRegistry()
    Gauge(*_DATABASE_UP, registry=registry).set(0)
    return Response(generate_latest(registry), media_type=_MEDIA_TYPE)


def _queue(statistics: Statistics) -> Iterator[Metric]:
    depth = GaugeMetricFamily("evofolio_jobs", "Unfinished jobs.", labels=["status"])
    oldest = GaugeMetricFamily(
        "evofolio_oldest_job_seconds", "Time since the oldest was accepted; 0 if none.", labels=["status"]
    )
    for status, (count, seconds) in statistics.unfinished.items():
        depth.add_metric([status], count)
        oldest.add_metric([status], seconds)
    yield from (depth, oldest)


def _counters(statistics: Statistics) -> Iterator[Metric]:
    totals: Counter[tuple[str, str]] = Counter()
    for row in statistics.counts:
        totals[row.event, row.detail] += int(row.times)
    # Every series starts at zero, or `increase` would miss its first event.
    outcomes = [("succeeded", ""), ("cancelled", ""), ("deleted", "")]
    outcomes += [("failed", code) for code in get_args(ErrorCode)]
    ended = CounterMetricFamily("evofolio_jobs_ended", "Jobs that have ended.", labels=["outcome", "code"])
    for outcome in outcomes:
        ended.add_metric(outcome, totals[outcome])
    retries = CounterMetricFamily("evofolio_retries", "Times that work was queued again.", labels=["of"])
    for work in ("job", "member"):
        retries.add_metric([work], totals["retried", work])
    yield from (ended, retries)


def _durations(statistics: Statistics, event: str, meaning: str) -> Metric:
    rows = [row for row in statistics.counts if row.event == event]
    times = {row.bucket: int(row.times) for row in rows}
    bounds = [*(str(float(bound)) for bound in BUCKET_SECONDS), "+Inf"]
    buckets = zip(bounds, accumulate(times.get(at, 0) for at in range(len(bounds))), strict=True)
    seconds = float(sum(row.seconds for row in rows))
    return HistogramMetricFamily(f"evofolio_job_{event}_seconds", meaning, list(buckets), seconds)
