"""How much memory this process may still take: the machine's, less any limit put on it."""

import math
import sys
from contextlib import suppress
from pathlib import Path

import psutil

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def free_to_all_processes() -> float:
    return min(psutil.virtual_memory().available, _room_in_container())


def free_to_this_process() -> float:
    """What `ulimit -v` and `ulimit -d` leave. Each worker has a limit of its own."""
    if sys.platform == "win32":
        return math.inf
    import resource

    used = psutil.Process().memory_info()
    room = math.inf
    for kind, taken in (
        (resource.RLIMIT_AS, used.vms),
        (resource.RLIMIT_DATA, getattr(used, "data", 0)),
    ):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            room = min(room, max(limit - taken, 0))
    return room


def _room_in_container() -> float:
    """Linux control groups, which Docker and Slurm use. A limit may be set on any ancestor."""
    room = math.inf
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers == "":
                root, files = CGROUPS, ("memory.max", "memory.current", "inactive_file")
            elif "memory" in controllers.split(","):
                root = CGROUPS / "memory"
                files = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
            else:
                continue
            own = Path(group.lstrip("/"))
            room = min(room, *(_room_in(root / folder, *files) for folder in (own, *own.parents)))
    return room


def _room_in(folder: Path, limit: str, usage: str, reclaimable: str) -> float:
    try:
        room = int((folder / limit).read_text()) - int((folder / usage).read_text())
    except (OSError, ValueError):  # No such group, or a limit of "max".
        return math.inf
    with suppress(OSError, ValueError, KeyError):  # Cached files are given up when need be.
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        room += int(figures[reclaimable])
    return max(room, 0)
