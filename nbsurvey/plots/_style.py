"""One palette and one look for every figure."""

from collections.abc import Mapping
from types import MappingProxyType

import matplotlib as mpl
from cycler import cycler

# The hues are Okabe and Ito's, chosen to stay distinct for colour-blind readers.
_BLUE, _ORANGE, _GREEN = "#0072B2", "#E69F00", "#009E73"
_PINK, _SKY, _VERMILION = "#CC79A7", "#56B4E9", "#D55E00"
INK, MUTED = "#22262B", "#69707A"

COLOURS: Mapping[str, str] = MappingProxyType(
    {
        "not selected": "#D8DCE1",
        "first phase only": "#A5D5F3",
        "sampled": _BLUE,
        "respondent": _GREEN,
        "nonrespondent": _VERMILION,
        "followed up": _ORANGE,
        "truth": INK,
        "estimate": _BLUE,
        "missed": _VERMILION,
        "as published": _PINK,
        "corrected": _GREEN,
    }
)
"""The colour of each thing that recurs in the book."""


def use_style() -> None:
    """Give all later Matplotlib figures the book's look, and make them sharp in a notebook."""
    mpl.rcParams.update(
        {
            "axes.axisbelow": True,
            "axes.edgecolor": MUTED,
            "axes.formatter.limits": (-5, 9),
            "axes.formatter.useoffset": False,
            "axes.labelcolor": INK,
            "axes.prop_cycle": cycler(color=[_BLUE, _ORANGE, _GREEN, _PINK, _SKY, _VERMILION]),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 11,
            "figure.constrained_layout.use": True,
            "figure.dpi": 90,
            "figure.facecolor": "white",
            "figure.figsize": (7.6, 3.4),
            "font.size": 10,
            "grid.color": "#E8EAED",
            "legend.fontsize": 9,
            "legend.frameon": False,
            "lines.linewidth": 2,
            "text.color": INK,
            "xtick.color": MUTED,
            "ytick.color": MUTED,
        }
    )
    if "inline" in mpl.get_backend():
        from matplotlib_inline.backend_inline import set_matplotlib_formats

        set_matplotlib_formats("retina")
