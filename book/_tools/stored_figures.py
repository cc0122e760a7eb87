"""Whether a cell still draws the figures that are stored with it."""

import base64
import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.image import imread

# Another processor may round an edge differently. A moved dot or a changed digit is more.
_SHADE, _PIXELS = 0.1, 12


def same_figures(new: Iterable[Mapping[str, Any]], stored: Iterable[Mapping[str, Any]]) -> bool:
    ours, theirs = _pictures(new), _pictures(stored)
    return len(ours) == len(theirs) and all(map(_alike, ours, theirs))


def _pictures(outputs: Iterable[Mapping[str, Any]]) -> list[bytes]:
    bundles = (output.get("data", {}) for output in outputs)
    return [base64.b64decode(data["image/png"]) for data in bundles if "image/png" in data]


def _alike(one: bytes, another: bytes) -> bool:
    if one == another:
        return True
    first, second = (imread(io.BytesIO(png), format="png") for png in (one, another))
    if first.shape != second.shape:
        return False
    return np.count_nonzero((abs(first - second) > _SHADE).any(axis=-1)) <= _PIXELS
