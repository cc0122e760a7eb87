"""Where the boxes and dots of a design's picture go. One unit is the distance between dots."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_MARGIN, _GAP, _LABEL = 0.2, 0.45, 0.65
_ONE_LINE = 16  # this many dots fit side by side


@dataclass(frozen=True)
class Box:
    """A cluster or stratum: its rows of the population, and its top left corner (y runs down)."""

    label: str
    rows: NDArray[np.intp]
    x: float
    y: float
    across: int
    down: int

    @property
    def width(self) -> float:
        return self.across + 2 * _MARGIN

    @property
    def height(self) -> float:
        return self.down + 2 * _MARGIN

    def centres(self) -> list[tuple[float, float]]:
        """The centre of each row's dot, in reading order."""
        left, top = self.x + _MARGIN + 0.5, self.y + _MARGIN + 0.5
        return [(left + k % self.across, top + k // self.across) for k in range(len(self.rows))]


def arrange(
    bands: dict[str, dict[str, NDArray[np.intp]]], columns: int | None
) -> tuple[list[Box], dict[str, float]]:
    """Set each band's boxes in lines of `columns`. Returns the boxes and each band's top."""
    largest = max(len(rows) for band in bands.values() for rows in band.values())
    count = max(len(band) for band in bands.values())
    # A lone box is a wide strip; one of several is nearly square.
    across = min(largest, math.ceil(math.sqrt(largest * max(1, 5 / count))))
    if largest * count <= _ONE_LINE:
        across = largest
    if columns is None:
        fit = max(1, int(22 // (across + 2 * _MARGIN + _GAP)))
        columns = math.ceil(count / math.ceil(count / fit))

    boxes: list[Box] = []
    tops = {}
    y = 0.0
    for heading, band in bands.items():
        tops[heading] = y
        y += _LABEL if heading else 0
        members = list(band.items())
        for start in range(0, len(members), columns):
            line = members[start : start + columns]
            down = math.ceil(max(len(rows) for _, rows in line) / across)
            y += _LABEL if line[0][0] else 0
            for place, (label, rows) in enumerate(line):
                x = place * (across + 2 * _MARGIN + _GAP)
                boxes.append(Box(label, rows, x, y, across, down))
            y += boxes[-1].height + _GAP / 2
    return boxes, tops
