"""Measure nbsurvey beside its peers, and print the results as Markdown."""

import argparse
import sys
from collections.abc import Sequence

from benchmarks import drawing, estimating, reading, report, simulating, waiting

ROWS = {
    "two-stages": estimating.two_stages,
    "two-phases": estimating.two_phases,
    "three-phases": estimating.three_phases,
    "domains": estimating.domains,
    "files": reading.files,
    "by-size": drawing.by_size,
    "simulate": simulating.simulate,
    "executors": simulating.executors,
    "derive": waiting.derive,
    "import": waiting.imports,
    "test": waiting.tests,
}


def main(arguments: Sequence[str] | None = None, *, scale: float = 1) -> None:
    """Run the named rows. Only the Markdown goes to standard output."""
    parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"{', '.join(ROWS)} or all (default: all but test)")
    names = parser.parse_args(arguments).rows or [name for name in ROWS if name != "test"]
    if unknown := [name for name in names if name not in (*ROWS, "all")]:
        parser.error(f"There is no row {unknown[0]!r}. Choose from {', '.join(ROWS)} or all.")
    lines = []
    for name in ROWS if "all" in names else names:
        print(f"Measuring {name}", file=sys.stderr)
        for line in ROWS[name](scale):
            lines.append(line)
            if line.verdict == "skipped":
                print(f"Skipped a comparison: {line.beside}.", file=sys.stderr)
    print(report.table(lines), report.machine(), sep="\n\n")


if __name__ == "__main__":
    main()
