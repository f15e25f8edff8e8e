"""Whether work will fit in memory. It is asked beforehand, as flint ends the process when it runs out."""

import math
from contextlib import suppress
from pathlib import Path

from cwaudit._errors import InputError, Undecided

# Less than this is not worth asking the system about.
SMALL_BYTES = 2**25
_CGROUP = Path("/sys/fs/cgroup")


class TooLarge(Undecided, InputError):
    """The work would not fit in memory. It leaves a quantity undecided, and anywhere else refuses the input."""


def require_room(needed: float, what: str) -> None:
    """Raises TooLarge, which names `what`, unless so many bytes are free."""
    if needed > SMALL_BYTES and needed > (free := free_bytes()):
        raise TooLarge(f"{what} would need about {_amount(needed)} of memory, and {_amount(free)} is free")


def free_bytes() -> float:
    """The least of what the machine, this process's limit and its container leave."""
    import psutil

    free, process = float(psutil.virtual_memory().available), psutil.Process()
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free = min(free, limit - process.memory_info().vms)
    with suppress(OSError, ValueError):  # there is no container, or it has no limit
        free = min(free, int((_CGROUP / "memory.max").read_text()) - process.memory_info().rss)
    return max(free, 0)


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{math.ceil(size / 1e6)} MB"
