"""Find the prover's untested conditions: `PYTHONPATH=tests/check python -m mutation [NAME...]`."""

import argparse
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from mutation import conditions
from mutation.running import Hunt

HERE = Path(__file__).parent
TESTS = ["guards", "inference", "arithmetic", "small_sizes", "requirements"]


def main():
    parser = argparse.ArgumentParser(
        prog="mutation", description=__doc__, fromfile_prefix_chars="@"
    )
    parser.add_argument("names", nargs="*", help="try only the mutants whose names start so")
    parser.add_argument("--seconds", type=float, default=20, help="for the tests of one mutant")
    parser.add_argument("--all", action="store_true", help="try those listed as harmless too")
    options = parser.parse_args()

    listed = tomllib.loads((HERE / "harmless.toml").read_text())
    reasons = {name: reason for reason, names in listed.items() for name in names}
    switches, counts = conditions.install(), Counter()
    if gone := reasons.keys() - {mutant.name for mutant in switches.mutants}:
        sys.exit("harmless.toml lists conditions that are gone:\n" + "\n".join(sorted(gone)))
    wanted = [
        number
        for number, mutant in enumerate(switches.mutants)
        if mutant.name.startswith(tuple(options.names or [""]))
        if options.all or mutant.name not in reasons
    ]

    def report(mutant, killer):
        outcome = "killed" if killer else reasons.get(mutant.name, "SURVIVED")
        counts[outcome] += 1
        print(f"{outcome:9} {mutant.name}" + f"  [{killer}]" * bool(killer), flush=True)

    files = [str(HERE.parent / f"test_{name}.py") for name in TESTS]
    files += [f"{HERE.parent}/test_random_claims.py::test_a_claim_keeps_its_answer"]
    files += [str(HERE.parents[1] / f"laws/test_{name}.py") for name in ("proofs", "reach")]
    hunt = Hunt(switches, wanted, options.seconds, report)
    status = pytest.main([*files, "-qs", "--assert=plain", "-k", "not listing"], plugins=[hunt])
    print(*(f"{count:7} {outcome}" for outcome, count in counts.most_common()), sep="\n")
    return bool(status or counts["SURVIVED"])


if __name__ == "__main__":
    sys.exit(main())
