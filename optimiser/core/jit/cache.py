"""Where compiled kernels are kept.

numba checks only the file that defines a kernel, and misses edits to what the kernel calls. So each module's
kernels go in a folder named by a hash of its source and of every module of the project that it imports,
directly or not. Those without kernels count too, as their constants are compiled in.
"""

import ast
import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import FunctionType
from typing import Self

import platformdirs

_PACKAGE = __name__.partition(".")[0]
_PROJECT = Path(__file__).parents[__name__.count(".")]


class SourceHashLocator:
    """numba's cache locator interface. The place of the source plays no part, so a reinstall compiles nothing."""

    def __init__(self, function: FunctionType) -> None:
        self._folder = _folder(function.__module__)

    @classmethod
    def from_function(cls, function: FunctionType, _file: str) -> Self:
        return cls(function)

    def ensure_cache_path(self) -> None:
        # Saving then fails too, and says so.
        with suppress(OSError):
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
        imported = _imports(pending.pop())
        pending += imported - modules
        modules |= imported
    # Names count too, since numba's cache refers to types and functions by their modules.
    digest = hashlib.sha256(b"".join(name.encode() + _file(name).read_bytes() for name in sorted(modules)))
    return cache_root() / digest.hexdigest()[:16]


@cache
def _imports(module: str) -> frozenset[str]:
    """The project's modules that this one imports, in any way and at any depth of its text."""
    file = _file(module)
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    names: set[str] = set()
    pending: list[ast.AST] = [ast.parse(file.read_bytes())]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            inside = (f"{source}.{alias.name}" for alias in node.names)
            names.update(name if _is_ours(name) else source for name in inside)
        else:
            pending += (child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr))
    return frozenset(filter(_is_ours, names))


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == _PACKAGE and _file(module).is_file()


def _file(module: str) -> Path:
    path = _PROJECT.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
