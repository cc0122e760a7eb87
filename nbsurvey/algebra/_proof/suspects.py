"""The sizes at which what is left of a claim is not zero, for a search to aim at."""

from __future__ import annotations

import sympy as sp

from nbsurvey.algebra._language.symbols import Count
from nbsurvey.algebra._language.unit_set import unit_set
from nbsurvey.algebra._proof.forms import Forms
from nbsurvey.algebra._proof.nesting import in_sympy
from nbsurvey.algebra._proof.ratio import Poly, of_poly, variables_of
from nbsurvey.algebra._proof.terms import JOINT, Term

_LONGEST = 30


def suspect_sizes(forms: Forms, remainder: list[Term]) -> list[list[sp.Rel]]:
    """For each term, the simplest first, relations that keep it from being zero."""
    ordered = sorted(remainder, key=lambda term: (len(term.conditions), len(term.shape.edges)))
    found = (tuple(_relations(forms, term)) for term in ordered)
    return [list(relations) for relations in dict.fromkeys(found)]


def _relations(forms: Forms, term: Term) -> list[sp.Rel]:
    structure, shape = forms.structure, term.shape
    nonzero = {poly for poly, _ in term.ratio.factors} | term.nonzero
    relations = [
        kind(in_sympy(structure, of_poly(poly)), 0, evaluate=False)
        for kind, polys in ((sp.Eq, term.zero), (sp.Ne, nonzero))
        for poly in sorted(filter(_can_be_written, polys))
    ]
    for node, holders in shape.edges:
        level, flags = structure.levels[node[0]], shape.flags_on(node)
        beside = [x for x, own in shape.edges if x[0] == node[0] and own == holders]
        lacking = forms.indices.columns - flags if level is structure.element else ()
        members = unit_set(structure, level, forms.indices.line(level.ancestors), flags, lacking)
        number = sum(shape.flags_on(x) == flags for x in beside)
        relations.append(sp.Ge(Count(members), number, evaluate=False))
    return list(dict.fromkeys(relations))


def _can_be_written(poly: Poly) -> bool:
    """A formula has one letter for each level, so it cannot set two clusters against each other."""
    nodes = {node for var in variables_of(poly) for node in var[1]}
    single = len({node[0] for node in nodes}) == len(nodes)
    return single and len(poly) <= _LONGEST and all(var[0] != JOINT for var in variables_of(poly))
