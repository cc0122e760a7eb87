"""Steps and designs check their arguments, and then never change."""

import pickle
from dataclasses import FrozenInstanceError
from fractions import Fraction

import pandas as pd
import pytest

from nbsurvey import Design, DesignError, FollowUp, Phase, Response, Stage, Unequal


def matrix(rows):
    return pd.DataFrame(rows, index=["a", "b"], columns=["a", "b"])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Stage(N=0.2), "never a fraction"),
        (lambda: Stage(N=float("nan")), "never a fraction"),
        (lambda: Stage(n={"a": 2.5}), r"n\['a'\] must be a count"),
        (lambda: Phase("s", fraction=3), "at most 1"),
        (lambda: Phase("s", minimum=0), "minimum"),
        (lambda: FollowUp("r", "s", k=0.5), "at least 1"),
        (lambda: FollowUp("r", "r"), "two columns"),
        (lambda: Response("r", probability=0), "above 0"),
        (lambda: Unequal("u", samples={(1, 2): 0.5}), "add up to 0.5"),
        (lambda: Unequal("u", samples={(1, 1): 1}), "repeats a unit"),
        (lambda: Unequal("u", samples={(1, 2): 0.5, (2, 1): 0.5}), "listed twice"),
        (lambda: Unequal("u", samples={(1,): 1}, joint=matrix(1)), "not both"),
        (lambda: Unequal("u", joint=matrix(1)[["a"]]), "once in its columns"),
        (lambda: Unequal("u", joint=matrix([[0.5, 0.1], [0.2, 0.5]])), "mirror image"),
        (lambda: Unequal("u", joint=matrix([[0.5, 0.6], [0.6, 0.7]])), "exceeds"),
        (lambda: Unequal("u", joint=matrix([[0.9, 0.1], [0.1, 0.9]])), "below the least"),
        (lambda: Unequal("u", joint=matrix(0)), "above 0"),
        (lambda: Design(), "starts with a Stage"),
        (lambda: Design(Phase("s")), "starts with a Stage"),
        (lambda: Design(Stage(), Stage()), "samples rows"),
        (lambda: Design(Stage("u"), Stage("u")), "its own id column"),
        (lambda: Design(Stage("u"), Unequal("v")), "only be the first"),
        (lambda: Design(Stage("u"), Phase("s"), Stage()), "cannot follow a Phase"),
        (lambda: Design(Stage("u"), Stage(), FollowUp("r", "s")), r"within='u'.*within=\[\]"),
    ],
)
def test_bad_value(build, message):
    with pytest.raises(DesignError, match=message):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda: Stage(757),
        lambda: Stage(N=True),
        lambda: Stage(strata=[1]),
        lambda: Phase(pd.Series([True])),
        lambda: Design([Stage()]),
    ],
)
def test_bad_type(build):
    with pytest.raises(TypeError, match="takes"):
        build()


def test_a_design_keeps_its_own_copies():
    def build(joint, strata, sizes):
        return Design(Unequal("u", joint=joint), Stage(n=sizes, strata=strata))

    joint, strata, sizes = matrix(0.5), ["h"], {"a": 2}
    design = build(joint, strata, sizes)
    lent = design.steps[0].joint
    joint.iloc[0, 0] = lent.iloc[0, 0] = 0.6
    strata.append("g")
    sizes["a"] = 3
    twin = build(matrix(0.5), ["h"], {"a": 2})
    assert len({design, twin, pickle.loads(pickle.dumps(design))}) == 1
    assert design.steps[0].joint.equals(matrix(0.5))
    assert design != build(joint, ["h"], {"a": 2})
    with pytest.raises(FrozenInstanceError):
        design.steps = ()
    with pytest.raises(TypeError):
        design.steps[1].n["a"] = 9


def test_samples_imply_exact_joint_probabilities():
    third = Fraction(1, 3)
    step = Unequal("u", samples={("a",): third, ("a", "b"): 2 * third})
    assert step.joint.to_numpy().tolist() == [[1, 2 * third], [2 * third, 2 * third]]


def test_joint_is_read_by_label():
    step = Unequal("u", joint=matrix([[0.5, 0.2], [0.2, 0.25]])[["b", "a"]])
    total = Design(step).total(pd.DataFrame({"u": ["b", "a"], "y": [1, 3]}), "y")
    assert total.value == 3 / 0.5 + 1 / 0.25
    assert total.variance == pytest.approx(0.5 * 36 + 0.75 * 16 + 2 * (1 - 0.125 / 0.2) * 24)


def test_repr_rebuilds_the_design():
    design = Design(Stage("u", N="N", n={"a": 2}), FollowUp("r", "s", within=[], minimum=1))
    assert eval(repr(design)) == design
