"""The stored form of a dataset: a marker, a version, a JSON header, then little-endian arrays.

Stored datasets outlive releases. A change of layout takes a new version, and the old one stays readable.
"""

import json
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from optimiser.errors import JobError

MARKER = b"EVOFOLIO"
VERSION = 1
_PREFIX = struct.Struct("<8sII")  # marker, version, length of the header


def pack(fields: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    stored = {name: np.ascontiguousarray(a, a.dtype.newbyteorder("<")) for name, a in arrays.items()}
    layout = [(name, array.dtype.str, array.shape) for name, array in stored.items()]
    header = json.dumps({"fields": fields, "arrays": layout}).encode()
    header += b" " * (-len(header) % 8)  # so that the arrays can be used in place, aligned
    prefix = _PREFIX.pack(MARKER, VERSION, len(header))
    return b"".join([prefix, header, *(array.view(np.uint8).data for array in stored.values())])


def unpack(content: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields and the arrays, which are read-only views of `content`."""
    if len(content) < _PREFIX.size or not content.startswith(MARKER):
        raise JobError("invalid_data", "These bytes are not a stored dataset.")
    _, version, header_size = _PREFIX.unpack_from(content)
    if version != VERSION:
        raise JobError("invalid_data", f"The dataset was stored in format {version}; upgrade evofolio.")
    offset = _PREFIX.size + header_size
    arrays = {}
    try:
        header = json.loads(content[_PREFIX.size : offset])
        for name, dtype, shape in header["arrays"]:
            arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
            offset += arrays[name].nbytes
    except ValueError as error:
        raise JobError("invalid_data", f"The stored dataset is damaged: {error}.") from error
    return header["fields"], arrays
