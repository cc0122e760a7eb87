"""The rows that draw 1,000 units in proportion to size, from a simulated frame of a million."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import nbsurvey as ns
from benchmarks import peers
from benchmarks.measuring import agree, best_times
from benchmarks.report import Line, costs, duration

_TARGET = 3
_NAMES = {"systematic": "systematic", "sampford": "Sampford's", "replacement": "with replacement"}


def by_size(scale: float) -> Iterator[Line]:
    units, n = round(1_000_000 * scale), round(1_000 * scale)
    sizes = np.random.default_rng(1).lognormal(3, 0.8, units)
    frame = pd.DataFrame({"id": np.arange(units), "size": sizes})
    common: dict[str, Any] = {"probability": "p", "size": "size", "n": n}
    steps = {
        "systematic": ns.PPS(**common, method="systematic"),
        "sampford": ns.PPS(**common),
        "replacement": ns.WithReplacement(**common),
    }
    for method, step in steps.items():
        ours = partial(ns.Design(step).draw, frame, seed=1)
        drawn, times = ours(), {}
        expected = drawn["p"] * (n if method == "replacement" else 1)
        # With chances in proportion to size, every sample estimates the total size exactly.
        agree("the frame's total size", (drawn["size"] / expected).sum(), sizes.sum())
        if peers.installed("svy"):
            theirs = peers.svy_by_size(frame, n, method)
            agree("svy's number of draws", len(drawn), theirs())
            seconds, times["svy"] = best_times(ours, theirs, rounds=5)
        else:
            [seconds] = best_times(ours, rounds=5)
        if peers.r_has("sampling"):
            times["R sampling"] = peers.r_by_size(frame, n, method)
        job = f"{n:,} of {units:,} in proportion to size, {_NAMES[method]}"
        if not times:
            yield Line(job, duration(seconds), "no peer is installed", "", f"at most {_TARGET}×")
        for place, (peer, theirs_seconds) in enumerate(sorted(times.items(), key=lambda x: x[1])):
            most = None if place else _TARGET
            yield costs("The same" if place else job, seconds, peer, theirs_seconds, most)
