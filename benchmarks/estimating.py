"""The rows that estimate from one sample. `scale` shrinks the data, to test the harness."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

import nbsurvey as ns
from benchmarks import peers, surveys
from benchmarks.measuring import agree, best_times, peak_bytes
from benchmarks.report import Line, costs, faster, holds

TWO_STAGES = ns.Design(ns.Stage("cluster", N="clusters"), ns.Stage(N="size"))
_WITH_IDS = ns.Design(ns.Stage("cluster", N="clusters"), ns.Stage("element", N="size"))
_TWO_PHASES = ns.Design(ns.Stage(N=surveys.FRAME), ns.Phase("second", strata="stratum"))
_THREE_PHASES = ns.Design(*_TWO_PHASES.steps, ns.Phase("third", strata="group"))


def total(design: ns.Design, data: pd.DataFrame) -> surveys.Answer:
    estimate = design.total(data, "y")
    return estimate.value, estimate.se


def two_stages(scale: float) -> Iterator[Line]:
    data = surveys.two_stages(round(10**6 * scale), domains=1)
    ours, floor = partial(total, TWO_STAGES, data), partial(surveys.floor, data)
    ids = partial(total, _WITH_IDS, data)
    text = partial(total, TWO_STAGES, data.astype({"cluster": str}))
    for job in (ours, ids, text):
        agree("the floor", job(), floor())
    seconds, floor_seconds = best_times(ours, floor, rounds=15)
    ids_seconds, text_seconds = best_times(ids, text, rounds=7)
    svy_seconds = None
    if peers.installed("svy"):
        svy = peers.svy_two_stages(data)
        agree("svy", ours(), svy())
        [svy_seconds] = best_times(svy, rounds=7)
    name = f"Two-stage total and standard error, {len(data):,} rows"
    yield faster(name, seconds, "svy", svy_seconds, least=5)
    yield costs("The same", seconds, "the floor", floor_seconds, most=3)
    yield costs("The same, checking element ids too", ids_seconds, "the floor", floor_seconds)
    yield costs("The same, with cluster ids as text", text_seconds, "the floor", floor_seconds)


def two_phases(scale: float) -> Iterator[Line]:
    data = surveys.phases(round(20_000 * scale), groups=5, fraction=0.25)
    ours, r_seconds = partial(total, _TWO_PHASES, data), None
    if peers.r_versions():
        answer, r_seconds = peers.r_two_phases(data)
        agree("R", ours(), answer)
    [seconds] = best_times(ours, rounds=25)
    name = f"Two-phase exact variance, {len(data):,} first-phase rows"
    yield faster(name, seconds, "R survey", r_seconds, least=500)


def three_phases(scale: float) -> Iterator[Line]:
    sample = partial(surveys.phases, groups=20, fraction=0.5)
    few, small, large = sample(4000), sample(round(10**6 * scale)), sample(round(10**7 * scale))
    agree("the double sum", total(_THREE_PHASES, few), surveys.three_phase_double_sum(few))
    jobs = [partial(total, _THREE_PHASES, data) for data in (large, small)]
    seconds, tenth = best_times(*jobs, rounds=7)
    name = f"Three phases with crossing groups, {len(large):,} rows"
    yield costs(name, seconds, f"{len(small):,} rows", tenth, most=15)
    given = int(large.memory_usage(deep=True).sum())
    peak = given + peak_bytes(jobs[0])
    yield holds("The same: peak memory, input included", peak, "the input", given, most=4)


def domains(scale: float) -> Iterator[Line]:
    data = surveys.two_stages(round(10**6 * scale), domains=round(1000 * scale))

    def every() -> pd.DataFrame:
        return TWO_STAGES.total(data, "y", by="domain")

    table = every()
    for label in table.index[:: max(1, len(table) // 10)]:
        alone = data.assign(y=data["y"].where(data["domain"] == label, 0))
        agree("the floor", table.loc[label][["value", "se"]].astype(float), surveys.floor(alone))
    seconds, one = best_times(every, partial(total, TWO_STAGES, data), rounds=15)
    name = f"{len(table):,} domains that cross the clusters, {len(data):,} rows"
    yield costs(name, seconds, "one estimate", one, most=5)
