"""A picture of a small population and one sample from it."""

from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch, PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from nbsurvey._core.columns import warn_of_look_alikes
from nbsurvey.plots._layout import Box, arrange
from nbsurvey.plots._style import COLOURS, INK, MUTED

_Column = str | Iterable[Any]
_MOST_ELEMENTS = 1000

# Fill, outline and text. A nonrespondent has a ring, filled once followed up, so that the
# states differ by more than hue.
_LOOKS = {
    "not selected": (COLOURS["not selected"], COLOURS["not selected"], INK),
    "first phase only": (COLOURS["first phase only"], COLOURS["first phase only"], INK),
    "sampled": (COLOURS["sampled"], COLOURS["sampled"], "white"),
    "respondent": (COLOURS["respondent"], COLOURS["respondent"], "white"),
    "nonrespondent": ("white", COLOURS["nonrespondent"], INK),
    "followed up": (COLOURS["followed up"], COLOURS["nonrespondent"], INK),
}
# For each group: its legend marker, and its outline at a size that looks as large as the others.
_SHAPES = [
    (marker, path.transformed(Affine2D().rotate_deg(turn).scale(radius)))
    for marker, path, turn, radius in [
        ("o", Path.unit_circle(), 0, 0.38),
        ("s", Path.unit_regular_polygon(4), 45, 0.48),
        ("D", Path.unit_regular_polygon(4), 0, 0.45),
        ("v", Path.unit_regular_polygon(3), 0, 0.47),
        ("p", Path.unit_regular_polygon(5), 180, 0.42),
    ]
]


def design_picture(
    population: pd.DataFrame,
    *,
    clusters: _Column | None = None,
    strata: _Column | None = None,
    sampled: _Column | None = None,
    subsampled: _Column | None = None,
    responded: _Column | None = None,
    followed_up: _Column | None = None,
    groups: _Column | None = None,
    values: _Column | None = None,
    columns: int | None = None,
    title: str | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw each row of `population` as a dot, coloured by what the survey did with it.

    Each option from `clusters` to `values` is a column's name, or has one entry a row. A Series
    is matched by index. A flag is read only on the rows that reach its step, and may be blank
    elsewhere.

    Args:
        population: A row for each element, up to 1,000.
        clusters: Draws a box round each cluster, and highlights those with a sampled element.
        strata: Draws a box round each stratum or, with `clusters`, a headed band of clusters.
        sampled: Flags the sample.
        subsampled: Flags the second-phase sample within it.
        responded: Flags the respondents.
        followed_up: Flags the nonrespondents who were followed up.
        groups: Gives up to five groups a shape each. They may cross the boxes.
        values: Is printed in the dots.
        columns: The number of boxes in a line.
        title: A heading for the picture.
        legend: Whether to explain the colours and shapes.
        ax: The axes to draw on, instead of a new figure.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> homes = pd.DataFrame({"town": [1, 1, 2, 2], "taken": [1, 0, 0, 0]})
        >>> ax = design_picture(homes, clusters="town", sampled="taken", ax=Figure().subplots())
        >>> [label.get_text() for label in ax.get_legend().get_texts()]
        ['Not selected', 'Sampled']
    """
    if not 0 < len(population) <= _MOST_ELEMENTS:
        raise ValueError(
            f"A picture holds 1 to {_MOST_ELEMENTS} elements, not {len(population)}; "
            "pass a small population."
        )
    if columns is not None and columns < 1:
        raise ValueError(
            f"columns is the number of boxes in a line: give 1 or more, not {columns}."
        )
    states = _states(population, sampled, subsampled, responded, followed_up)
    boxes, tops = arrange(_bands(population, strata, clusters), columns)
    shapes = _split(population, groups, "groups", np.arange(len(population)), blank=True)
    if len(shapes) > len(_SHAPES):
        raise ValueError(f"groups has {len(shapes)} values, blanks included; merge them to five.")
    shape_of = {row: _SHAPES[k][1] for k, rows in enumerate(shapes.values()) for row in rows}
    texts = [] if values is None else [_text(v) for v in _column(population, values, "values")]

    width = max(box.x + box.width for box in boxes) + 0.2
    height = max(box.y + box.height for box in boxes) + 0.2
    if ax is None:
        unit = min(0.46, 7.6 / width)
        size = (max(unit * width + 0.2, 5.0), unit * height + 0.8 + 0.3 * bool(title))
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    else:
        unit = min(ax.bbox.width / width, ax.bbox.height / height) / ax.figure.dpi
    points = 72 * unit
    dot_size = 1.0 if texts else 0.8
    label_size = min(9.5, 0.45 * points)
    value_size = points * min(0.33, 0.9 / max([1, *map(len, texts)]))

    for heading, top in tops.items():
        ax.text(
            0, top + 0.35, heading, size=label_size, weight="bold", va="center", parse_math=False
        )
    for box in boxes:
        selected = clusters is not None and bool((states[box.rows] != "not selected").any())
        _draw_box(ax, box, selected, label_size)
        for row, (x, y) in zip(box.rows, box.centres(), strict=True):
            fill, edge, ink = _LOOKS[states[row]]
            outline = shape_of[row].transformed(Affine2D().scale(dot_size).translate(x, y))
            ax.add_artist(PathPatch(outline, fc=fill, ec=edge, lw=points / 18, gid=states[row]))
            if texts:
                centred: dict[str, Any] = {"ha": "center", "va": "center_baseline"}
                ax.text(x, y, texts[row], size=value_size, c=ink, parse_math=False, **centred)
    ax.set(xlim=(-0.1, width - 0.1), ylim=(height - 0.1, -0.1), aspect="equal")
    ax.set_axis_off()
    if title:
        ax.set_title(title)
    if legend:
        _draw_legend(ax, set(states) if sampled is not None else set(), list(shapes))
    return ax


def _column(population: pd.DataFrame, column: _Column, option: str) -> "pd.Series[Any]":
    if isinstance(column, str):
        if column not in population:
            raise ValueError(f"{option}={column!r} is not a column; use one of {list(population)}.")
        return population[column]
    if isinstance(column, pd.Series):
        return column.reindex(population.index)
    entries = list(column)
    if len(entries) != len(population):
        raise ValueError(f"{option} has {len(entries)} entries; give {len(population)}, one a row.")
    return pd.Series(entries)


def _states(
    population: pd.DataFrame,
    sampled: _Column | None,
    subsampled: _Column | None,
    responded: _Column | None,
    followed_up: _Column | None,
) -> NDArray[np.object_]:
    """What became of each row, as a key of `_LOOKS`."""
    if sampled is None and any(flag is not None for flag in (subsampled, responded)):
        raise ValueError("subsampled and responded describe a sample; give sampled too.")
    if responded is None and followed_up is not None:
        raise ValueError("followed_up picks among the nonrespondents; give responded too.")
    states = np.full(len(population), "not selected", dtype=object)
    for option, column, before, if_true, if_false in (
        ("sampled", sampled, "not selected", "sampled", "not selected"),
        ("subsampled", subsampled, "sampled", "sampled", "first phase only"),
        ("responded", responded, "sampled", "respondent", "nonrespondent"),
        ("followed_up", followed_up, "nonrespondent", "followed up", "nonrespondent"),
    ):
        if column is not None:
            reached = states == before
            flags = _column(population, column, option)[reached]
            if not all(pd.notna(flag) and flag in (0, 1) for flag in flags):
                raise ValueError(f"{option} must be True or False on each row that reaches it.")
            states[reached] = np.where(flags.astype(bool), if_true, if_false)
    return states


def _split(
    population: pd.DataFrame,
    column: _Column | None,
    option: str,
    rows: NDArray[np.intp],
    *,
    blank: bool = False,
) -> dict[str, NDArray[np.intp]]:
    """The given rows by their label in a column, in sorted order."""
    if column is None:
        return {"": rows}
    codes, labels = pd.factorize(_column(population, column, option).iloc[rows], sort=True)
    warn_of_look_alikes(column if isinstance(column, str) else option, pd.Index(labels))
    name = column if isinstance(column, str) else ""
    parts = {f"{name} {_text(label)}".strip(): rows[codes == k] for k, label in enumerate(labels)}
    if (codes < 0).any():
        if not blank:
            raise ValueError(f"{option} is blank on some rows; give every row a label.")
        parts = {f"{name} unknown".strip(): rows[codes < 0]} | parts
    return parts


def _bands(
    population: pd.DataFrame, strata: _Column | None, clusters: _Column | None
) -> dict[str, dict[str, NDArray[np.intp]]]:
    by_stratum = _split(population, strata, "strata", np.arange(len(population)))
    if clusters is None:
        return {"": by_stratum}
    return {
        name: _split(population, clusters, "clusters", rows) for name, rows in by_stratum.items()
    }


def _text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _draw_box(ax: Axes, box: Box, selected: bool, label_size: float) -> None:
    fill, edge = ("#EDF5FB", COLOURS["sampled"]) if selected else ("#FBFBFC", "#C3C8CF")
    ax.add_artist(
        FancyBboxPatch(
            (box.x, box.y),
            box.width,
            box.height,
            boxstyle="round,pad=0,rounding_size=0.3",
            fc=fill,
            ec=edge,
            lw=1.5 if selected else 0.8,
            gid="selected box" if selected else "box",
        )
    )
    colour = edge if selected else MUTED
    ax.text(box.x + 0.15, box.y - 0.16, box.label, size=label_size, c=colour, parse_math=False)


def _draw_legend(ax: Axes, states: set[str], groups: list[str]) -> None:
    entries = [
        (state.capitalize(), "o", fill, edge)
        for state, (fill, edge, _) in _LOOKS.items()
        if state in states
    ]
    entries += [(name, _SHAPES[k][0], "white", MUTED) for k, name in enumerate(groups) if name]
    if not entries:
        return
    fit = max(2, int(ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi))
    lines = -(-len(entries) // min(fit + 1, 5))
    legend = ax.legend(
        [Line2D([], [], ls="", marker=m, ms=9, mfc=f, mec=e, mew=1.4) for _, m, f, e in entries],
        [name for name, *_ in entries],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=-(-len(entries) // lines),
        frameon=False,
        fontsize=9,
        handletextpad=0.1,
        columnspacing=0.9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
