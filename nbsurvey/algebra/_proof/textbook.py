"""A formula written out as a textbook would, and proved to be the same."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import sympy as sp

from nbsurvey.algebra._language.compounds import Total, free_levels, steps_of
from nbsurvey.algebra._language.moments import Covariance, Expected
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.symbols import Count
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.nesting import in_sympy, nested_sums
from nbsurvey.algebra._proof.overlapping import overlapping
from nbsurvey.algebra._proof.polishing import expected, shortest
from nbsurvey.algebra._proof.prover import Prover
from nbsurvey.algebra._proof.ratio import Ratio, add, product, variable
from nbsurvey.algebra._proof.terms import (
    CLOSED,
    Form,
    Term,
    is_closed,
    meaning_of,
    on_nodes,
    renamed_ratio,
    var_steps,
)
from nbsurvey.algebra._work import OutOfReach, spend, watched

_SHORT_TERMS, _SHORT_MONOMIALS = 7, 50
_WRITING = 2_000  # units of work for each monomial, since SymPy factors them all many times


def written_out(prover: Prover, expression: sp.Expr, names: Sequence[sp.Expr] = ()) -> sp.Expr:
    """The shortest of a few equal formulas for large groups, and whatever the smallest add."""
    if prover.is_vacuous():
        raise OutOfReach("No population meets the conditions and gives the formula a value.")
    forms = [form := _general(prover.remainder(expression))]
    if not is_closed(form):
        forms += [_with_polynomial_parts_averaged(prover, form), prover.form(expression)]
    candidates = [_written(prover, _general(each)) for each in forms]
    result = min(candidates, key=lambda x: len(latex(x)))
    if (folded := _with_census_parts_averaged(prover, form)) != form:
        # This one has a value even where a subsample has a single candidate.
        result = min(
            _written(prover, folded),
            result,
            key=lambda x: len(latex(x)) * (1.3 if x is result else 1),
        )
    result = _renamed(prover, result, names)
    if not prover.remainder(expression - result):
        return result
    # The result may have no value in the very cases where the two differ.
    if left := prover.also_requiring(result).remainder(expression - result):
        result += _written(prover, left)
        if prover.also_requiring(result).remainder(expression - result):
            raise OutOfReach("No formula was found that also holds in the smallest groups.")
    return result


def is_short(prover: Prover, form: Form) -> bool:
    """Whether a form is likely to fit a line or two when it is written out."""
    if len(form) > 10 * _SHORT_TERMS:
        return False
    terms = overlapping(prover.forms.indices, _general(form) or form)
    monomials = sum(len(poly) for x in terms for poly, _ in x.ratio.factors if len(poly) > 2)
    return len(terms) <= _SHORT_TERMS and monomials <= _SHORT_MONOMIALS


def _general(form: Form) -> Form:
    return [term for term in form if not term.conditions]


@watched()
def _written(prover: Prover, form: Form) -> sp.Expr:
    by_step: dict[int, Form] = defaultdict(list)
    for term in overlapping(prover.forms.indices, form):
        by_step[term.shape.open_from].append(term)
        spend(_WRITING * sum(len(poly) for poly, _ in term.ratio.factors))
    sizes = partial(_assumed_size, prover)
    parts = {x: shortest(nested_sums(prover.structure, by_step[x]), sizes) for x in by_step}
    return sp.Add(*(x if first == CLOSED else expected(x, first) for first, x in parts.items()))


def _assumed_size(prover: Prover, of: UnitSet) -> sp.Expr:
    """The size of a set: its own symbol, unless an assumption says what that equals."""
    size = in_sympy(prover.structure, prover.forms.sizes.of(of).factored())
    own = sum(sign * Count(part) for sign, part in of.signed_parts())
    return Count(of) if size == own else size


def _with_polynomial_parts_averaged(prover: Prover, form: Form) -> Form:
    terms = [term for term in form if term.shape.open_from == CLOSED]
    for term in (term for term in form if term.shape.open_from != CLOSED):
        below = Ratio(term.ratio.scale**0, tuple(f for f in term.ratio.factors if f[1] < 0))
        above = term.ratio.times(below.power(-1))
        for monomial, rest in above.by_powers(list(filter(var_steps, above.variables()))).items():
            piece = product([rest, below, *(variable(var, power) for var, power in monomial)])
            terms += prover.averaging.settle([Term(term.shape, piece)])
    return prover.forms.collect(_general(terms))


def _with_census_parts_averaged(prover: Prover, form: Form) -> Form:
    """Each open expectation as what subsampling adds, which is zero when all are taken."""
    terms, sizes = [], prover.forms.sizes
    for term in form:
        counts = ((x, meaning_of(x[0])) for x in term.ratio.below() if var_steps(x))
        census = {
            var: renamed_ratio(sizes.of(members.candidates), on_nodes(var[1]))
            for var, members in counts
            if isinstance(members, UnitSet)
            and members.is_take
            and members.within == members.candidates.within
        }
        try:
            whole = term.ratio.substituted(census)
        except ZeroDivisionError:  # it divides by the number that were not taken
            whole = term.ratio
        if term.shape.open_from == CLOSED or not census or any(map(var_steps, whole.below())):
            terms.append(term)
        else:
            terms.append(Term(term.shape, add([term.ratio, whole.scaled(-1)])))
            terms += prover.averaging.settle([Term(term.shape, whole)])
    return _general(prover.forms.collect(_general(terms)))


def _renamed(prover: Prover, expression: sp.Expr, names: Sequence[sp.Expr]) -> sp.Expr:
    """Wherever a part equals one of the names, or a summary is a multiple of one, that."""
    if not names or expression.is_Number:
        return expression
    for name in names:
        if (free_levels(name), steps_of(name)) == (free_levels(expression), steps_of(expression)):
            summary = isinstance(expression, Total | Covariance)
            multiple = (_quotient(prover, expression, name) if summary else 1) * name
            if not _general(prover.remainder(expression - multiple)):
                return multiple
    if isinstance(expression, Total | Covariance | Expected):
        return expression.with_parts(*(_renamed(prover, p, names) for p in expression.parts))
    parts = [_renamed(prover, part, names) for part in expression.args]
    return expression.func(*parts) if parts else expression


def _quotient(prover: Prover, expression: sp.Expr, name: sp.Expr) -> sp.Expr:
    """The only factor, in sizes and constants, by which the two could differ."""
    firsts = (_general(prover.form(each))[:1] for each in (expression, name))
    for one, another in zip(*firsts, strict=False):
        ratio = add([one.ratio.times(another.ratio.power(-1))])
        if all(node[1] < 0 for var in ratio.variables() for node in var[1]):
            return in_sympy(prover.structure, ratio.factored())
    return sp.S.One
