"""Where compiled kernels are kept.

numba checks only the file that defines a kernel, and misses edits to what the kernel calls. So each module's
kernels go in a folder named by a hash of its source and of all the compiled modules that it imports.
"""

import hashlib
import os
import re
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Self

import platformdirs

_PROJECT = Path(__file__).parents[2]
_COMPILED_IMPORT = re.compile(rb"^from (optimiser\.(?:core|algorithms|kinds)[\w.]*) import", re.MULTILINE)


class SourceHashLocator:
    """numba's cache locator interface. The place of the source plays no part, so a reinstall compiles nothing."""

    def __init__(self, function: FunctionType) -> None:
        self._folder = _folder(function.__module__)

    @classmethod
    def from_function(cls, function: FunctionType, _file: str) -> Self:
        return cls(function)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "0"


@cache
def cache_root() -> Path:
    configured = os.environ.get("EVOFOLIO_CACHE_DIR")
    root = Path(configured or platformdirs.user_cache_dir("evofolio")) / "kernels"
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        print(f"Cannot keep compiled code in {root} ({error}); set EVOFOLIO_CACHE_DIR.", file=sys.stderr)
        return Path(tempfile.mkdtemp(prefix="evofolio-"))
    return root


@cache
def _folder(module: str) -> Path:
    modules, pending = {module}, [module]
    while pending:
        imported = {name.decode() for name in _COMPILED_IMPORT.findall(_source(pending.pop()))}
        pending += imported - modules
        modules |= imported
    digest = hashlib.sha256(b"".join(_source(name) for name in sorted(modules)))
    return cache_root() / digest.hexdigest()[:16]


@cache
def _source(module: str) -> bytes:
    path = _PROJECT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
