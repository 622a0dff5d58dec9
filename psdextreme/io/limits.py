"""Limits of size and nesting, far above real use, beyond which a file is refused at once."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from psdextreme.errors import InputError

MAX_DEPTH = 64
MAX_OBJECTS = 1_000_000
MAX_CHANNELS = 2_000_000
MAX_CHUNK_BYTES = 2**30
MAX_LABEL_BYTES = 2**28
#: Bytes that an HDF5 dataset may declare without storing them.
MAX_UNWRITTEN_BYTES = 2**28
#: Unpacked over packed size of an archive that unpacks to more than `MAX_LABEL_BYTES`.
MAX_EXPANSION = 200


def memory_limit() -> int:
    """Bytes that one read may take: half of the machine's or the container's memory."""
    total = 2**34  # Where the system does not tell.
    with suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total // 2


def check_memory(what: str, shape: Sequence[int], itemsize: int = 8) -> None:
    """Refuse to load an array that would take more than `memory_limit`."""
    size = math.prod(map(int, shape)) * itemsize
    if size > 2**26 and size > memory_limit():
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB, above the limit of half the memory "
            f"({memory_limit() / 1e9:,.1f} GB). Choose fewer channels; time histories in HDF5 "
            "can be streamed with scan."
        )


def check_count(what: str, number: int, limit: int) -> None:
    if number > limit:
        raise InputError(f"it has {number:,} {what}, above the limit of {limit:,}.")


def check_expansion(packed: int, unpacked: int) -> None:
    """Refuse compressed content that is out of all proportion to its file."""
    if unpacked > max(MAX_LABEL_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"its {packed:,} bytes declare {unpacked:,} bytes of content, above the limit of "
            f"{MAX_EXPANSION} times as many. Save it without compression, or as HDF5."
        )
    check_memory("its content", [unpacked], 1)
