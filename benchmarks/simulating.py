"""The rows that draw many samples: 40 districts, and up to 5 schools in each, from `apipop`."""

import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import nbsurvey as ns
from benchmarks import peers
from benchmarks.estimating import total
from benchmarks.measuring import DisagreementError, agree, best_times, peak_bytes
from benchmarks.report import Line, duration, faster, holds

_DISTRICTS, _SCHOOLS = 40, 5
_DESIGN = ns.Design(ns.Stage("cluster", N="clusters", n=_DISTRICTS), ns.Stage(N="size", n=_SCHOOLS))


def simulate(scale: float) -> Iterator[Line]:
    population, replicates = _population(), round(20_000 * scale)
    ours, svy_seconds = partial(_run, population, replicates), None
    values = ours()["value"]
    _check_unbiased("nbsurvey", values.to_numpy(), population)
    if peers.installed("svy"):
        loop, few = peers.svy_loop(population, _DISTRICTS, _SCHOOLS), 200
        results = loop(few)
        for sample, answer in results:
            agree("svy, on a sample that it drew,", total(_DESIGN, sample.to_pandas()), answer)
        _check_unbiased("svy", np.array([answer[0] for _, answer in results]), population)
        seconds, svy_seconds = best_times(ours, partial(loop, few), rounds=5)
        svy_seconds *= 1000 / few
    else:
        [seconds] = best_times(ours, rounds=5)
    name = "`simulate`, for each 1,000 replicates"
    yield faster(name, seconds * 1000 / replicates, "svy", svy_seconds, least=100)
    # The result has to grow with the replicates. Nothing else should.
    counts = 5 * replicates, replicates // 2
    large, small = (peak_bytes(partial(_run, population, n)) - 3 * 8 * n for n in counts)
    name = f"The same: peak memory beyond the result, {counts[0]:,} replicates"
    yield holds(name, large, f"{counts[1]:,} replicates", small, most=2)


def executors(scale: float) -> Iterator[Line]:
    population, replicates = _population(), round(200_000 * scale)

    def timed(executor: Executor | None) -> tuple[pd.DataFrame, float]:
        _run(population, replicates // 10, executor)  # Starts the workers, and loads the library.
        start = time.perf_counter()
        return _run(population, replicates, executor), time.perf_counter() - start

    serial, serial_seconds = timed(None)
    beside, target = f"no executor: {duration(serial_seconds)}", "identical"
    for kind, start in [("a process pool", _process_pool), ("a Dask cluster", _dask_cluster)]:
        for workers in (2, 3):
            name = f"{replicates:,} replicates on {kind} of {workers}"
            if start is _dask_cluster and not peers.installed("distributed"):
                yield Line(name, "", "Dask is not installed", "", target)
                continue
            with start(workers) as executor:
                result, seconds = timed(executor)
            same = result.equals(serial)
            found = "identical results" if same else "different results"
            yield Line(name, duration(seconds), beside, found, target, same)


@contextmanager
def _process_pool(workers: int) -> Iterator[Executor]:
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield pool


@contextmanager
def _dask_cluster(workers: int) -> Iterator[Executor]:
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, Client(cluster) as client:
        yield client.get_executor()


def _population() -> pd.DataFrame:
    return ns.datasets.load("apipop").rename(columns={"dnum": "cluster", "api00": "y"})


def _run(
    population: pd.DataFrame, replicates: int, executor: Executor | None = None
) -> pd.DataFrame:
    return _DESIGN.simulate(
        population, "y", replicates=replicates, seed=1, executor=executor, progress=False
    )


def _check_unbiased(who: str, totals: NDArray[np.float64], population: pd.DataFrame) -> None:
    errors = (totals.mean() - population["y"].sum()) / totals.std(ddof=1) * np.sqrt(len(totals))
    if not abs(errors) < 4:
        raise DisagreementError(f"The mean of {who}'s totals is {errors:.1f} standard errors out.")
