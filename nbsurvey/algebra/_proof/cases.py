"""Adding coefficients, with a case for each small size at which the general sum would be wrong."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from nbsurvey.algebra._proof.ratio import Poly, Ratio, add, variables_of
from nbsurvey.algebra._proof.situation import Situation, earliest
from nbsurvey.algebra._proof.terms import Form, Term


def added(terms: Sequence[Term], situation: Callable[[], Situation | None]) -> Form:
    """Terms of one shape as a general term, and corrections to it where some size is small.

    So n_h times 1/n_h is 1, less 1 where n_h is 0.
    """
    general = Term(terms[0].shape, add(term.ratio for term in terms if not term.zero))
    form = [general] if general.ratio.scale else []
    pieces = [_explicit(term) for term in terms]
    pieces += [_explicit(general._replace(ratio=general.ratio.scaled(-1))) for general in form]
    if len({(piece.nonzero, piece.zero) for piece in pieces}) == 1 and not pieces[0].zero:
        return form
    known = situation()
    return [] if known is None else form + _by_cases(known, pieces, cancelling=True)


def apart(terms: Sequence[Term], situation: Situation | None) -> Form:
    """Terms of one shape, of which at most one is not zero at any size. None, if they cancel."""
    pieces = (
        [] if situation is None else _by_cases(situation, list(map(_explicit, terms)), fully=True)
    )
    return list(map(_explicit, pieces))


def _explicit(term: Term) -> Term:
    return term._replace(nonzero=term.nonzero | term.ratio.divisors())


def _by_cases(
    situation: Situation, pieces: Form, *, cancelling: bool = False, fully: bool = False
) -> Form:
    """The sum, as terms whose conditions exclude one another.

    Args:
        cancelling: Whether the pieces are known to cancel where no condition is zero.
        fully: Whether to keep a case for each value of a count that has few. Otherwise those
            cases serve only to find that a piece is zero.
    """
    asked = frozenset().union(*(piece.conditions for piece in pieces))
    zero = {poly for poly in asked if situation.vanishes(poly)}
    nonzero = {poly for poly in asked - zero if situation.vanishes(poly) is False}
    pieces = [
        piece._replace(nonzero=piece.nonzero - nonzero, zero=piece.zero - zero)
        for piece in pieces
        if piece.nonzero.isdisjoint(zero) and piece.zero.isdisjoint(nonzero)
    ]
    cancelling = cancelling and not zero
    if not cancelling:
        pieces = _merged(situation, pieces)
    question = min((p for piece in pieces for p in piece.conditions), key=earliest, default=None)
    if question is None:
        if cancelling or not pieces:
            return []
        if (question := situation.next_question(pieces[0].ratio)) is None:
            return pieces
        if not fully:
            return pieces if _by_cases(situation, pieces, fully=True) else []
    small, large = (situation.where(question, zero=answer) for answer in (True, False))
    if small is None or large is None:
        only = small or large
        cancelling = cancelling and small is None
        return [] if only is None else _by_cases(only, pieces, cancelling=cancelling, fully=fully)
    at_zero = _by_cases(small, pieces, fully=fully)
    elsewhere = _by_cases(large, pieces, cancelling=cancelling, fully=fully)
    both = [term for term in at_zero if term in elsewhere]
    return [
        *both,
        *(term._replace(zero=term.zero | {question}) for term in at_zero if term not in both),
        *(_unless_zero(term, question) for term in elsewhere if term not in both),
    ]


def _merged(situation: Situation, pieces: Iterable[Term]) -> Form:
    alike: dict[Term, list[Ratio]] = defaultdict(list)
    for piece in pieces:
        try:
            ratio = situation.simplified(piece.ratio)
        except ZeroDivisionError:  # its conditions cannot hold here
            continue
        alike[Term(piece.shape, nonzero=piece.nonzero, zero=piece.zero)].append(ratio)
    sums = (key._replace(ratio=add(ratios)) for key, ratios in alike.items())
    return [term for term in sums if term.ratio.scale]


def _unless_zero(term: Term, poly: Poly) -> Term:
    """A term with one more condition, unless it has that already, as n = 1 has n != 0."""
    implied = poly in term.ratio.divisors() or any(
        len(variables_of(poly)) == 1 and variables_of(other) == variables_of(poly) and other != poly
        for other in term.zero
    )
    return term if implied else term._replace(nonzero=term.nonzero | {poly})
