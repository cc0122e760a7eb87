"""Tiny random populations, with the sizes to draw from them."""

from fractions import Fraction
from itertools import combinations

from random_claims.listing import Population

_MOST_ROWS = 10
_VALUES = (-3, -1, 0, 0, 1, 2, 3, 5, 7)
_SETTINGS = {
    "Phase": (Fraction(1, 4), Fraction(1, 2), Fraction(1, 2), Fraction(3, 4), 1),
    "FollowUp": (1, Fraction(3, 2), 2, 2, 3),
    "Response": (Fraction(1, 4), Fraction(1, 2), Fraction(3, 4)),
}


def random_population(random, design):
    while len(rows := _labelled_rows(random, design)) > _MOST_ROWS:
        pass
    shares = {flag: random.choice((0, 0.3, 0.5, 0.5, 0.7, 0.85, 1)) for flag in ("a", "b")}
    if design.has_follow_up:
        shares["responded"] = random.choice((0, 0.2, 0.4, 0.4, 0.6, 0.9))
    groups = random.choice((1, 2, 2, 2, 3))
    for position, row in enumerate(rows):
        row |= {"unit": position, "y": random.choice(_VALUES), "x": random.choice(_VALUES)}
        row |= {flag: int(random.random() < share) for flag, share in shares.items()}
        if "g" in design.ancestry:
            row["g"] = random.randrange(groups)
    if "c" in design.ancestry:
        for cluster in _grouped(rows, design.ancestry["c"]):
            _fill(cluster, "z", random.choice(_VALUES))
    for number, step in enumerate(design.steps):
        if step.kind != "Unequal":
            _set_sizes(random, design, number, rows)
    first = design.steps[0]
    units = sorted({row[first.units] for row in rows})
    samples = _unequal_samples(random, units) if first.kind == "Unequal" else {}
    return Population(tuple(rows), samples, {"beta": random.choice((-2, Fraction(1, 2), 3))})


def _labelled_rows(random, design):
    stages = [step for step in design.steps if step.is_stage]
    most = {1: 6, 2: 4, 3: 3}[len(stages)]
    rows = [{}]
    for step in stages:
        for column in (*step.strata, step.units):
            largest = random.randint(1, 2) if column in step.strata else random.randint(1, most)
            # Assumptions tend to ask for equal groups, or for none of one.
            smallest = min(largest, random.choice((1, 1, 2, largest)))
            rows = [
                row | {column: label}
                for row in rows
                for label in range(random.randint(smallest, largest))
            ]
    return rows


def _set_sizes(random, design, number, rows):
    step = design.steps[number]
    style = random.choice(("same", "same", "any", "any", "most", "most", "census"))
    choices = _SETTINGS.get(step.kind, (1, 2, 2, 3))
    same = random.choice(choices)
    for group in _grouped(rows, design.grouping(number)):
        if step.kind == "Stage":
            available = len(_grouped(group, design.level(number)))
            settings = {"any": random.randint(1, available), "most": max(available - 1, 2)}
            settings["census"] = available
        else:
            settings = {"any": random.choice(choices)}
        _fill(group, f"setting{number}", settings.get(style, same))


def _unequal_samples(random, units):
    """Samples that between them hold every pair, of one size or of several."""
    size = random.randint(min(2, len(units)), len(units))
    samples = list(combinations(units, size))
    if random.random() < 0.5:
        others = (random.sample(units, random.randint(1, len(units))) for _ in range(3))
        samples += [tuple(sorted(sample)) for sample in others]
    weights = {sample: random.randint(1, 4) for sample in samples}
    return {sample: Fraction(weight, sum(weights.values())) for sample, weight in weights.items()}


def _grouped(rows, columns):
    groups, ordered = {}, sorted(columns)
    for row in rows:
        groups.setdefault(tuple(row[column] for column in ordered), []).append(row)
    return list(groups.values())


def _fill(rows, column, value):
    for row in rows:
        row[column] = value
