"""Arithmetic on sums of terms, and the rules that bring them to a normal form."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction

from nbsurvey.algebra._language.compounds import steps_of
from nbsurvey.algebra._language.structure import DesignStructure, Flag
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof.ratio import ONE, Monomial, Node, Ratio, Var, add, product, variable
from nbsurvey.algebra._proof.terms import (
    CLOSED,
    FREE,
    JOINT,
    OTHER,
    Form,
    Mark,
    OutOfReach,
    Shape,
    Term,
    free_nodes,
    meaning_of,
    number_of,
    renamed_ratio,
    standard,
)


def on_nodes(nodes: Iterable[Node]) -> dict[Node, Node]:
    """The renaming that puts each level's free index on the given index of that level."""
    return {(node[0], FREE): node for node in nodes}


def _is_coefficient(form: Form) -> bool:
    """Whether a form holds only sizes and constants."""
    return all(term.shape == Shape() for term in form)


class Forms:
    """Forms in one structure, in which some sizes may be assumed to equal other things."""

    def __init__(
        self, structure: DesignStructure, assumed: Mapping[UnitSet, Callable[[], Form]]
    ) -> None:
        self.structure = structure
        self._assumed = assumed
        self._sizes: dict[UnitSet, Ratio | None] = {}
        self._idle: frozenset[Flag] = frozenset()

    def find_idle_steps(self) -> None:
        """Forget the selection flag of each step that is assumed to take all its candidates."""
        frames = {
            m: unit_set(self.structure, m.unit, m.group, m.frame) for m in self.structure.rules
        }
        self._idle = frozenset(
            rule.flag
            for rule, frame in frames.items()
            if self.size(frame) == self.size(frame.changed(flags=frame.flags | {rule.flag}))
        )
        self._sizes.clear()

    def size(self, of: UnitSet) -> Ratio:
        """The size of a set, as a function of the sizes that no assumption removes."""
        if of.without:
            return add(self.size(part).scaled(sign) for sign, part in of.signed_parts())
        if of not in self._sizes:
            self._sizes[of] = None
            self._sizes[of] = self._work_out_size(of)
        known = self._sizes[of]
        return variable((number_of(of), free_nodes(of.within))) if known is None else known

    def _work_out_size(self, of: UnitSet) -> Ratio | None:
        if of in self._assumed:
            form = self._assumed[of]()
        elif self._assumed and set(of.level.ancestors) - of.within:
            form = self.total([Term()], of)
        else:
            return None
        return add(term.ratio for term in form) if _is_coefficient(form) else None

    def steps(self, term: Term) -> frozenset[int]:
        """The steps whose outcomes decide a term, were no expectation pending."""
        flags = (meaning_of(number) for (_, number), _ in term.shape.marks)
        steps = self.structure.steps_behind(flag for flag in flags if isinstance(flag, Flag))
        return steps.union(*map(var_steps, term.ratio.variables()))

    def flag_marks(self, flags: Iterable[Flag], nodes: Iterable[Node]) -> list[Mark]:
        """Each flag on whichever of the indices is of its level."""
        at = {node[0]: node for node in nodes}
        return [((at[f.level.position], number_of(f)), 1) for f in flags if f not in self._idle]

    def multiply(self, one: Form, another: Form) -> Form:
        for form, by in ((one, another), (another, one)):
            for first in {term.shape.open_from for term in form} - {CLOSED}:
                for term in by:
                    if term.shape.open_from != CLOSED or max(self.steps(term), default=-1) >= first:
                        raise OutOfReach(_NO_CLOSED_FORM)
        return self.collect(a.times(b) for a in one for b in another)

    def total(self, form: Form, over: UnitSet, copy: int = FREE) -> Form:
        """The sum of a form over a set, by the free index or by its primed partner."""
        parts = list(over.signed_parts())
        return self.collect(
            self.bound(term, part, copy).scaled(ONE.scaled(sign))
            for term in form
            for sign, part in parts
        )

    def bound(self, term: Term, over: UnitSet, copy: int = FREE) -> Term:
        """The sum of one term over a set that excludes nothing."""
        if term.shape.open_from != CLOSED and max(over.steps, default=-1) >= term.shape.open_from:
            raise OutOfReach(_NO_CLOSED_FORM)
        start = term.shape.next_number()
        nodes = {
            level: (level.position, FREE if level in over.within else start + level.position)
            for level in over.level.lineage
        }
        term = term.renamed({(level.position, copy): node for level, node in nodes.items()})
        edges = [
            (node, tuple(nodes[outer] for outer in level.ancestors))
            for level, node in nodes.items()
            if level not in over.within
        ]
        shape = term.shape._replace(edges=tuple(sorted([*term.shape.edges, *edges])))
        return Term(shape.marked(self.flag_marks(over.flags, nodes.values())), term.ratio)

    def primed(self, form: Form) -> Form:
        """A form on the second member of a pair."""
        renaming = {
            (level.position, FREE): (level.position, OTHER) for level in self.structure.levels
        }
        return [term.renamed(renaming) for term in form]

    def collect(self, terms: Iterable[Term]) -> Form:
        """The normal form: one term for each graph, and no sum that merely counts."""
        form = self._gathered(piece for term in terms for piece in self._counted(term))
        while True:
            again = [piece for term in form for piece in self._counted(term)]
            if again == form:
                return form
            form = self._gathered(again)

    @staticmethod
    def _gathered(terms: Iterable[Term]) -> Form:
        alike: dict[Shape, list[Ratio]] = defaultdict(list)
        for term in terms:
            shape, ways = standard(term.shape)
            # Averaging over the graph's symmetries makes the coefficient unique.
            share = term.ratio.scaled(Fraction(1, len(ways)))
            alike[shape] += (renamed_ratio(share, way) for way in ways)
        sums = (Term(shape, add(ratios)) for shape, ratios in sorted(alike.items()))
        return [term for term in sums if term.ratio.scale]

    def _counted(self, term: Term) -> Iterator[Term]:
        """The term, with each sum of ones or of sizes replaced by the size that it adds up to."""
        for leaf in sorted(term.shape.leaves(), reverse=True):
            if not all(isinstance(mark, Flag) for mark, _ in term.shape.marks_on(leaf)):
                continue
            own = {var for var in term.ratio.variables() if leaf in var[1]}
            if own & term.ratio.below():
                continue
            parts = term.ratio.by_powers(own)
            sizes = {monomial: self._summed(term.shape, leaf, monomial) for monomial in parts}
            if all(size is None for size in sizes.values()):
                continue
            smaller = term.shape._replace(
                edges=tuple(edge for edge in term.shape.edges if edge[0] != leaf),
                marks=tuple(mark for mark in term.shape.marks if mark[0][0] != leaf),
            )
            for monomial, ratio in parts.items():
                if (size := sizes[monomial]) is None:
                    whole = product([ratio, *(variable(var, power) for var, power in monomial)])
                    yield from self._counted(Term(term.shape, whole))
                else:
                    yield from self._counted(Term(smaller, ratio.times(size)))
            return
        yield term

    def _summed(self, shape: Shape, leaf: Node, monomial: Monomial) -> Ratio | None:
        """The sum over an index of 1, or of one size inside it."""
        level, flags = self.structure.levels[leaf[0]], {mark for mark, _ in shape.marks_on(leaf)}
        if not monomial:
            nodes = shape.holders(self.structure, leaf)
            whole = unit_set(self.structure, level, level.ancestors, flags)
        elif len(monomial) == 1 and monomial[0][1] == 1:
            number, nodes = monomial[0][0]
            inner = meaning_of(number)
            if not isinstance(inner, UnitSet):
                return None
            whole = inner.changed(within=inner.within - {level}, flags=inner.flags | flags)
        else:
            return None
        return renamed_ratio(self.size(whole), on_nodes(nodes))


_NO_CLOSED_FORM = "An expectation with no closed form is multiplied by another, or by a statistic."


def var_steps(var: Var) -> frozenset[int]:
    """The steps whose outcomes decide a variable of a coefficient."""
    if var[0] <= JOINT:
        return frozenset()
    meaning = meaning_of(var[0])
    return meaning.size_steps if isinstance(meaning, UnitSet) else steps_of(meaning)
