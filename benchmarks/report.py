"""Results as the Markdown of book/reference/benchmarks.md. Verdicts are computed here."""

import os
import platform
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks import peers

_PACKAGES = ["nbsurvey", "numpy", "pandas", "sympy", "svy", "polars", "dask"]


class Line(NamedTuple):
    """One line of the table. `met` is None where there is no target, or nothing was measured."""

    job: str
    ours: str
    beside: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None

    @property
    def verdict(self) -> str:
        if self.met is None:
            return "skipped" if self.target else ""
        return "met" if self.met else "**missed**"


def faster(job: str, ours: float, peer: str, theirs: float | None, least: float) -> Line:
    """Our time against a peer's, which is None if the peer is not installed."""
    target = f"at least {least:g}×"
    if theirs is None:
        return Line(job, duration(ours), f"{peer} is not installed", "", target)
    ratio = theirs / ours
    beside = f"{peer}: {duration(theirs)}"
    return Line(job, duration(ours), beside, f"{times(ratio)} as fast", target, ratio >= least)


def costs(job: str, ours: float, base: str, theirs: float, most: float | None = None) -> Line:
    """Our time against that of a smaller job."""
    ratio = ours / theirs
    line = Line(job, duration(ours), f"{base}: {duration(theirs)}", f"{times(ratio)} the time")
    return line if most is None else line._replace(target=f"at most {most:g}×", met=ratio <= most)


def holds(job: str, ours: int, base: str, theirs: int, most: float) -> Line:
    """Our peak memory against another number of bytes."""
    ratio = ours / theirs
    sizes = f"{ours / 1e6:,.1f} MB", f"{base}: {theirs / 1e6:,.1f} MB"
    return Line(job, *sizes, f"{times(ratio)} the memory", f"at most {most:g}×", ratio <= most)


def under(job: str, ours: float, limit: float) -> Line:
    """Our time against a limit in seconds."""
    return Line(job, duration(ours), target=f"under {limit:g} s", met=ours < limit)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    if ratio < 0.1:
        return f"{ratio:.1g}×"
    return f"{ratio:.1f}×" if ratio < 100 else f"{ratio:,.0f}×"


def table(lines: Iterable[Line]) -> str:
    rows = [["Job", "nbsurvey", "Beside", "Result", "Target", "Verdict"], ["---"] * 6]
    rows += [[x.job, x.ours, x.beside, x.result, x.target, x.verdict] for x in lines]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def machine() -> str:
    """The hardware and versions, as a list."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = [
        f"Python {platform.python_version()}",
        *_versions(),
        *filter(None, [peers.r_versions()]),
    ]
    strings = getattr(pd.Series(["text"]).dtype, "storage", "object")
    return (
        f"- Hardware: {_processor()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()} on {platform.machine()}. The load average over the run's last "
        f"minute was {os.getloadavg()[0]:.1f}.\n"
        f"- Versions: {', '.join(versions)}.\n"
        f"- The string backend of pandas was `{strings}`."
    )


def _versions() -> list[str]:
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    return [f"{name} {installed[name]}" for name in _PACKAGES if name in installed]


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", listing.read_text() if listing.exists() else "")
    return named[1] if named else platform.processor()
