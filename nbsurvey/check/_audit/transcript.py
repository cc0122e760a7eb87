"""A source's formulas, checked from the LaTeX in which it prints them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import sympy as sp

from nbsurvey._core.report import Block, Piece, Words
from nbsurvey.algebra._display import Equations
from nbsurvey.algebra._language.compounds import Named, formula
from nbsurvey.algebra._language.conditions import Conditions, relations
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.symbols import DesignSymbol
from nbsurvey.algebra._operators import E
from nbsurvey.algebra._work import WORK
from nbsurvey.check._audit.altering import alterations
from nbsurvey.check._audit.marking import RELATIONS
from nbsurvey.check._audit.printed import Definitions, Printed, Typeset
from nbsurvey.check._audit.reading import Reader, keyed
from nbsurvey.check._audit.typescript import Row, parse, split, written
from nbsurvey.check._case import Case
from nbsurvey.check._claim import Claim
from nbsurvey.check._deciding import decide
from nbsurvey.check._report import in_prose, listed
from nbsurvey.check._verdict import Verdict

Test: TypeAlias = Callable[[sp.Expr], tuple[Any, Any]]

_WORST_FIRST = ("counterexample", "none", "enumeration", "proof")


class Transcript:
    r"""A source's own symbols, in which to type its formulas as LaTeX and check them.

    What is displayed is the text that was read and checked, so the terms keep their order. It may
    have numbers, `+`, `-`, products, `/`, `\frac`, `\sqrt`, `\binom`, powers and brackets. Anything
    else must be among the symbols, and an unclear form such as `a/bc` is refused.

    Args:
        symbols: The meaning of each symbol, or of any run of symbols. It may be a formula, or LaTeX
            in the other symbols, or a function. A function for a `\sum` gets the rest of the term.
            Any other gets the next factor with its power, or the list in the next bracket. For
            `V(t | n)`, give a function to `V | n`. A sum over a few cases takes a list, with a
            mapping of symbols for each case.
        assuming: What every check assumes, as in `equal`.
        given: The event on which every check is conditioned.
        on: The case that every check tries first.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> sizes = {"N": step.frame.size, "n": step.sample.size}
        >>> means = {r"\bar y": step.sample.mean(y), "S^2": step.frame.var(y)}
        >>> paper = Transcript(sizes | means | {"V": ns.algebra.V})
        >>> paper.check(r"V(\bar y) = \frac{N - n}{Nn} S^2").status
        'holds'
        >>> paper.check(r"V(\bar y) = S^2/n").status
        'fails'
    """

    def __init__(
        self,
        symbols: Mapping[str, Any],
        *,
        assuming: Conditions = None,
        given: Conditions = None,
        on: Case | None = None,
    ) -> None:
        self._table = keyed(symbols)
        self._assuming, self._given, self._on = relations(assuming), relations(given), on

    def reading(self, symbols: Mapping[str, Any], **standing: Any) -> Transcript:
        """A copy in which some symbols mean something else, as do those defined through them.

        Args:
            symbols: The new meanings.
            standing: Any of `assuming`, `given` and `on`, to replace the present ones.
        """
        kept: dict[str, Any] = {"assuming": self._assuming, "given": self._given, "on": self._on}
        other = Transcript(symbols, **(kept | standing))
        other._table = self._table | other._table
        return other

    def define(self, *equations: str) -> Equations:
        """Add symbols from their printed definitions, such as `f = n/N`, and display those."""
        lines = []
        for equation in equations:
            name, *others = split(parse(equation), "=")
            if not name or len(others) != 1:
                raise ValueError(f"A definition has a symbol and one equals sign, not {equation}")
            lines.append((name, written(others[0][1:])))
        table = self._table | dict(lines)
        cases = (keyed(each[0]) for each in table.values() if isinstance(each, list) and each)
        reader = Reader({key: x for case in cases for key, x in case.items()} | table)
        for name, _ in lines:
            reader.value(name)  # refuses what cannot be read
        self._table = table
        sides = tuple((written(name), meaning) for name, meaning in lines)
        return Definitions(sides, _rows=tuple(map(parse, equations)))

    def formula(self, text: str) -> sp.Expr:
        """What some LaTeX means, as a formula to evaluate or to build on."""
        return Reader(self._table).value(parse(text))

    def check(
        self,
        equation: str,
        *,
        where: Sequence[str] = (),
        estimates: str | None = None,
        tested_as: tuple[str, Test] | None = None,
        assuming: Conditions = None,
        given: Conditions = None,
        on: Case | None = None,
        limit: float = WORK,
    ) -> Verdict:
        r"""Check an equation, or an inequality with `\geq`.

        Each link of a chain such as `a = b = c` is checked, and the verdict is the weakest.

        Args:
            equation: The LaTeX.
            where: Definitions for this check alone, which are displayed under the equation.
            estimates: The LaTeX of what the right side is said to estimate without bias. The left
                side is then only its name.
            tested_as: For a claim of any other kind, such as an approximation: the sense in which
                it is tested, in words, and a function from its right side to a pair of formulas:
                the true value, and what the side gives for it. The left side is not read.
            assuming: Added to the standing assumptions.
            given: Added to the standing event.
            on: A case to try in place of the standing one.
            limit: As in `equal`.
        """
        if isinstance(where, str):
            raise TypeError("where= takes a list of definitions.")
        if estimates is not None and tested_as is not None:
            raise ValueError("Give estimates= or tested_as=, and not both.")
        local, row = copy.copy(self), parse(equation)
        local.define(*where)
        test: Test | None = None
        sense: list[list[Piece]] = []
        if estimates is not None:
            test = partial(_unbiased_for, local.formula(estimates))
            sense.append(["as an unbiased estimator of ", Named(written(parse(estimates)), 0)])
        elif tested_as is not None:
            test, sense = tested_as[1], [list(in_prose(tested_as[0]).pieces)]
        how = [Words(["It was tested ", *clause, "."]) for clause in sense]
        for lead, extra in (("assuming ", relations(assuming)), ("given ", relations(given))):
            sense += [[lead, *listed(extra)]] * bool(extra)
        conditions = self._assuming + relations(assuming), self._given + relations(given)
        claims = partial(_claims, Reader(local._table), test, conditions)
        verdicts = [decide(claim, on or self._on, limit) for claim in claims(row)]
        verdict = _weakest(verdicts)

        def altered() -> Iterator[tuple[Row, Claim]]:
            side = split(row, RELATIONS)[-1][1:]
            for each in alterations(side):
                yield (changed := row[: -len(side)] + each), claims(changed)[-1]

        words = tuple(piece for clause in sense for piece in (", ", *clause))[1:]
        names = ("true value", "formula’s value" if estimates is None else "estimator’s mean")
        names = names if test else ("left side", "right side")
        rows, stated = (row, *map(parse, where)), verdict._statement[1:]
        printed = Printed(rows, words, stated, names, local._renamed, altered)
        statement: list[Block] = [*map(Typeset, rows), *how, *map(local._renamed, stated)]
        return replace(
            verdict, _statement=(*statement,), _printed=printed, _cases=verdicts[-1]._cases
        )

    def _renamed(self, block: Block) -> Block:
        if not isinstance(block, Words):
            return block
        names = {
            meaning: Named(written(key), meaning)
            for key, meaning in reversed(self._table.items())
            if isinstance(meaning, DesignSymbol)
        }

        def renamed(relation: sp.Rel) -> sp.Rel:
            sides = [side.xreplace(names) for side in relation.args]
            # An assumption may be what ties a size to the source's own letter for it.
            alike = latex(sides[0]) == latex(sides[1])
            return relation if alike else relation.func(*sides, evaluate=False)

        return block._replace(
            pieces=[renamed(x) if isinstance(x, sp.Rel) else x for x in block.pieces]
        )


def _unbiased_for(target: sp.Expr, estimator: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    return target, E(Named(r"\text{the estimator}", estimator))


def _claims(
    reader: Reader,
    test: Test | None,
    conditions: tuple[tuple[sp.Rel, ...], tuple[sp.Rel, ...]],
    row: Row,
) -> list[Claim]:
    """One for each relation in a chain."""
    before, *links = split(row, RELATIONS)
    if not links:
        raise ValueError(f"{written(row)} has no equals sign, so it claims nothing.")
    claims = []
    for link in links:
        sign, right = link[0].head, reader.value(link[1:])
        one_sided = sign == r"\geq"
        if test is None and not one_sided and sign not in ("=", r"\equiv"):
            raise ValueError(f"Say with tested_as= what {sign} claims in {written(row)}")
        sides = [formula(x) for x in test(right)] if test else [reader.value(before), right]
        left, right = sides
        claims.append(Claim(left, right, *conditions, one_sided=one_sided))
        before = link[1:]
    return claims


def _weakest(verdicts: Sequence[Verdict]) -> Verdict:
    verdict = min(verdicts, key=lambda each: _WORST_FIRST.index(each.evidence))
    return replace(
        verdict,
        undefined=next((x.undefined for x in verdicts if x.undefined is not None), None),
        _needs=lambda: list(dict.fromkeys(need for x in verdicts for need in x._known_needs)),
    )
