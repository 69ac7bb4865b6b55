"""Array types. Kernels expect every array to be C-contiguous."""

from typing import TypeAlias

import numpy as np

Vector: TypeAlias = np.ndarray[tuple[int], np.dtype[np.float64]]
Matrix: TypeAlias = np.ndarray[tuple[int, int], np.dtype[np.float64]]
Indices: TypeAlias = np.ndarray[tuple[int], np.dtype[np.int64]]
IndexMatrix: TypeAlias = np.ndarray[tuple[int, int], np.dtype[np.int64]]
Mask: TypeAlias = np.ndarray[tuple[int], np.dtype[np.bool_]]
MaskMatrix: TypeAlias = np.ndarray[tuple[int, int], np.dtype[np.bool_]]
Table: TypeAlias = np.ndarray[tuple[int, int, int], np.dtype[np.float64]]
