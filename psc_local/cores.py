"""The processors that this process may run on."""

import math
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_CPUS = Path("/sys/devices/system/cpu")
_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """Hardware threads, within a container's quota."""
    if sys.platform != "linux":
        return os.cpu_count() or 1
    count = len(os.sched_getaffinity(0))
    with suppress(OSError, ValueError):  # no quota is spelled "max"
        allowed, period = map(int, _QUOTA.read_text().split())
        return min(count, math.ceil(allowed / period))
    return count


def physical_cores() -> int:
    """As `usable_cores`, but threads that share a core count once."""
    with suppress(OSError, ValueError, subprocess.SubprocessError):
        if sys.platform == "linux":
            lists = (f"cpu{cpu}/topology/thread_siblings_list" for cpu in os.sched_getaffinity(0))
            return min(len({(_CPUS / name).read_text() for name in lists}), usable_cores())
        if sys.platform == "darwin":
            # The performance cores: a step would wait for the slowest thread.
            command = ["/usr/sbin/sysctl", "-in", "hw.perflevel0.physicalcpu", "hw.physicalcpu"]
            return int(subprocess.check_output(command).partition(b"\n")[0])
    # Where the system does not tell, most x86 processors have two threads to a core.
    return max(1, usable_cores() // 2)
