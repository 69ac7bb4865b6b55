"""How this project compiles with numba: three decorators for functions and one for mutable records.

With NUMBA_DISABLE_JIT=1 all of it runs as plain Python, which is the way to debug a kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast, dataclass_transform

import numba
from numba.core.types.misc import unliteral

from optimiser.core.jit.cache import SourceHashLocator
from optimiser.core.jit.cache_files import check_files_of
from optimiser.core.jit.linking import RoutineCompiler
from optimiser.core.jit.records import define_record

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Record = TypeVar("_Record", bound=type)

# Reassociation lets sums vectorise. The flags that assume no NaN or infinity stay off: open bounds are infinite.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROUTINE = {"no_cpython_wrapper": True, "pipeline_class": RoutineCompiler}


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        # Otherwise numba compiles a function anew for each constant that it is called with.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
        if options.get("cache"):
            check_files_of(dispatcher)
    return dispatcher


def kernel(function: _Function) -> _Function:
    """Compile a function that Python may call. It releases the GIL and is cached on disk."""
    # numba reads this global as it decorates; other code in the process keeps its own setting.
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{SourceHashLocator.__module__}.{SourceHashLocator.__name__}"
    try:
        return cast(_Function, _compile(function, cache=True, nogil=True, _nrt=True))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous


def routine(function: _Function) -> _Function:
    """Compile a function that only compiled code may call, and that allocates nothing.

    It counts no references, which would otherwise take two atomic operations for each array that it touches.
    """
    return cast(_Function, _compile(function, _nrt=False, **_ROUTINE))


def allocating(function: _Function) -> _Function:
    """Compile a routine that makes, returns or replaces arrays or records."""
    return cast(_Function, _compile(function, _nrt=True, **_ROUTINE))


def in_order(record_type: type, **fields: object) -> tuple[object, ...]:
    """A record's fields in the order that it declares them, for Python to hand to a kernel that builds it."""
    if wrong := fields.keys() ^ record_type.__annotations__.keys():
        raise TypeError(f"{record_type.__name__} lacks, or has no field named, {', '.join(sorted(wrong))}")
    return tuple(fields[name] for name in record_type.__annotations__)


@dataclass_transform()
def record(declaration: _Record) -> _Record:
    """Turn a class of annotated fields into a record that compiled code passes by reference.

    Build it inside a kernel, with the same field types every time. Python can hold it and hand it back,
    but cannot read it.
    """
    return cast(_Record, dataclass(declaration) if numba.config.DISABLE_JIT else define_record(declaration))
