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

import platformdirs

_PROJECT = Path(__file__).parents[2]
_COMPILED_IMPORT = re.compile(rb"^from (optimiser\.(?:core|algorithms|kinds)[\w.]*) import", re.MULTILINE)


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
def cache_folder(module: str) -> Path:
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
