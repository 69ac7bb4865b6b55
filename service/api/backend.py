"""What the routes work with."""

from copy import copy
from typing import Annotated, Self

from fastapi import Depends, Request

from service.api.readers import Readers
from service.dispatch import Dispatcher
from service.settings import Settings
from service.store.database import open_engine
from service.store.datasets import DatasetStore
from service.store.fitness import WriteCheck
from service.store.jobs import JobStore
from service.store.notifications import JobWatcher


class Backend:
    """The servers behind one API process. Nothing connects until it is used.

    Its stores are one tenant's: `default`'s, or in a route the caller's.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.engine = open_engine(settings.database_url)
        self.datasets = DatasetStore(self.engine, settings.cache_bytes // 2)
        self.jobs = JobStore(self.engine)
        self.dispatcher = Dispatcher(settings)
        self.watcher = JobWatcher(settings.database_url)
        self.readers = Readers()
        self.check_writable = WriteCheck(self.engine)

    def of(self, tenant: str, key_id: str | None = None) -> Self:
        """The same servers, with this tenant's stores."""
        scoped = copy(self)
        scoped.datasets, scoped.jobs = self.datasets.of(tenant), JobStore(self.engine, tenant, key_id)
        return scoped

    def close(self) -> None:
        self.readers.close()
        self.dispatcher.close()
        self.engine.dispose()


# Dependencies are async, as FastAPI would spend a thread switch on a plain function.
async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    # Only a public path has no caller.
    caller = getattr(request.state, "caller", None)
    return backend.of(caller.tenant, caller.key_id) if caller else backend


BackendDep = Annotated[Backend, Depends(_backend)]
