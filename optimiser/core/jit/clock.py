"""The clock of `time.perf_counter`, readable from compiled code."""

import ctypes
import time
from collections.abc import Callable

import llvmlite.binding
import numba
from numba.core import types

# A named symbol keeps kernels cacheable, where a raw function pointer would not. The call takes the GIL
# for a moment, so kernels read it only now and then.
_SYMBOL = "evofolio_clock"
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double)(time.perf_counter)
llvmlite.binding.add_symbol(_SYMBOL, ctypes.cast(_CALLBACK, ctypes.c_void_p).value)

now: Callable[[], float] = (
    time.perf_counter if numba.config.DISABLE_JIT else types.ExternalFunction(_SYMBOL, types.float64())
)
