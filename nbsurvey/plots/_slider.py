"""A slider over figures drawn in advance, so that it needs no running kernel."""

import io
import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from typing import TypeVar
from urllib.parse import quote
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

Value = TypeVar("Value")

_ON_INPUT = (
    "const box = this.closest('.nbsurvey-slider');"
    "box.querySelectorAll('img').forEach((frame, index) => {"
    "frame.style.display = index == this.value ? 'block' : 'none';"
    "if (index == this.value) this.setAttribute('aria-valuetext', frame.dataset.value); });"
    "box.querySelector('output').textContent = this.getAttribute('aria-valuetext');"
)


@dataclass(frozen=True, repr=False)
class _Slider:
    """What a notebook shows: the slider on a screen, and one frame on paper."""

    description: str
    html: str
    png: bytes

    def __repr__(self) -> str:
        return self.description

    def _repr_html_(self) -> str:
        return self.html

    def _repr_png_(self) -> bytes:
        return self.png


def slider(
    draw: Callable[[Value], Figure],
    values: Iterable[Value],
    *,
    label: str,
    alt: str,
    start: Value | None = None,
    caption: str | None = None,
) -> _Slider:
    """Show the figure `draw(value)` for whichever of `values` the reader slides to.

    Make the call the last line of a cell. The label, alt text and caption are plain text: write
    ρ, not LaTeX.

    Args:
        draw: A function from a value to a figure. Fix the axes' limits in it, so that only the
            data moves.
        values: Two or more. Every frame is stored in the notebook, so a dozen are usually enough.
        label: The name of the value.
        alt: A description of the figure, for a reader who cannot see it.
        start: The value at which the slider opens, by default the first. A PDF prints that frame.
        caption: Words to go under the figure.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> def draw(power):
        ...     figure = Figure()
        ...     figure.subplots().plot([x**power for x in range(5)])
        ...     return figure
        >>> slider(draw, [1, 2, 3], label="Power", alt="A rising curve.", start=2)
        <slider over 3 values, at Power: 2>
    """
    choices = list(values)
    if len(choices) < 2:
        raise ValueError("A slider needs at least two values; for one, show the figure itself.")
    if not (label.strip() and alt.strip()):
        raise ValueError("Give the slider a label and alt text; neither may be blank.")
    names = [_name(value) for value in choices]
    if len(set(names)) < len(names):
        raise ValueError(f"The values must differ in their first six digits, but are {names}.")
    # Matching by name lets start=0.3 find 0.1 + 0.2.
    opening = names[0] if start is None else _name(start)
    if opening not in names:
        raise ValueError(f"start={opening} is not among the values; choose one of {names}.")

    frames, png = [], b""
    for value, name in zip(choices, names, strict=True):
        figure = _drawn(draw, value)
        frames.append(
            f"<img src='{_svg_address(figure)}' "
            f'alt="{escape(f"{alt} {label}: {name}.")}" '
            f'data-value="{escape(name)}" style="max-width:100%;height:auto;margin:0 auto;'
            f'background:white;display:{"block" if name == opening else "none"}">'
        )
        if name == opening:
            png = _printed(figure, f"{caption or ''} Shown for {label}: {name}.".strip())
    note = f'<p style="font-size:0.9em;text-align:center">{escape(caption)}</p>' if caption else ""
    html = (
        '<div class="nbsurvey-slider tex2jax_ignore mathjax_ignore">'
        f"{_control(label, names, opening)}{''.join(frames)}{note}</div>"
    )
    return _Slider(f"<slider over {len(names)} values, at {label}: {opening}>", html, png)


def _name(value: object) -> str:
    if isinstance(value, float | np.floating):
        return np.format_float_positional(float(f"{value:.6g}"), trim="-")
    return str(value)


def _control(label: str, names: list[str], opening: str) -> str:
    """The range input. Its value is a position, so the values need not be evenly spaced."""
    return (
        '<label style="display:flex;flex-wrap:wrap;align-items:center;gap:0 0.75em;'
        f'max-width:40em;margin:0.5em auto"><span>{escape(label)}</span>'
        f'<input type="range" min="0" max="{len(names) - 1}" value="{names.index(opening)}" '
        f'aria-label="{escape(label)}" aria-valuetext="{escape(opening)}" autocomplete="off" '
        # Without this, JupyterLab takes the arrow keys for itself.
        'data-lm-suppress-shortcuts="true" '
        f'style="flex:1 1 10em;height:2em" oninput="{escape(_ON_INPUT, quote=False)}">'
        f'<output style="font-weight:bold;min-width:{max(map(len, names)) + 1}ch">'
        f"{escape(opening)}</output></label>"
    )


def _drawn(draw: Callable[[Value], Figure], value: Value) -> Figure:
    """Call `draw`, and close what it opens, which a notebook would otherwise show as well."""
    import matplotlib.pyplot as plt

    already_open = set(plt.get_fignums())
    try:
        figure = draw(value)
    finally:
        for number in set(plt.get_fignums()) - already_open:
            plt.close(number)
    if not isinstance(figure, Figure):
        raise TypeError(
            f"draw must return a Matplotlib Figure, not {type(figure).__name__}; "
            "end it with `return ax.figure`."
        )
    return figure


def _svg_address(figure: Figure) -> str:
    """The figure as a data address. As an image it shares no id or style with the page."""
    buffer = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "savefig.bbox": "standard"}):
        figure.savefig(
            buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
    root = ElementTree.fromstring(buffer.getvalue())
    _make_repeatable(root)
    svg = ElementTree.tostring(root, encoding="unicode")
    return "data:image/svg+xml," + quote(svg, safe=' =:/;,()"')


def _make_repeatable(root: ElementTree.Element) -> None:
    """Round the coordinates, number the random ids, and drop what a browser does not need."""
    ids: dict[str, str] = {}
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.tail = None
        if element.tag not in ("text", "tspan", "style"):
            element.text = None
        if element.tag == "g":
            element.attrib.pop("id", None)
        elif "id" in element.attrib:
            old = element.attrib["id"]
            element.set("id", ids.setdefault(old, f"i{len(ids)}"))
    for element in root.iter():
        element.attrib = {
            name.rpartition("}")[2]: _tidied(name, text, ids) for name, text in element.items()
        }
    root.set("xmlns", "http://www.w3.org/2000/svg")


def _tidied(attribute: str, text: str, ids: dict[str, str]) -> str:
    def rounded(numbers: str) -> str:
        return re.sub(r"-?\d+\.\d+", lambda n: f"{round(float(n[0]), 1) + 0.0:g}", numbers)

    if attribute in ("d", "x", "y", "width", "height"):
        return rounded(" ".join(text.split()))
    if attribute == "transform":  # a scale or a matrix needs all its digits
        return re.sub(r"(?:translate|rotate)\(.*?\)", lambda step: rounded(step[0]), text)
    text = re.sub(r"'DejaVu Sans'[^;]*", "DejaVu Sans,Arial,sans-serif", text)
    return re.sub(r"#(\w+)", lambda link: "#" + ids.get(link[1], link[1]), text)


def _printed(figure: Figure, caption: str) -> bytes:
    """The figure as a PNG. A PDF takes one form of each output, so the caption is drawn in."""
    lines = textwrap.fill(caption, width=max(20, int(13 * figure.get_figwidth())))
    text = figure.text(0.5, -0.03, lines, ha="center", va="top", size=9, parse_math=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, bbox_inches="tight", metadata={"Software": None})
    text.remove()
    return buffer.getvalue()
