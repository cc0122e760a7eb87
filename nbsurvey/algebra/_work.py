"""A limit on work. It counts operations and not seconds, so no verdict depends on the machine.

Work must cost the same whether or not a cache holds its result, or an answer would depend on what
was asked before. So a cached function runs `unlimited`, and its caller pays.
"""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from inspect import CO_GENERATOR
from numbers import Real
from types import FrameType

WORK = 10_000_000  # a unit is a few arithmetical operations on exact numbers
_CALLS_PER_UNIT = 3
_PASSED = "The work passed its limit. Simplify the formula, or raise limit=."


class OutOfReach(ValueError):
    """The algebra cannot put a formula in its normal form. The message says why."""


class OutOfWork(OutOfReach):
    """The limit on work was reached."""


@dataclass
class Allowance:
    """The units of work that are left. What is spent from it is spent from `outer` too."""

    left: float
    outer: Allowance | None = None
    paid: set[Hashable] = field(default_factory=set)


_current: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def checked_limit(limit: object) -> float:
    """A limit as its user gave it."""
    if isinstance(limit, bool) or not isinstance(limit, Real) or not float(limit) > 0:
        raise ValueError(f"limit takes a positive number, such as {10 * WORK:_}, not {limit!r}.")
    return float(limit)


def spend(units: float) -> None:
    """Pay for work before doing it. Outside `limited`, work is free."""
    first = allowance = _current.get()
    while allowance is not None:
        if units > allowance.left:
            raise OutOfWork(_PASSED)
        allowance = allowance.outer
    while first is not None:
        first.left -= units
        first = first.outer


def spend_once(result: Hashable, units: float) -> None:
    """Pay for a result that is kept, the first time that this allowance uses it."""
    if (allowance := _current.get()) is not None and result not in allowance.paid:
        spend(units)
        allowance.paid.add(result)


def work_left() -> float:
    """The most that `spend` would accept."""
    allowance, left = _current.get(), math.inf
    while allowance is not None:
        left, allowance = min(left, allowance.left), allowance.outer
    return left


@contextmanager
def limited(units: float) -> Iterator[None]:
    """Allow so much work inside, and no more than is allowed outside."""
    token = _current.set(Allowance(units, _current.get()))
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def unlimited() -> Iterator[None]:
    """For work that is paid for elsewhere."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)


class _Interrupted(BaseException):
    """Not an Exception, which SymPy might catch."""


@contextmanager
def watched() -> Iterator[None]:
    """Stop SymPy, which does not spend, when its function calls pass the work that is left.

    Their number varies a little with SymPy's caches, so they are only a backstop and cost nothing.
    """
    calls = work_left() * _CALLS_PER_UNIT
    if sys.gettrace() is not None or calls == math.inf:  # a debugger, or an outer watch
        yield
        return

    def count(frame: FrameType, event: str, argument: object) -> None:
        nonlocal calls
        calls -= 1
        # An error in a generator's last steps would only be printed, and one in contextlib would
        # skip the end of a `with` block, such as this one's.
        if calls >= 0 or frame.f_code.co_flags & CO_GENERATOR:
            return
        if frame.f_globals is not vars(contextlib):
            raise _Interrupted

    sys.settrace(count)
    try:
        yield
    except _Interrupted:
        raise OutOfWork(_PASSED) from None
    finally:
        sys.settrace(None)
