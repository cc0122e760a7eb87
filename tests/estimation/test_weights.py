"""Weights as agencies publish them, and sizes as spreadsheets hold them. R is survey 4.1.1."""

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns


def with_zeros(base, first):
    unexamined = (base.index % 5 == first) | base.eval("h == 1 and c == 1")
    return base.assign(w=base["w"].mask(unexamined, 0)), unexamined


@pytest.mark.parametrize(
    ("first", "expected"), [(0, (50.391783157942, 1.119965890195)), (4, (50.517456, 0.9028464))]
)
def test_a_row_of_weight_zero_needs_no_values(base, weighted, first, expected):
    data, unexamined = with_zeros(base, first)
    for y in data["y"], data["y"].mask(unexamined):
        mean = weighted.mean(data.assign(y=y), "y")
        assert (mean.value, mean.se, mean.df) == pytest.approx((*expected, 11))
    data["sex"] = data["sex"].mask(unexamined)
    assert weighted.mean(data, "y", by="sex")["rows"].sum() == (~unexamined).sum()


def test_zero_weights_in_a_domain_and_in_post_strata(base, weighted):
    data, unexamined = with_zeros(base, 0)
    mean = weighted.mean(data, "y", where=data["h"] == 1)
    assert mean.ci() == pytest.approx((41.4167821630950, 58.9666889112851), rel=1e-9)
    data["sex"] = data["sex"].mask(unexamined)
    mean = weighted.mean(data, "y", post_strata={"sex": {"f": 5200, "m": 4800}})
    # With weights of 1e-12. R takes a weight of 0 for 1 in its post-stratum residuals.
    assert (mean.value, mean.se) == pytest.approx((50.407144984156, 1.118388081723), rel=1e-9)


def test_a_weight_may_be_blank_only_where_it_is_not_used(base, weighted):
    women = base["sex"] == "f"
    data, expected = base.assign(w=base["w"][women]), weighted.mean(base, "y", where=women)
    blank_y = weighted.mean(data.assign(y=data["y"][women]), "y", missing="domain")
    for found in weighted.mean(data, "y", where=women), blank_y:
        assert (found.value, *found.ci()) == pytest.approx((expected.value, *expected.ci()))
    for options in {}, {"where": women, "post_strata": {"h": dict.fromkeys(range(1, 7), 900)}}:
        with pytest.raises(ns.DesignError, match=r"Column 'w' needs .* a blank"):
            weighted.mean(data, "y", **options)


@pytest.mark.parametrize("code", [-9999, "n/a"])
def test_a_code_for_no_weight_outside_the_domain(base, weighted, code):
    women = base["sex"] == "f"
    found = weighted.mean(
        base.assign(w=base["w"].astype(object).where(women, code)), "y", where=women
    )
    assert found.ci() == pytest.approx(weighted.mean(base, "y", where=women).ci())


def test_rescaled_weights_cannot_be_set_against_a_known_size(base, weighted):
    with pytest.warns(ns.DesignWarning, match="far from size=5000"):
        weighted.mean(base.assign(w=base["w"] / 5), "y", size=5000)


def test_weights_that_already_stand_for_the_nonrespondents(base, weighted):
    data = base.assign(r=base.index % 3 > 0)
    design = ns.Design(*weighted.steps, ns.Response("r", groups="h"))
    with pytest.warns(ns.DesignWarning, match="0 on rows that a later step dropped"):
        design.total(data.assign(w=data["w"] * data["r"]), "y", variance=False)


def test_a_negative_weight_is_used_and_noted(base, weighted):
    mean = weighted.mean(base.assign(w=base["w"].mask(base.index == 2, -4)), "y")
    assert (mean.value, mean.se) == pytest.approx((50.5024428670360, 0.9013910409581), rel=1e-9)
    assert "Negative weights, the lowest -4" in repr(mean)


def test_negative_weights_that_outweigh_the_rest(base, weighted):
    with pytest.raises(ns.DesignError, match="'w' add up to"):
        weighted.total(base.assign(w=-base["w"]), "y")
    data = base.assign(w=base["w"].mask(base["mode"] == "car", -1))
    with pytest.raises(ns.DesignError, match="0 or less in mode='car'"):
        weighted.mean(data, "y", by="mode")
    with pytest.raises(ns.DesignError, match="mode='car' has weights that add up to 0 or less"):
        weighted.mean(data, "y", post_strata={"mode": {"bus": 900, "car": 900, "walk": 900}})
    share = weighted.proportion(data.assign(car=data["mode"] == "car"), "car")
    assert share.ci()[0] < share.value < share.ci()[1] < 0


@pytest.mark.parametrize("N", [None, 40])
@pytest.mark.parametrize("average", [1e-6, 1 / 108, 1, 1.00001, 1.2, 2, 9, 11, 1e9])
def test_the_scale_of_the_weights_changes_no_mean(base, average, N):
    design = ns.Design(ns.Stage("c", strata="h", weights="w", N=N))
    scaled = base.assign(w=average * base["w"] / base["w"].mean())
    for y in "y", "b":
        found, expected = (design.mean(data, y, by="sex") for data in (scaled, base))
        columns = ["value", "se", "lower", "upper", "df"]
        np.testing.assert_allclose(found[columns], expected[columns], rtol=1e-9)
        np.testing.assert_allclose(found["deff"], expected["deff"], rtol=0.2)


def test_the_design_effect_of_rescaled_weights(base, weighted):
    scaled = base.assign(w=(base["w"] / base["w"].mean()).round(4))
    assert weighted.mean(scaled, "y").deff == pytest.approx(2.61602931545732)  # deff="replace"
    assert weighted.mean(base, "y").deff == pytest.approx(2.66549622820732)  # deff=TRUE
    assert "as if rescaled" in repr(weighted.total(scaled, "y"))
    half = ns.Design(ns.Stage(N=216, weights="w")).mean(base.assign(w=2), "y")
    assert half.deff == pytest.approx(1)


def test_a_size_may_be_a_mapping_or_a_rounding_error_from_whole(base):
    sizes = {h: 87 + h for h in range(1, 7)}
    data = base.assign(N=base["h"].map(sizes), M=6)
    noisy = data.assign(N=data["N"] + 2e-13 * (data.index % 3 - 1))

    def total(data, N):
        return ns.Design(ns.Stage("c", strata="h", N=N)).total(data, "y")

    expected = total(data, "N")
    assert expected.value == pytest.approx(data["N"] @ data["y"] / 3)
    assert total(noisy, "N") == total(data, sizes) == total(data, pd.Series(sizes)) == expected
    assert total(data, 88.0000000000002) == total(data, 88)
    with pytest.raises(ns.DesignError, match="is not a count"):
        total(data.assign(N=88.001), "N")
    with pytest.raises(ns.DesignError, match=r"N has no entry for \(h=6\)"):
        total(data, dict.fromkeys(range(1, 6), 9))


def test_a_mapping_of_sizes_serves_every_verb():
    population = pd.DataFrame({"h": list("aaabbbb"), "y": [1, 2, 6, 2, 4, 9, 5]})
    design = ns.Design(ns.Stage(strata="h", N={"a": 3, "b": 4}, n=2))
    sample, derived = design.draw(population, seed=1), design.derive()
    found = design.notation().evaluate_sample(derived.variance_estimator, sample)
    assert float(found) == pytest.approx(design.total(sample, "y").variance)
    mean = design.samples(population).expectation(lambda s: design.total(s, "y").value)
    assert mean == pytest.approx(29)
    with pytest.raises(
        ns.DesignError, match=r"says N=4, but the population has 3 units in \(h='b'"
    ):
        design.draw(population[:-1])
