"""The routes for probes."""

from typing import Literal

from fastapi import APIRouter

from optimiser.spec.base import ResultModel
from service.api.backend import BackendDep
from service.api.problems import not_migrated

router = APIRouter(tags=["health"])


class Health(ResultModel):
    """A probe that passed."""

    status: Literal["ok"] = "ok"
    """Always `ok`; a probe that fails gives a problem instead."""


@router.get("/healthz")
async def check_alive() -> Health:
    """200 while the process answers. Asks no other server."""
    return Health()


@router.get("/readyz")
def check_ready(backend: BackendDep) -> Health:
    """200 when jobs can be accepted. That takes only a Postgres that takes writes: a job waits there."""
    # Alembic is slow to load, and no job needs it.
    from service.store.migrate import needs_migration

    if needs_migration(backend.engine):
        raise not_migrated()
    backend.check_writable()
    return Health()
