"""Keeps the long-running processes small: what only their start needs does not stay in them."""

import ctypes
import gc
import mmap
from contextlib import suppress
from pathlib import Path


def settle() -> None:
    """At the end of start-up: give freed memory back, and spare the collector the objects that will live for ever."""
    gc.collect()
    gc.freeze()
    give_back_memory()
    _release_libraries()


def give_back_memory() -> None:
    """Fitting a floor or registering a view frees tens of megabytes, which the allocator would keep."""
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)


def _release_libraries() -> None:
    """Most of the code that start-up ran, such as 70 MB of LLVM, then lies idle. What is needed is mapped in again."""
    mappings: list[tuple[int, int]] = []
    for line in Path("/proc/self/smaps").read_text(errors="replace").splitlines():
        name, *rest = line.split()
        if not name.endswith(":"):
            start, end = (int(address, 16) for address in name.split("-"))
            is_library = ".so" in rest[-1] and "w" not in rest[0]
        elif name == "Anonymous:" and is_library and rest[0] == "0":  # pages that the linker has changed must stay
            mappings.append((start, end - start))
    for start, length in mappings:
        ctypes.CDLL(None).madvise(ctypes.c_void_p(start), ctypes.c_size_t(length), mmap.MADV_DONTNEED)
