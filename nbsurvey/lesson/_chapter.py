"""A chapter's steps, numbered results and summary."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy as sp

from nbsurvey._core.report import Block, Piece, Report, Reported, Words
from nbsurvey.algebra._language.conditions import Conditions, relations
from nbsurvey.check import Verdict
from nbsurvey.check._report import in_prose, listed, typeset
from nbsurvey.lesson import _conditions
from nbsurvey.lesson._line import Line
from nbsurvey.lesson._statements import Statement, chained, statement

_BOX = "border-left:4px solid #0072B2;background:rgba(0,114,178,0.06);padding:0.6em 1em"


@dataclass(frozen=True, repr=False)
class Shown(Reported):
    """Something for a notebook to display."""

    report: Report

    def _report(self) -> Report:
        return self.report


class _SmallPrint(NamedTuple):
    words: Words
    side: str = "left"

    def text(self) -> str:
        return self.words.text()

    def html(self) -> str:
        style = f"font-size:0.85em;text-align:{self.side}"
        return self.words.html().replace("<p>", f'<p class="small-print" style="{style}">', 1)

    def lines(self) -> list[str]:
        return self.words.lines()


class _Result(NamedTuple):
    heading: str
    lines: list[Line]
    statements: _conditions.Numbered


class Chapter(Reported):
    """Numbers one chapter's results and equations. Display what each method returns.

    A label is a few lower-case words joined by hyphens. Numbers follow the order in which labels
    are first used, so a cell that is run again keeps its own.

    Args:
        number: The chapter's number, which starts every other.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> verdict = ns.check.unbiased(step.sample.var(y), step.frame.var(y))
        >>> Chapter(2).result("spread", "The spread", "In simple random sampling,", verdict)
        Result 2.1. The spread.
        In simple random sampling,
            E[s^2] = S^2   [proved]   (2.1)
        Proved for all sizes. Requires n >= 2.
    """

    def __init__(self, number: int) -> None:
        if isinstance(number, bool) or not isinstance(number, int) or number < 1:
            raise ValueError(f"A chapter's number is a whole number from 1, not {number!r}.")
        self._number = number
        self._equations: dict[str, int] = {}
        self._results: dict[str, _Result] = {}
        self._assuming: tuple[sp.Rel, ...] = ()
        self._given: tuple[sp.Rel, ...] = ()

    def section(self, *, assuming: Conditions = None, given: Conditions = None) -> Chapter:
        """The same chapter under some standing conditions, which it states when it is displayed.

        Its steps use them without repeating them. A result always states its own in full.
        """
        section = copy(self)
        section._assuming += relations(assuming)
        section._given += relations(given)
        return section

    def step(
        self,
        *sides: Any,
        assuming: Conditions = None,
        given: Conditions = None,
        label: str | None = None,
    ) -> Shown:
        """A plain equation with a tick.

        Args:
            sides: Formulas, each of which is checked to equal the next. Or verdicts of checks
                that were already made, or the results of `approximately`, a line for each.
            assuming: Conditions for those checks, as in `check.equal`.
            given: An event for them, as there.
            label: Gives the line a number, and a name to cite it by.

        Raises:
            ValueError: A claim was not proved. The message holds its verdict.
        """
        checked = [isinstance(side, Verdict | Statement) for side in sides]
        if len(sides) > 1 and not any(checked):
            conditions = [*self._assuming, *relations(assuming)], [*self._given, *relations(given)]
            steps = [chained(sides, *conditions)]
        elif sides and all(checked) and assuming is None and given is None:
            steps = list(map(statement, sides))
        else:
            raise TypeError(
                "step takes two or more formulas with any conditions, or else verdicts."
            )
        if label is not None and len(steps) > 1:
            raise ValueError(
                f"The label {label!r} can number one line. Give each a step of its own."
            )
        blocks: list[Block] = []
        for each in steps:
            blocks.append(self._line(each, label))
            if remark := _conditions.under_a_step(each, self._assuming, self._given):
                blocks.append(_SmallPrint(Words(remark), "right"))
        return Shown(Report("lesson-step", blocks))

    def define(self, *names: Any, label: str | None = None) -> Shown:
        """Some names with their definitions, side by side. They claim nothing, so get no tick."""
        definitions = statement(list(names))
        if definitions.verdicts:
            raise TypeError("define takes names. Show a verdict with step.")
        return Shown(Report("lesson-step", [self._line(definitions, label)]))

    def result(self, label: str, title: str, *parts: Any) -> Shown:
        """A numbered result in a box, which ends with its evidence and all its conditions.

        Args:
            label: The name to cite it by.
            title: A few words.
            parts: Its statement, in order. Text is a paragraph, with LaTeX between dollar signs.
                A verdict, a name to define or the result of `approximately` is a numbered
                equation, and a list of them stands side by side. `{"a-label": part}` also gives
                the equation a name to cite it by.

        Raises:
            ValueError: A claim was not proved, or there is none.
        """
        _check_label(label)
        items = list(_labelled(parts))
        if not any(isinstance(item, Statement) and item.verdicts for _, item in items):
            raise ValueError(f"The result {label!r} needs the verdict of at least one check.")
        place = list({**self._results, label: None}).index(label) + 1
        number = f"{self._number}.{place}"
        heading = f"Result {number}. {typeset(title).rstrip('.')}."
        blocks: list[Block] = [Words([], heading)]
        statements: list[tuple[str, Statement]] = []
        result = _Result(heading, [], statements)
        for name, item in items:
            if isinstance(item, Words):
                blocks.append(item)
                continue
            line = self._line(item, name or f"{label}-{len(statements) + 1}")
            blocks.append(line)
            result.lines.append(line)
            statements.append((line.number, item))
        self._results[label] = result
        blocks.append(_SmallPrint(_conditions.evidence(statements)))
        attributes = f' id="{label}" data-result="{number}" style="{_BOX}"'
        return Shown(Report("lesson-result", blocks, attributes))

    def summary(self) -> Shown:
        """The results so far, with their equations and conditions but not their words."""
        if not self._results:
            raise ValueError("The chapter has no result to summarise. Run its earlier cells first.")
        blocks: list[Block] = []
        for result in self._results.values():
            blocks += [Words([], result.heading), *(replace(x, label="") for x in result.lines)]
            remarks = _conditions.conditions(result.statements)
            if remarks := remarks + _conditions.approximations(result.statements):
                blocks.append(_SmallPrint(Words(remarks)))
        return Shown(Report("lesson-summary", blocks))

    def _line(self, stated: Statement, label: str | None) -> Line:
        line = Line(stated.chains, _conditions.on_the_tick(stated))
        if label is None:
            return line
        _check_label(label)
        place = self._equations.setdefault(label, len(self._equations) + 1)
        return replace(line, number=f"{self._number}.{place}", label=label)

    def _report(self) -> Report:
        clauses: list[Piece] = []
        for lead, conditions in (("assume ", self._assuming), ("condition on ", self._given)):
            if conditions:
                clauses += [", and " * bool(clauses) + lead, *listed(conditions)]
        words = ["In this section we ", *clauses, "."] if clauses else [f"Chapter {self._number}"]
        return Report("lesson-conditions", [Words(words)])


def _labelled(parts: Sequence[Any]) -> Iterator[tuple[str | None, Words | Statement]]:
    for part in parts:
        if isinstance(part, Mapping):
            yield from ((label, statement(item)) for label, item in part.items())
        else:
            yield None, in_prose(part) if isinstance(part, str) else statement(part)


def _check_label(label: str) -> None:
    if not isinstance(label, str) or not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", label):
        raise ValueError(f"A label is lower-case words joined by hyphens, not {label!r}.")
