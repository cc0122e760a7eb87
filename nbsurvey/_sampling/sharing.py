"""What it takes for a job of many small arrays to run well on other workers."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_BLOCK, _BLOCKS = 100_000, 120  # bytes, under the size that glibc maps on its own; and how many


class Packed(Generic[_Task, _Result]):
    """A job that travels small. An executor sends it with every task, and Dask also hashes it."""

    def __init__(self, job: Callable[[_Task], _Result]) -> None:
        self._job = job

    def __call__(self, task: _Task) -> _Result:
        # Dask tells its workers' allocator to give memory back at once, so that each array costs
        # fresh pages and a task takes 1.7 times as long. It cannot give back what lies under a
        # block that is still held.
        held = [np.empty(_BLOCK, dtype=np.uint8) for _ in range(_BLOCKS)]
        held = [max(held, key=lambda block: block.ctypes.data)]
        return self._job(task)

    @cached_property
    def _bytes(self) -> bytes:
        return zlib.compress(pickle.dumps(self._job), 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._bytes,)


def _unpacked(packed: bytes) -> Packed[Any, Any]:
    job: Packed[Any, Any] = Packed(_Lazy(packed))
    vars(job)["_bytes"] = packed
    return job


class _Lazy:
    """A scheduler that only passes the job on need not open it."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def __call__(self, task: object) -> Any:
        return pickle.loads(zlib.decompress(self._packed))(task)
