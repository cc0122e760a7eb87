"""Times, memory, and the check that comes before either."""

import gc
import math
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

ROOT = Path(__file__).parents[1]


class DisagreementError(Exception):
    """Two routes gave different answers, so their times cannot be compared."""


def agree(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-9) -> None:
    """Stop the run unless two answers match to a relative tolerance."""
    if not np.allclose(ours, theirs, rtol=tolerance, atol=0):
        raise DisagreementError(f"nbsurvey gives {ours!r}, but {what} gives {theirs!r}.")


def best_times(*jobs: Callable[[], object], rounds: int) -> list[float]:
    """Each job's shortest wall time. They take turns, so that a busy spell falls on all."""
    best = [math.inf] * len(jobs)
    for _ in range(rounds):
        for place, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[place] = min(best[place], time.perf_counter() - start)
    return best


def peak_bytes(job: Callable[[], object]) -> int:
    """The most that Python, NumPy and pandas hold at once for a job, beyond what was there."""
    gc.collect()
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def in_new_python(script: str) -> str:
    """What a script prints in an interpreter that has loaded and cached nothing."""
    return subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).strip()
