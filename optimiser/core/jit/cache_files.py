"""Cache files that prove themselves whole. One that is damaged counts as absent, and is compiled again.

numba would fail on a truncated file at every start, and would run the machine code in an altered one.
"""

import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile

_CHECKSUM_BYTES = 4


def check_files_of(dispatcher: Any) -> None:
    """Have a function that numba caches use these files."""
    dispatcher._cache._cache_file.__class__ = _CheckedFiles


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    has_complained = False

    def save(self, key: Any, data: Any) -> None:
        try:
            # With its key, as an index that is written afresh gives out the names of old files again.
            super().save(key, (key, data))
        except OSError as error:
            if not _CheckedFiles.has_complained:
                print(f"Cannot keep compiled code in {self._cache_path} ({error}).", file=sys.stderr)
            _CheckedFiles.has_complained = True

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        return stored[1] if stored and stored[0] == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[BytesIO]:
        content = BytesIO()
        yield content
        # pickle ignores whatever follows its own end.
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return content[-_CHECKSUM_BYTES:] == _checksum(content[:-_CHECKSUM_BYTES])


def _checksum(content: bytes) -> bytes:
    # From 1, so that a few zero bytes do not pass for an empty content.
    return zlib.crc32(content, 1).to_bytes(_CHECKSUM_BYTES)
