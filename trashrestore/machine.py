"""What this machine offers."""

import os


def cores() -> int:
    """The cores that this process may use; under a batch system, fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
