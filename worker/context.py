"""What a worker process keeps from one message to the next."""

from cachetools import LRUCache

from optimiser.data.cache import EstimateCache
from optimiser.studies.study import Finished
from service.dispatch import Dispatcher
from service.settings import Settings
from service.store.database import open_engine
from service.store.datasets import DatasetStore
from service.store.members import read_outcomes
from worker.heartbeat import Heartbeat
from worker.shared_memory import Drain, Note

# Parsed models take several times the memory of their JSON.
_BYTES_PER_CHARACTER = 8
_MOST_STUDIES = 1000


class Context:
    """Connections and caches, for one thread. It must not cross a fork."""

    def __init__(self, settings: Settings, drain: Drain | None = None, note: Note | None = None) -> None:
        self.settings = settings
        self.drain, self.note = drain or Drain(), note or Note()
        self.heartbeat = Heartbeat(settings.heartbeat_seconds, self.drain)
        self.engine = open_engine(settings.database_url)
        self.dispatcher = Dispatcher(settings)
        self.datasets = DatasetStore(self.engine, settings.cache_bytes // 2)
        self.estimates = EstimateCache(settings.cache_bytes // 4)
        self.batch_sizes: LRUCache[str, int] = LRUCache(_MOST_STUDIES)
        self._done: LRUCache[str, tuple[list[Finished], int]] = LRUCache(
            settings.cache_bytes // 4, getsizeof=lambda kept: kept[1]
        )

    def done(self, job_id: str) -> list[Finished]:
        """A study's members, up to the first that has not ended. Only new ones are read."""
        known, size = self._done.pop(job_id, ([], 1000))
        documents = read_outcomes(self.engine, job_id, len(known))
        known += map(Finished.model_validate_json, documents)
        size += _BYTES_PER_CHARACTER * sum(map(len, documents))
        if size <= self._done.maxsize:
            self._done[job_id] = known, size
        return list(known)

    def forget(self, job_id: str) -> None:
        self._done.pop(job_id, None)

    def close(self) -> None:
        self.heartbeat.close()
        self.dispatcher.close()
        self.engine.dispose()
