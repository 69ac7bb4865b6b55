"""Ward's tree of the assets, with its leaves in the optimal order.

SciPy keeps the GIL while it orders them, which for many assets would stall a worker's heartbeat and any cancel. So
then this file runs as a script, with the distances on its input and the order on its output.
"""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

_MOST_PAIRS_IN_PROCESS = 150_000
_POLL_SECONDS = 0.05


def leaf_order(distances: np.ndarray, must_stop: Callable[[], bool]) -> np.ndarray | None:
    """`distances` are condensed. None if it was stopped."""
    if len(distances) <= _MOST_PAIRS_IN_PROCESS:
        return _ordered(distances)
    with TemporaryFile() as given:
        distances.tofile(given)
        given.seek(0)
        with subprocess.Popen([sys.executable, "-P", __file__], stdin=given, stdout=subprocess.PIPE) as child:
            try:
                while not must_stop():
                    with suppress(subprocess.TimeoutExpired):
                        order = child.communicate(timeout=_POLL_SECONDS)[0]
                        if child.returncode:
                            raise subprocess.CalledProcessError(child.returncode, child.args)
                        return np.frombuffer(order, np.int64)
            finally:
                child.kill()
    return None


def _ordered(distances: np.ndarray) -> np.ndarray:
    return np.array(leaves_list(linkage(distances, "ward", optimal_ordering=True)), np.int64)


if __name__ == "__main__":
    sys.stdout.buffer.write(_ordered(np.frombuffer(sys.stdin.buffer.read()).copy()).tobytes())
