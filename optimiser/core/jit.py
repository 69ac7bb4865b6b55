"""How this project compiles with numba: two decorators for functions and one for mutable records.

With NUMBA_DISABLE_JIT=1 all of it runs as plain Python, which is the way to debug a kernel.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast, dataclass_transform

import numba
from numba.core.types.containers import StructRef
from numba.core.types.misc import unliteral
from numba.experimental import structref

from optimiser.core.cache import SourceHashLocator

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Record = TypeVar("_Record", bound=type)

# Reassociation lets sums vectorise. The flags that assume no NaN or infinity stay off: open bounds are infinite.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        # Otherwise numba compiles a function anew for each constant that it is called with.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return dispatcher


def kernel(function: _Function) -> _Function:
    """Compile a function that Python may call. It releases the GIL and is cached on disk."""
    # numba reads this global as it decorates; other code in the process keeps its own setting.
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{SourceHashLocator.__module__}.{SourceHashLocator.__name__}"
    try:
        return cast(_Function, _compile(function, cache=True, nogil=True))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous


def routine(function: _Function) -> _Function:
    """Compile a function that only compiled code may call. It compiles faster for having no Python entry."""
    return cast(_Function, _compile(function, no_cpython_wrapper=True))


class _RecordType(StructRef):  # type: ignore[misc]
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, unliteral(kind)) for name, kind in fields)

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
