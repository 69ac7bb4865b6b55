"""How many cores this process may keep busy."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """A container sees every core of its host, however small its quota."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _quotas())])


def _quotas() -> Iterator[float]:
    """In cores, of each control group that holds this process."""
    with suppress(OSError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:
                root, files = _GROUPS, ["cpu.max"]
            elif "cpu" in controllers.split(","):
                root, files = _GROUPS / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            else:
                continue
            # In a container the root may be its own group, and the path the host's name for that.
            group = PurePosixPath(path.lstrip("/"))
            for folder in (group, *group.parents):
                # No quota is spelt `max` in version 2, and -1 in version 1.
                with suppress(OSError, ValueError):
                    quota, period = map(
                        int, " ".join((root / folder / name).read_text() for name in files).split()
                    )
                    if quota > 0:
                        yield quota / period
