"""Arbitrary inclusion probabilities: checking them, and deriving them from a list of samples."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import SHARE, FrozenMapping, Number, checked_number
from nbsurvey._core.columns import quoted
from nbsurvey._core.errors import DesignError

_ROUNDING = 1e-9


def checked_samples(samples: Mapping[tuple[Hashable, ...], Number]) -> FrozenMapping:
    """A frozen copy of a probability distribution over samples."""
    if not isinstance(samples, Mapping) or not all(isinstance(ids, tuple) for ids in samples):
        raise TypeError("samples maps tuples of ids to probabilities, as in {(1, 2): 0.5, ...}.")
    seen: set[frozenset[Hashable]] = set()
    checked = {}
    for ids, probability in samples.items():
        if len(set(ids)) < len(ids):
            raise DesignError(f"The sample {ids!r} repeats a unit. List each unit once.")
        if frozenset(ids) in seen:
            raise DesignError(f"The sample {ids!r} is listed twice. Add its probabilities up.")
        seen.add(frozenset(ids))
        checked[ids] = checked_number(f"samples[{ids!r}]", probability, SHARE)
    total = sum(checked.values())
    if abs(float(total) - 1) > _ROUNDING:
        raise DesignError(f"The samples' probabilities add up to {total}, not 1. List them all.")
    return FrozenMapping(checked)


def joint_from_samples(samples: Mapping[tuple[Hashable, ...], Number]) -> pd.DataFrame:
    """The chance that each pair of units is sampled together. Fractions stay exact."""
    ids = list(dict.fromkeys(unit for sample in samples for unit in sample))
    position = {unit: i for i, unit in enumerate(ids)}
    joint = np.zeros((len(ids), len(ids)), dtype=object)
    for sample, probability in samples.items():
        held = np.array([position[unit] for unit in sample], dtype=np.intp)
        joint[np.ix_(held, held)] += probability
    return pd.DataFrame(joint, index=ids, columns=ids)


def checked_joint(joint: pd.DataFrame) -> pd.DataFrame:
    """A copy of a matrix of inclusion probabilities, with its columns in the order of its rows."""
    if not isinstance(joint, pd.DataFrame):
        raise TypeError("joint takes a square DataFrame, with the units' ids as index and columns.")
    ids = joint.index
    if joint.empty or not ids.is_unique or len(ids) != joint.shape[1] or set(ids) != set(joint):
        raise DesignError("joint needs each unit's id once in its index and once in its columns.")
    joint = joint.reindex(columns=ids).copy()
    try:
        both = joint.to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise DesignError("joint must hold only numbers.") from None
    first = np.diag(both)
    faults = {
        "is blank or infinite": ~np.isfinite(both),
        "must be above 0 and at most 1": np.diag((first <= 0) | (first > 1 + _ROUNDING)),
        "differs from its mirror image": ~np.isclose(both, both.T, rtol=_ROUNDING, atol=0),
        "exceeds the chance of one unit alone": both > np.minimum.outer(first, first) + _ROUNDING,
        "is below the least that the diagonal allows": (both < 0)
        | (both < np.add.outer(first, first) - 1 - _ROUNDING),
    }
    for fault, found in faults.items():
        if found.any():
            i, j = np.argwhere(found)[0]
            raise DesignError(
                f"joint.loc[{quoted(ids[i])}, {quoted(ids[j])}] {fault}. Each entry is the chance "
                "that both units are sampled, so the diagonal holds each unit's own chance."
            )
    return joint
