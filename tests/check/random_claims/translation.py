"""Trees and populations in the library's terms, through its public names only, and back."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import pandas as pd
import sympy as sp

import nbsurvey as ns
from nbsurvey import algebra
from random_claims.listing import Population

_RELATIONS = {">=": sp.Ge, "<": sp.Lt, "==": sp.Eq}
_SETTINGS = {"Stage": "n", "Phase": "fraction", "FollowUp": "k", "Response": "probability"}


def library_design(design, population=None):
    """The design, with a population's sizes if there is one."""
    steps = []
    for number, step in enumerate(design.steps):
        if step.kind == "Unequal":
            samples = population.first_samples if population else None
            steps.append(ns.Unequal(step.units, samples=samples))
            continue
        strata, taken = list(step.strata) or None, f"taken{number}"
        options = {_SETTINGS[step.kind]: f"setting{number}"} if population else {}
        if step.kind == "Stage":
            units = None if step.units == "unit" else step.units
            steps.append(ns.Stage(units, strata=strata, **options))
        elif step.kind == "Phase":
            steps.append(ns.Phase(taken, strata=strata, minimum=step.minimum, **options))
        elif step.kind == "Response":
            steps.append(ns.Response(taken, groups=strata, minimum=step.minimum, **options))
        else:
            options |= {"within": strata or [], "minimum": step.minimum}
            steps.append(ns.FollowUp("responded", taken, **options))
    return ns.Design(*steps)


def library_notation(design, population=None):
    return library_design(design, population).notation(groups="g" if design.extra_groups else None)


class Translation:
    """A claim's two sides and its conditions as the library's formulas."""

    def __init__(self, claim):
        self.claim, self.notation = claim, library_notation(claim.design)
        self._formulas = {}
        self.conditions = {
            "assuming": [self._relation(x) for x in claim.assuming],
            "given": [self._relation(x) for x in claim.given],
        }
        self.left = self.formula(claim.left)

    @cached_property
    def right(self):
        claim = self.claim
        if not claim.is_supplied:
            return self.formula(claim.right)
        if claim.right == "textbook":
            return algebra.textbook(self.left, **self.conditions)
        derived = getattr(library_design(claim.design).derive(), claim.right)
        return algebra.E(derived) if claim.right == "variance_estimator" else derived

    def formula(self, tree):
        if tree not in self._formulas:
            formula = self._built(tree)
            if formula.has(sp.zoo, sp.nan):
                raise ValueError("The formula divides by a plain zero.")
            self._formulas[tree] = formula
        return self._formulas[tree]

    def _relation(self, relation):
        sides = self.formula(relation.left), self.formula(relation.right)
        return _RELATIONS[relation.sign](*sides, evaluate=False)

    def _named(self, formula):
        return algebra.named(f"T_{{{len(self._formulas)}}}", formula)

    def _flag(self, name):
        return self.notation.responded if name == "responded" else self.notation.flag(name)

    def _built(self, tree):
        notation, detail = self.notation, tree.detail
        if tree.kind == "estimate":
            return notation.estimate(self.formula(detail))
        parts = [self.formula(part) for part in tree.parts]
        match tree.kind:
            case "number":
                return sp.Rational(detail.numerator, detail.denominator)
            case "constant":
                return sp.Symbol(detail)
            case "variable":
                return notation.variable(detail, of="c" if detail == "z" else None)
            case "flag":
                return self._flag(detail)
            case "indicator" | "probability" | "joint" | "rate":
                return getattr(notation.steps[detail], tree.kind)
            case "add":
                # Left bare, y/n + y/n would become a product and cancel with an n outside it.
                total = sp.Add(*parts)
                return total if total.is_Add or total.is_Number else self._named(total)
            case "product":
                return sp.Mul(*(base**power for base, power in zip(parts, detail, strict=True)))
            case "named":
                return self._named(parts[0])
            case "other":
                return algebra.other(parts[0])
            case "size":
                return self._units(detail).size
            case "sum" | "mean" | "cov":
                return getattr(self._units(detail), tree.kind)(*parts)
            case "pairs":
                return self._units(detail).sum_pairs(*parts)
        operator = getattr(algebra, tree.kind)
        if detail.counts:
            return operator(*parts, counts=[self.formula(size) for size in detail.counts])
        return operator(*parts, step=detail.first + 1 if detail.first else None)

    def _units(self, units):
        match units.origin:
            case ("elements",):
                found = self.notation.elements
            case ("groups", column):
                found = self.notation.groups(column)
            case ("strata", number):
                found = self.notation.steps[number].groups
            case (name, number):
                found = getattr(self.notation.steps[number], name)
        for edit in units.edits:
            match edit:
                case ("where", flag, wanted):
                    found = found.where(self._flag(flag) if wanted else 1 - self._flag(flag))
                case ("within", *columns):
                    found = found.within(*columns)
                case ("population",):
                    found = found.population
        return found


def evaluated(formula, given, listing):
    """The library's value of a formula at each row of a listing's population, or None."""
    rows = listing.rows
    data = pd.DataFrame([{name: x if x % 1 else int(x) for name, x in row.items()} for row in rows])
    notation = library_notation(listing.design, listing.population)
    try:
        found = notation.evaluate(formula, data, given=given, **listing.constants)
    except ns.DesignError as error:
        if "undefined" not in str(error):
            raise
        return [None] * len(rows)
    if not isinstance(found, pd.Series):
        return [found] * len(rows)
    by_labels = {x if isinstance(x, tuple) else (x,): value for x, value in found.items()}
    values = [by_labels[tuple(row[name] for name in found.index.names)] for row in rows]
    return [None if pd.isna(value) else value for value in values]


def population_of(counterexample, design):
    """A counterexample's case, for the listing. What the claim does not use is 0."""
    case = counterexample.case
    rows, codes = [], {}
    for position, record in enumerate(case.population.to_dict("records")):
        row = {x: codes.setdefault(record.get(x), len(codes)) for x in design.ancestry}
        row["unit"] = position
        for name in ("y", "x", "z", "a", "b", "responded"):
            row[name] = _exact(record.get(case.values.get(name, name), 0))
        for number, step in enumerate(design.steps):
            if step.kind != "Unequal":
                setting = getattr(case.design.steps[number], _SETTINGS[step.kind])
                if isinstance(setting, Mapping):
                    labels = tuple(record[column] for column in step.strata)
                    setting = setting[labels if len(labels) > 1 else labels[0]]
                setting = _exact(record[setting] if isinstance(setting, str) else setting)
                row[f"setting{number}"] = int(setting) if step.kind == "Stage" else setting
        rows.append(row)
    samples = {}
    if (first := design.steps[0]).kind == "Unequal":
        labels = (row[first.units] for row in rows)
        relabelled = dict(zip(case.population[first.units], labels, strict=True))
        for units, chance in case.design.steps[0].samples.items():
            samples[tuple(relabelled[unit] for unit in units)] = _exact(chance)
    constants = {name: _exact(value) for name, value in counterexample.values.items()}
    return Population(tuple(rows), samples, {"beta": 1} | constants)


def _exact(value):
    return Fraction(int(value) if isinstance(value, bool) else str(value))
