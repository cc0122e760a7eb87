"""What an estimator does over repeated samples."""

import math
from collections.abc import Iterable
from typing import SupportsFloat

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import NDArray

from nbsurvey.plots._style import COLOURS

_MOST_SPIKES = 60
_TICKS = "{x:,.12g}"


def distribution(
    values: Iterable[SupportsFloat],
    *,
    truth: SupportsFloat | None = None,
    weights: Iterable[SupportsFloat] | None = None,
    bins: int | Iterable[float] | None = None,
    label: str | None = None,
    colour: str = COLOURS["estimate"],
    xlabel: str = "Estimate",
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a sampling distribution, with a triangle under its mean and a line at `truth`.

    Up to 60 distinct values are drawn as spikes, and more as a histogram. Heights are
    probabilities. To compare estimators, call again with the same `ax` and `bins`, and another
    `label` and `colour`.

    Args:
        values: One estimate a sample.
        truth: The population's value.
        weights: The samples' probabilities, in any scale. Without it they are equally likely.
        bins: The number of bins, or their edges. It makes a histogram however few the values.
        label: The estimator's name in the legend.
        colour: Any Matplotlib colour.
        xlabel: What the values are.
        title: A heading for the figure.
        ax: The axes to draw on, instead of a new figure.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> ax = distribution([4.5, 10.5, 12], truth=9, ax=Figure().subplots())
        >>> [label.get_text() for label in ax.get_legend().get_texts()]
        ['Mean', 'True value']
    """
    estimates = _numbers(values, "values")
    shares = np.ones(len(estimates))
    if weights is not None:
        shares = _numbers(weights, "weights", len(estimates))
    if (shares < 0).any() or not shares.any():
        raise ValueError("weights are probabilities: none may be negative, and not all zero.")
    shares = shares / shares.sum()
    ax = ax or plt.subplots()[1]

    # Rounding joins estimates that differ only by floating-point error.
    scale = np.abs(estimates).max() or 1.0
    _, first, spike = np.unique(
        np.round(estimates / scale, 12), return_index=True, return_inverse=True
    )
    if bins is None and len(first) <= _MOST_SPIKES:
        heights = np.bincount(spike, shares)
        ax.vlines(estimates[first], 0, heights, color=colour, linewidth=1.8)
        ax.plot(estimates[first], heights, "o", color=colour, markersize=5, label=label)
    else:
        edges = list(bins) if isinstance(bins, Iterable) else bins or 40
        ax.hist(estimates, edges, weights=shares, color=colour, alpha=0.7, rwidth=0.92, label=label)
    ax.plot(
        [shares @ estimates],
        [-0.025],
        "^",
        color=colour,
        markersize=8,
        clip_on=False,
        transform=ax.get_xaxis_transform(),
        label="Mean" if label is None else f"{label}: mean",
    )
    ax.set(xlabel=xlabel, ylabel="Probability")
    ax.set_ylim(bottom=0, top=1.08 * ax.dataLim.y1)
    ax.tick_params(axis="x", pad=7)
    ax.xaxis.set_major_formatter(StrMethodFormatter(_TICKS))
    if scale >= 1e4:  # long numbers need about an inch each
        inches = math.ceil(ax.bbox.width / ax.figure.dpi)
        ax.xaxis.set_major_locator(MaxNLocator(inches, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    if truth is not None:
        ax.axvline(float(truth), color=COLOURS["truth"], ls="--", lw=1.2, label="True value")
    _legend_above(ax, title)
    return ax


def intervals(
    lower: Iterable[SupportsFloat],
    upper: Iterable[SupportsFloat],
    truth: SupportsFloat,
    *,
    ylabel: str = "Estimate",
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one confidence interval a sample, and pick out those that miss `truth`.

    Args:
        lower: The lower limit of each interval.
        upper: The upper limit of each.
        truth: The population's value.
        ylabel: What was estimated.
        title: A heading for the figure.
        ax: The axes to draw on, instead of a new figure.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> ax = intervals([7, 8, 10], [11, 12, 14], truth=9, ax=Figure().subplots())
        >>> [label.get_text() for label in ax.get_legend().get_texts()]
        ['Covers: 2 of 3', 'Misses: 1 of 3', 'True value']
    """
    low = _numbers(lower, "lower")
    high = _numbers(upper, "upper", len(low))
    target = _numbers([truth], "truth")[0]
    if (low > high).any():
        raise ValueError("An interval has lower above upper; give the lower limits first.")
    ax = ax or plt.subplots()[1]

    samples = np.arange(1, len(low) + 1)
    covers = (low <= target) & (target <= high)
    for rows, verb, colour, width in (
        (covers, "Covers", COLOURS["estimate"], 1.2),
        (~covers, "Misses", COLOURS["missed"], 2.6),
    ):
        label = f"{verb}: {rows.sum()} of {len(rows)}"
        ax.vlines(samples[rows], low[rows], high[rows], color=colour, lw=width, label=label)
        # The dot keeps an interval of no width in sight.
        ax.plot(samples[rows], (low + high)[rows] / 2, "o", color=colour, markersize=width + 1.5)
    ax.axhline(target, color=COLOURS["truth"], ls="--", lw=1.2, label="True value")
    ax.set(xlabel="Sample", ylabel=ylabel, xlim=(0, len(low) + 1))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(StrMethodFormatter(_TICKS))
    _legend_above(ax, title)
    return ax


def _numbers(
    values: Iterable[SupportsFloat], name: str, length: int | None = None
) -> NDArray[np.float64]:
    try:
        numbers = np.array([float(value) for value in values])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold one number a sample: {error}") from error
    if not len(numbers) or not np.isfinite(numbers).all():
        raise ValueError(f"{name} is empty, or has missing or infinite entries; give numbers.")
    if length not in (None, len(numbers)):
        raise ValueError(f"{name} has {len(numbers)} entries; give {length}, one a sample.")
    return numbers


def _legend_above(ax: Axes, title: str | None) -> None:
    """Put the legend where it hides nothing, with each label once, and lift the title over it."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    narrow = ax.bbox.width < 4 * ax.figure.dpi
    columns = 2 if narrow or len(entries) == 4 else 3
    rows = math.ceil(len(entries) / columns)
    ax.legend(
        entries.values(),
        entries.keys(),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        borderaxespad=0,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    ax.set_title(title or ax.get_title("left"), loc="left", pad=8 + 15 * rows)
