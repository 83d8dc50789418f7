"""How much memory this process may use: the least of the machine's, its container's and its own."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

# Windows has no sysconf.
_ASSUMED_BYTES = 32e9


def memory_size() -> float:
    """Give the bytes. A process can lower its own limits at any time, so they are read afresh."""
    if sys.platform == "win32":
        return _ASSUMED_BYTES
    import resource

    own = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min([_machine_size(), cgroup_limit(), *(size for size in own if size > 0)])


def _machine_size() -> float:
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (ValueError, OSError):
        return _ASSUMED_BYTES


@cache
def cgroup_limit(root: Path = Path("/")) -> float:
    """Give the least limit of this process's Linux control group and of those that contain it.

    Docker, Kubernetes, Slurm and systemd set these. Version 2 lists no controller for the group,
    and version 1 lists "memory".
    """
    mount = root / "sys/fs/cgroup"
    files = []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                if not controllers:
                    files.append(mount / folder / "memory.max")
                elif "memory" in controllers.split(","):
                    files.append(mount / "memory" / folder / "memory.limit_in_bytes")
    limit = float("inf")
    for file in files:
        with suppress(OSError, ValueError):  # A group with no limit says "max".
            limit = min(limit, float(file.read_text()))
    return limit
