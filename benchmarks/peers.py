"""The same jobs in svy and in R. Each is handed data already in its own form."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.surveys import FRAME, Answer


def installed(module: str) -> bool:
    return find_spec(module) is not None


@cache
def r_versions() -> str | None:
    """The versions of R and survey, or None if either is missing."""
    if shutil.which("Rscript") is None:
        return None
    script = 'cat(paste0("R ", getRversion(), ", survey ", packageVersion("survey")))'
    asked = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    return None if asked.returncode else asked.stdout


@cache
def r_has(package: str) -> bool:
    script = f'library("{package}")'
    found = shutil.which("Rscript") is not None
    return found and not subprocess.run(["Rscript", "-e", script], capture_output=True).returncode


def _in_r(script: str, data: pd.DataFrame, *arguments: str) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"), index=False)
        command = ["Rscript", str(Path(__file__).with_name(script)), str(path), *arguments]
        return list(map(float, subprocess.check_output(command).split()))


def r_by_size(frame: pd.DataFrame, n: int, method: str) -> float:
    """The seconds that `sampling` takes to draw, by R's own clock."""
    [seconds] = _in_r("by_size.R", frame, str(n), method)
    return seconds


def r_two_phases(data: pd.DataFrame) -> tuple[Answer, float]:
    """R's answer with `method="full"`, and the seconds it took by R's own clock."""
    total, se, seconds = _in_r("two_phase.R", data.assign(N=FRAME))
    return (total, se), seconds


def svy_two_stages(data: pd.DataFrame) -> Callable[[], Answer]:
    """A job that estimates from a sample of `surveys.two_stages`."""
    import polars as pl

    frame = pl.from_pandas(data.drop(columns="domain"))
    return lambda: _svy_total(frame)


def svy_loop(population: pd.DataFrame, n: int, m: int) -> Callable[[int], list[tuple[Any, Answer]]]:
    """A job that draws samples of `n` clusters and up to `m` elements, and estimates from each."""
    import polars as pl
    import svy

    elements = pl.from_pandas(population[["cluster", "y"]]).with_row_index("element")
    elements = elements.with_columns(
        size=pl.len().over("cluster"), clusters=pl.col("cluster").n_unique()
    )
    clusters = svy.Sample(elements.select("cluster").unique(maintain_order=True))
    weight = pl.col("svy_sample_weight") * pl.col("clusters") / n

    def run(replicates: int) -> list[tuple[Any, Answer]]:
        rng, results = np.random.default_rng(3), []
        for first in clusters.sampling.srs(n, rstate=rng, n_draws=replicates):
            frame = elements.join(first.data.select("cluster"), on="cluster", how="semi")
            sizes = {cluster: min(m, size) for cluster, size in frame["cluster", "size"].rows()}
            second = svy.Sample(frame, svy.Design(stratum="cluster")).sampling.srs(
                sizes, rstate=rng
            )
            sample = second.data.select(*elements.columns, weight=weight)
            results.append((sample, _svy_total(sample)))
        return results

    return run


def svy_by_size(frame: pd.DataFrame, n: int, method: str) -> Callable[[], float]:
    """A job that draws in proportion to size, and gives the number of draws that it made."""
    import polars as pl
    import svy

    name = {"systematic": "pps_sys", "sampford": "pps_rs", "replacement": "pps_wr"}[method]
    units = pl.from_pandas(frame)

    def run() -> float:
        sampling = svy.Sample(units, svy.Design(mos="size")).sampling
        drawn = getattr(sampling, name)(n, rstate=np.random.default_rng(1)).data
        return float(drawn["svy_number_of_hits"].sum())

    return run


def _svy_total(frame: Any) -> Answer:
    import svy

    sizes = svy.PopSize(psu="clusters", ssu="size")
    design = svy.Design(psu="cluster", ssu="element", wgt="weight", pop_size=sizes)
    [total] = svy.Sample(frame, design).estimation.total("y").estimates
    return total.est, total.se
