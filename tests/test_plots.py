from fractions import Fraction
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from nbsurvey.plots import COLOURS, design_picture, distribution, intervals, use_style


@pytest.fixture(autouse=True)
def _figures_off_screen():
    plt.switch_backend("agg")
    with mpl.rc_context():
        use_style()
        yield
    plt.close("all")


@pytest.fixture
def population():
    return pd.DataFrame(
        {
            "cluster": [1, 1, 1, 1, 2, 2, 3],
            "y": [10, 11, 12, 13, 14, 15, 16],
            "in1": [1, 1, 1, 0, 0, 0, 1],
            "answered": [1, 0, 0, 1, None, None, 1],
            "again": [1, 1, 0, 1, None, None, None],
        },
        index=list("gfedcba"),
    )


def boxes(ax):
    return [patch for patch in ax.patches if patch.get_gid().endswith("box")]


def dots(ax):
    return [patch for patch in ax.patches if not patch.get_gid().endswith("box")]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_follow_up_picture_shows_what_became_of_each_element(population):
    before = population.copy()
    ax = design_picture(
        population, clusters="cluster", sampled="in1", responded="answered", followed_up="again"
    )
    expected = ["respondent", "followed up", "nonrespondent", *["not selected"] * 3, "respondent"]
    assert [dot.get_gid() for dot in dots(ax)] == expected
    assert to_hex(dots(ax)[1].get_facecolor()) == COLOURS["followed up"].lower()
    assert [box.get_gid() for box in boxes(ax)] == ["selected box", "box", "selected box"]
    assert legend(ax) == ["Not selected", "Respondent", "Nonrespondent", "Followed up"]
    pd.testing.assert_frame_equal(population, before)


def test_three_phase_picture_with_groups_known_only_in_the_sample(population):
    population["group"] = ["a", "b", "b", None, None, None, "a"]
    ax = design_picture(
        population,
        sampled="in1",
        subsampled=population.y != 10,
        responded="answered",
        groups="group",
    )
    assert [dot.get_gid() for dot in dots(ax)[:2]] == ["first phase only", "nonrespondent"]
    assert legend(ax)[-3:] == ["group unknown", "group a", "group b"]
    assert len({len(dot.get_path()) for dot in dots(ax)}) > 1


def test_a_series_is_matched_by_index(population):
    ax = design_picture(population, sampled=(population.y == 10).sort_index())
    assert [dot.get_gid() for dot in dots(ax)] == ["sampled", *["not selected"] * 6]


@pytest.mark.parametrize("columns", [None, 1, 2])
def test_values_lie_in_their_own_box_and_boxes_do_not_overlap(columns):
    sizes = [1, 7, 3, 12, 5]
    cluster = np.random.default_rng(1).permutation(np.repeat(range(5), sizes))
    table = pd.DataFrame({"cluster": cluster % 3, "stratum": cluster // 3, "y": cluster})
    ax = design_picture(table, strata="stratum", clusters="cluster", values="y", columns=columns)
    frames = [box.get_bbox() for box in boxes(ax)]
    printed = [text for text in ax.texts if text.get_text().isdigit()]
    assert len({text.get_position() for text in printed}) == sum(sizes)
    assert all(frames[int(text.get_text())].contains(*text.get_position()) for text in printed)
    assert not any(a.overlaps(b) for a, b in combinations(frames, 2))


def test_labels_stay_text():
    ax = design_picture(pd.DataFrame({"c": [r"$\oops$"]}), clusters="c", groups="c", values="c")
    ax.figure.canvas.draw()
    assert legend(ax) == [r"c $\oops$"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": "district"}, "'district' is not a column"),
        ({"clusters": "answered"}, "clusters is blank"),
        ({"sampled": "y"}, "sampled must be True or False"),
        ({"sampled": "answered"}, "sampled must be True or False"),
        ({"sampled": [True]}, "give 7"),
        ({"responded": "in1"}, "give sampled too"),
        ({"sampled": "in1", "followed_up": "again"}, "give responded too"),
        ({"groups": "y"}, "merge them"),
        ({"columns": 0}, "1 or more"),
    ],
)
def test_picture_refuses_bad_input(population, options, message):
    with pytest.raises(ValueError, match=message):
        design_picture(population, **options)


def test_exact_distribution_adds_the_probabilities_of_equal_values():
    ax = distribution([0.1 + 0.2, 0.3, 2], weights=[Fraction(1, 8), Fraction(1, 8), 0.75], truth=1)
    spikes, mean, truth = ax.lines
    np.testing.assert_allclose(spikes.get_xydata(), [[0.3, 0.25], [2, 0.75]])
    assert mean.get_xdata()[0] == pytest.approx(1.575)
    assert truth.get_xdata()[0] == 1


def test_histograms_show_probabilities_and_share_one_legend():
    ax = distribution(range(100), bins=[0, 10, 100], truth=50, label="A")
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([0.1, 0.9])
    distribution([5], truth=50, label="B", ax=ax)
    assert legend(ax).count("True value") == 1
    assert ax.get_ylim()[1] > 1


def test_intervals_pick_out_the_misses():
    ax = intervals([0, 2, -3, 1], [2, 3, 0, 1], truth=1)
    assert legend(ax) == ["Covers: 2 of 4", "Misses: 2 of 4", "True value"]
    assert [segment[0, 0] for segment in ax.collections[1].get_segments()] == [2, 3]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: distribution([]), "empty"),
        (lambda: distribution([1, np.nan]), "missing"),
        (lambda: distribution(["a"]), "one number a sample"),
        (lambda: distribution([1, 2], weights=[1]), "give 2"),
        (lambda: distribution([1, 2], weights=[2, -1]), "negative"),
        (lambda: intervals([2], [1], 0), "lower above upper"),
    ],
)
def test_bad_numbers_are_refused(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()
