"""Try many claims: `PYTHONPATH=tests/check python -m random_claims FIRST_SEED COUNT`."""

import argparse
import signal
import sys
import time
import traceback
from collections import Counter, defaultdict

from random_claims.generator import random_claim
from random_claims.trial import try_claim


class OutOfTime(BaseException):
    """Not an Exception, so that nothing in the library can swallow it."""


def _stop(*_):
    raise OutOfTime


def _within(seconds, claim, seed, search):
    if not hasattr(signal, "SIGVTALRM"):
        return try_claim(claim, seed, search=search)
    signal.signal(signal.SIGVTALRM, _stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        return try_claim(claim, seed, search=search)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def _headings(trial):
    """The counts to which a trial adds."""
    if trial.status == "holds":
        yield "proved"
        yield "proved and compared" if trial.compared else "proved but never compared"
    elif trial.status == "undecided" and trial.refutation:
        yield "not proved, refuted by the listing"
    elif trial.status == "undecided":
        yield "not proved, not refuted" + ("" if trial.compared else ", never compared")
    else:
        yield trial.status
    if trial.remark.startswith("counterexample"):
        yield trial.remark
    if trial.disagreement:
        yield "disagreements"


_ALWAYS_COUNTED = (
    "proved",
    "proved and compared",
    "not proved, refuted by the listing",
    "not proved, not refuted",
    "not proved, not refuted, never compared",
    "refused",
    "out of time",
    "crashes",
    "disagreements",
)
_LISTED = (
    "not proved, not refuted",
    "refused",
    "counterexample not admitted",
    "out of time",
    "crashes",
    "disagreements",
)


def main():
    parser = argparse.ArgumentParser(prog="random_claims", description=__doc__)
    parser.add_argument("first_seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--search", action="store_true", help="use check.equal, search and all")
    parser.add_argument("--verbose", action="store_true", help="show undecided and refused claims")
    parser.add_argument("--seconds", type=int, default=10, help="for one claim; 0 for no limit")
    options = parser.parse_args()

    seeds = defaultdict(list, {heading: [] for heading in _ALWAYS_COUNTED})
    kinds, start = Counter(), time.perf_counter()
    for seed in range(options.first_seed, options.first_seed + options.count):
        claim = random_claim(seed)
        try:
            trial = _within(options.seconds, claim, seed, options.search)
        except OutOfTime:
            headings, title, details = ["out of time"], "out of time", ""
        except Exception:
            headings, title, details = ["crashes"], "CRASH", traceback.format_exc()
        else:
            headings = list(_headings(trial))
            title = trial.disagreement.upper() or headings[-1]
            details = trial.refutation or trial.remark
            if trial.disagreement:
                kinds[f"{trial.disagreement}, from {claim.family}"] += 1
            elif trial.status == "refused":
                # A slip inside the library may be a ValueError too, so every reason is shown.
                kinds[f"refused, {trial.remark[:80]}"] += 1
        for heading in headings:
            seeds[heading].append(seed)
        if set(headings).intersection(_LISTED if options.verbose else _LISTED[-2:]):
            print(f"seed {seed}: {title} ({claim.family})\n{claim}\n{details}\n", flush=True)

    for heading in _LISTED:
        if seeds.get(heading):
            print(f"Seeds, {heading}:", *seeds[heading])
    print(f"\n{options.count:7} claims, in {time.perf_counter() - start:.0f} s")
    for heading, found in seeds.items():
        print(f"{len(found):7} {heading}")
    print()
    for kind, count in sorted(kinds.items()):
        print(f"{count:7} {kind}")
    return bool(seeds["disagreements"] or seeds["crashes"])


if __name__ == "__main__":
    sys.exit(main())
