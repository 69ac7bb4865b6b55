"""How this project compiles with numba: two decorators for functions and one for mutable records.

With NUMBA_DISABLE_JIT=1 all of it runs as plain Python, which is the way to debug a kernel.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast, dataclass_transform

import numba
from numba.core import types
from numba.experimental import structref

from optimiser.core.cache import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Record = TypeVar("_Record", bound=type)

# Reassociation lets sums vectorise. The flags that assume no NaN or infinity stay off: open bounds are infinite.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python may call. It releases the GIL and is cached on disk."""
    folder = cache_folder(function.__module__)
    # numba reads its cache folder from this global as it decorates.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def routine(function: _Function) -> _Function:
    """Compile a function that only compiled code may call. It compiles faster for having no Python entry."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _RecordType(types.StructRef):  # type: ignore[misc]
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        # The default spells out every nested field in every symbol, which slows LLVM down.
        return type(self).__name__, ()


@dataclass_transform()
def record(declaration: _Record) -> _Record:
    """Turn a class of annotated fields into a record that compiled code passes by reference.

    Build it inside a kernel, with the same field types every time. Python can hold it and hand it back,
    but cannot read it.
    """
    if numba.config.DISABLE_JIT:
        return cast(_Record, dataclass(declaration))
    name, module = declaration.__name__, declaration.__module__
    numba_type = structref.register(type(f"{name}Type", (_RecordType,), {"__module__": module}))
    # The disk cache pickles types by name.
    setattr(sys.modules[module], numba_type.__name__, numba_type)
    proxy = type(name, (structref.StructRefProxy,), {"__module__": module, "__doc__": declaration.__doc__})
    structref.define_proxy(proxy, numba_type, list(declaration.__annotations__))
    return cast(_Record, proxy)
