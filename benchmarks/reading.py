"""The row that reads files. `scale` shrinks them, to test the harness."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

import nbsurvey as ns
from benchmarks.measuring import agree, best_times, peak_bytes
from benchmarks.report import Line, costs, holds

# Each format's rows, its writer, and the reader in pandas, which checks nothing.
_FORMATS: dict[str, tuple[int, Callable[..., object], Callable[..., object]]] = {
    "CSV": (200_000, partial(pd.DataFrame.to_csv, index=False), pd.read_csv),
    "xlsx": (
        50_000,
        partial(pd.DataFrame.to_excel, index=False, engine="openpyxl"),
        partial(pd.read_excel, engine="openpyxl"),
    ),
    "xpt": (
        200_000,
        partial(pyreadstat.write_xport, file_format_version=5),
        partial(pd.read_sas, encoding="ascii"),
    ),
}


def _survey(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    answers = {f"q{number}": random.integers(1, 6, rows) for number in range(7)}
    towns, weights = random.choice(["Ash", "Elm", "Oak"], rows), random.uniform(1, 900, rows)
    return pd.DataFrame({"id": np.arange(rows), "town": towns, "w": weights.round(2), **answers})


def files(scale: float) -> Iterator[Line]:
    for kind, (rows, write, plain) in _FORMATS.items():
        large = _survey(round(rows * scale))
        small = large.head(len(large) // 10)
        with tempfile.TemporaryDirectory() as folder:
            paths = [str(Path(folder, f"{len(data)}.{kind.lower()}")) for data in (large, small)]
            for data, path in zip((large, small), paths, strict=True):
                write(data, path)
                agree("the table that was written", ns.read_table(path)["w"], data["w"])
            jobs = [partial(ns.read_table, path) for path in paths]
            seconds, tenth, theirs = best_times(*jobs, partial(plain, paths[0]), rounds=3)
            name, base = f"`read_table`, {kind}, {len(large):,} rows", f"{len(small):,} rows"
            yield costs(name, seconds, base, tenth, most=15)
            yield costs("The same", seconds, "pandas", theirs)
            yield holds("The same: peak memory", peak_bytes(jobs[0]), base, peak_bytes(jobs[1]), 15)
