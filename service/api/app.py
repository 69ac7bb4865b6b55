"""The FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cached_property
from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI
from starlette.types import ASGIApp

from service.api import algorithms, console, datasets, health, jobs, metrics, reference, results, webhooks
from service.api.access import Gate, Guard, add_security_scheme
from service.api.backend import Backend
from service.api.body_limits import LimitBodies
from service.api.observing import ObserveRequests
from service.api.openapi import DESCRIPTION, PROBLEM_RESPONSES, TAGS, add_missing_schemas
from service.api.openapi_tidying import tidied
from service.api.parameters import refuse_unknown_parameters
from service.api.problems import answer_errors_with_problems
from service.api.proxies import HeadAsGet, UnderPrefix
from service.store.keys import KeyStore
from service.sweeper import keep_sweeping
from service.webhooks.delivery import keep_delivering


class _Api(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        observed = ObserveRequests(HeadAsGet(super().build_middleware_stack()), self.state.metrics.requests)
        return UnderPrefix(observed, self.state.backend.settings.path_prefix)

    def openapi(self) -> dict[str, Any]:
        return self._document

    @cached_property
    def _document(self) -> dict[str, Any]:
        return tidied(add_security_scheme(add_missing_schemas(super().openapi())))


def create_app(backend: Backend, host: str = "127.0.0.1") -> FastAPI:
    """It starts even with Postgres or the broker down, and recovers when they are back.

    `host` is the address that it will listen on, which decides whether it can be used without a key.
    """

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with asyncio.TaskGroup() as group:
            listener = group.create_task(backend.watcher.listen())
            sweeper = group.create_task(keep_sweeping(backend.engine, backend.dispatcher, backend.settings))
            courier = group.create_task(keep_delivering(backend.engine, backend.settings))
            yield
            courier.cancel()
            listener.cancel()
            sweeper.cancel()
        backend.close()

    app = _Api(
        title="evofolio",
        summary="Portfolio optimisation under real limits",
        description=DESCRIPTION,
        openapi_tags=TAGS,
        version=version("evofolio"),
        lifespan=lifespan,
        responses=PROBLEM_RESPONSES,
        separate_input_output_schemas=False,
        openapi_url=None,
        docs_url=None,
        redoc_url=None,
        webhooks=webhooks.events,
    )
    app.state.backend = backend
    app.state.metrics = metrics.Metrics(backend.engine)
    app.add_middleware(LimitBodies, job_megabytes=backend.settings.max_job_megabytes)
    app.state.gate = Gate(KeyStore(backend.engine), host)
    app.add_middleware(Guard, gate=app.state.gate)
    answer_errors_with_problems(app)
    for resource in (datasets, jobs, results, algorithms, webhooks):
        app.include_router(resource.router, dependencies=[Depends(refuse_unknown_parameters)])
    app.include_router(health.router)
    app.include_router(metrics.router)
    app.include_router(reference.router)
    app.include_router(console.router)
    return app
