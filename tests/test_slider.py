"""The slider's markup and frames. The browser test moves it."""

import io
import re
from urllib.parse import unquote
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pytest
from bs4 import BeautifulSoup

from nbsurvey import plots


def line(height, title="A line"):
    figure, ax = plt.subplots(figsize=(4, 2))
    ax.plot([0, 1], [0, height], marker="o")
    ax.set(ylim=(0, 1), title=title, xticks=[], yticks=[0, 1])
    return figure


def made(draw=line, values=(0.1, 0.1 + 0.2), **options):
    return plots.slider(draw, values, **{"label": "Height", "alt": "A line.", **options})


def page(slider):
    return BeautifulSoup(slider._repr_html_(), "html.parser")


def frames(slider):
    return [unquote(image["src"].partition(",")[2]) for image in page(slider)("img")]


def test_it_opens_at_the_start_value():
    html = page(made(start=0.3))
    assert ["display:block" in image["style"] for image in html("img")] == [False, True]
    assert (html.label.input["value"], html.input["max"], html.output.text) == ("1", "1", "0.3")
    assert html.img["alt"] == "A line. Height: 0.1."


def test_frames_differ_and_each_holds_its_own_text_and_ids():
    slider = made()
    assert len(set(frames(slider))) == 2
    assert not page(slider).select("[id]")
    for svg in frames(slider):
        assert "A line" in ElementTree.fromstring(svg).itertext()
        used = set(re.findall(r'(?:url\(|href=")#(\w+)', svg))
        assert used
        assert used <= set(re.findall(r' id="(\w+)"', svg))
        assert len(svg) < 4000


def test_another_run_with_rounding_error_gives_the_same_html():
    assert made()._repr_html_() == made(lambda height: line(height + 1e-7))._repr_html_()


def test_text_stays_text():
    text = """<b title="x">'&amp; #i0 1.2345</b>"""
    slider = made(lambda _: line(1, text), [text, "b"], label=text, alt=text, caption=text)
    html = page(slider)
    assert html.b is None
    assert html.span.text == html.output.text == html.p.text == html.img["data-value"] == text
    assert text in ElementTree.fromstring(frames(slider)[0]).itertext()


def test_the_printed_frame_has_room_for_its_caption():
    short, long = (
        plt.imread(io.BytesIO(made(caption=caption)._repr_png_()))
        for caption in (None, r"Costs $\unknown and $5. " * 8)
    )
    assert len(long) > len(short)


def test_it_closes_its_own_figures_and_no_others():
    mine = plt.figure()
    before = plt.get_fignums()
    made()
    with pytest.raises(TypeError, match=r"ax\.figure"):
        made(lambda height: line(height).axes[0])
    with pytest.raises(ZeroDivisionError):
        made(lambda height: (line(height), 1 / 0))
    assert plt.get_fignums() == before
    plt.close(mine)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": [1]}, "at least two"),
        ({"values": [1, 1.0]}, "must differ"),
        ({"start": 0.2}, "not among the values"),
        ({"alt": " "}, "blank"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        made(**options)
