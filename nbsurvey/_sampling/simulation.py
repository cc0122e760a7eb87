"""Repeated sampling, in batches whose random numbers do not depend on who runs them."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from typing import Literal, SupportsFloat, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import Range, check_choice, checked_number
from nbsurvey._core.codes import Floats
from nbsurvey._core.columns import read_numbers
from nbsurvey._core.errors import DesignWarning
from nbsurvey._core.steps import Step
from nbsurvey._estimation.estimate import Estimate
from nbsurvey._estimation.sample import Variance
from nbsurvey._sampling.drawing import Batch, Sampler, Seed
from nbsurvey._sampling.replicates import BatchEstimator
from nbsurvey._sampling.sharing import Packed

Function: TypeAlias = Callable[[pd.DataFrame], Estimate | SupportsFloat]
Simulated: TypeAlias = Literal["total", "mean", "ratio"] | Function
_Estimator: TypeAlias = Callable[[Batch], Floats]

# These two fix the size of a batch, and with it what a seed gives.
_BATCH_ROWS = 2**20
_BATCH_REPLICATES = 250
_MOST_TASKS = 32
_QUIET_SECONDS = 10
_REPLICATES = Range("a whole number, 1 or more", lambda x: 1 <= x < math.inf and x % 1 == 0)


def simulate(
    steps: Sequence[Step],
    population: pd.DataFrame,
    y: str | None,
    *,
    replicates: int,
    seed: Seed,
    statistic: Simulated,
    x: str | None,
    variance: Variance,
    executor: Executor | None,
    progress: bool | None,
) -> pd.DataFrame:
    """A row for each replicate, as `Design.simulate` describes."""
    replicates = int(checked_number("replicates", replicates, _REPLICATES))
    check_choice("variance", variance, (True, False, "with-replacement", "sen-yates-grundy"))
    sampler = Sampler(steps, population)
    run = partial(_run, sampler, _estimator(sampler, population, y, statistic, x, variance))
    size = min(_BATCH_REPLICATES, max(1, _BATCH_ROWS // len(population)))
    sizes = [min(size, replicates - done) for done in range(0, replicates, size)]
    batches = list(zip(np.random.default_rng(seed).spawn(len(sizes)), sizes, strict=True))
    # Each task carries the population to its worker, so there are only a few.
    share = math.ceil(len(batches) / _MOST_TASKS)
    tasks = [batches[start : start + share] for start in range(0, len(batches), share)]
    with warnings.catch_warnings():
        # They stay in the table, where `summarise` counts them.
        warnings.filterwarnings("ignore", "The variance estimate is negative", DesignWarning)
        # A function of the caller's may need the executor's own way of pickling.
        plain = not callable(statistic) and not any(step._forms for step in steps)
        shared = Packed(run) if plain else run
        results = map(run, tasks) if executor is None else executor.map(shared, tasks)
        table = np.vstack(list(_with_progress(results, replicates, progress)))
    index = pd.RangeIndex(replicates, name="replicate")
    simulation = pd.DataFrame(table, index=index, columns=["value", "variance", "df"])
    return simulation.astype({"df": int}) if simulation["df"].notna().all() else simulation


def _estimator(
    sampler: Sampler,
    population: pd.DataFrame,
    y: str | None,
    statistic: Simulated,
    x: str | None,
    variance: Variance,
) -> _Estimator:
    if (x is None) == (statistic == "ratio"):
        raise ValueError('x names the divisor of statistic="ratio". Give both, or neither.')
    if callable(statistic):
        return partial(_apply, statistic, sampler)
    if statistic not in ("total", "mean", "ratio"):
        raise ValueError(
            f'statistic must be "total", "mean", "ratio" or a function, not {statistic!r}.'
        )
    if y is None or callable(y):
        raise TypeError("Name the column to estimate as y, or give a function as statistic=.")
    divisor = np.ones(len(population)) if statistic == "mean" else None
    if x is not None:
        divisor = read_numbers(population, x)
    return BatchEstimator(sampler.frames, read_numbers(population, y), divisor, variance)


def _run(
    sampler: Sampler, estimator: _Estimator, batches: Sequence[tuple[np.random.Generator, int]]
) -> Floats:
    return np.vstack([estimator(sampler.batch(rng, size)) for rng, size in batches])


def _apply(statistic: Function, sampler: Sampler, batch: Batch) -> Floats:
    rows: list[tuple[float, float, float]] = []
    for result in map(statistic, sampler.tables(batch)):
        if isinstance(result, Estimate):
            rows.append((result.value, result.variance, result.df))
        elif isinstance(result, SupportsFloat) and np.asarray(result).ndim == 0:
            rows.append((float(result), math.nan, math.nan))
        else:
            raise TypeError(
                f"The statistic must give a number or an Estimate, not a {type(result).__name__}."
            )
    return np.array(rows)


def _with_progress(
    results: Iterable[Floats], replicates: int, progress: bool | None
) -> Iterator[Floats]:
    """The bar is not even made until it is due, so that a quick run prints nothing."""
    due = time.monotonic() + {True: 0, None: _QUIET_SECONDS, False: math.inf}[progress]
    bar, done = None, 0
    with ExitStack() as stack:
        for result in results:
            done += len(result)
            if bar is not None:
                bar.update(len(result))
            elif time.monotonic() >= due:
                from tqdm import tqdm

                bar = stack.enter_context(
                    tqdm(total=replicates, initial=done, unit=" samples", leave=False)
                )
            yield result
