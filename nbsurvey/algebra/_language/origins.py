"""Which designs a variable was taken from, so that a verdict can mention their sizes.

Designs that differ only in their sizes share their symbols, so a symbol cannot say.
"""

from __future__ import annotations

from typing import TypeAlias

from nbsurvey._core.steps import Step
from nbsurvey.algebra._language.structure import DesignStructure

_Designs: TypeAlias = tuple[tuple[Step, ...], ...]
_ORIGINS: dict[tuple[DesignStructure, str | None], _Designs] = {}
_MOST_KEPT = 8


def note_origin(structure: DesignStructure, variable: str | None, steps: tuple[Step, ...]) -> None:
    """Note that a design gave out a variable or, with None, its sets."""
    others = (each for each in origins(structure, variable) if each != steps)
    _ORIGINS[structure, variable] = (steps, *others)[:_MOST_KEPT]


def origins(structure: DesignStructure, variable: str | None) -> _Designs:
    """The designs that gave it out lately, the latest first."""
    return _ORIGINS.get((structure, variable), ())
