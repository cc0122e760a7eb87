"""At the edge of its reach the algebra may refuse, but what it writes must match every sample."""

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import PPS, Design, Phase, Poisson, Stage, WithReplacement
from nbsurvey.algebra import E, OutOfReach, V, named, other, textbook

HOMES = pd.DataFrame(
    {
        "c": [1, 1, 2, 2, 2, 3, 3, 4, 4],
        "h": list("aaaaabbbb"),
        "g": list("uvuuvvuvu"),
        "a": [1, 0, 1, 1, 0, 0, 1, 1, 0],
        "w": [1, 4, 2, 3, 1, 2, 2, 5, 3],
        "y": [2, -1, 5, 0, 7, 3, 1, 11, 6],
        "x": [2, 2, 3, 3, 3, 4, 4, 5, 5],
    }
)
WRITTEN, MAY_BE_REFUSED = {}, {}


def symbols(*steps, **options):
    notation = Design(*steps).notation(**options)
    return notation, *notation.steps, notation.variable("y")


def draws(unit=None, size="w", n=2, **options):
    return WithReplacement(unit, probability="p", size=size, n=n, **options)


def add(cases, notation, **formulas):
    cases.update({name: (notation, formula) for name, formula in formulas.items()})


def draws_of_elements():
    notation, step, y = symbols(draws(n=3))
    s, p, a = step.sample, step.probability, notation.flag("a")
    add(
        WRITTEN,
        notation,
        in_a_domain=E(s.where(a).sum(y) * s.sum(y)),
        outside_a_domain=E(s.where(1 - a).sum(y) ** 2),
        named_deviation=E(s.sum(named("d", y - s.mean(y)) ** 2)),
        sum_of_sums=E(s.sum(y + s.sum(y))),
        product_of_sums=E(s.sum(y * s.sum(y))),
        beside_a_total=E(s.sum(y) * step.frame.sum(1 / (1 + y**2))),
    )
    add(
        MAY_BE_REFUSED,
        notation,
        ratio_of_draws=E(s.sum(y) / s.sum(p)),
        share_of_the_draws=E(s.sum(y / s.sum(p))),
        share_beside_its_own=E(s.sum(y / (p + s.sum(p)))),
        fractional_power=E(s.sum(p ** sp.Rational(3, 2))),
        pairs_with_one_index=E(s.sum_pairs(y**2)),
        pairs_of_draws=E(s.sum_pairs(y * other(y))),
        draws_beside_pairs=E(step.frame.sum_pairs(other(y) * s.sum(y))),
        draws_beside_each_unit=E(step.frame.sum(y * s.sum(y))),
    )
    notation, step, y = symbols(draws(), groups="g")
    groups, s_g = notation.groups("g"), step.sample.within("g")
    add(MAY_BE_REFUSED, notation, draws_by_group=E(groups.sum(s_g.sum(y) ** 2)))


def draws_of_clusters():
    notation, first, second, y = symbols(draws("c", "x", strata="h"), Stage(n=1))
    s, s_i, a = first.sample, second.sample, notation.flag("a")
    everyone, strata = s_i.within(), notation.groups("h")
    add(
        WRITTEN,
        notation,
        elements_of_all_draws=E(everyone.sum(y) ** 2),
        elements_in_a_domain=E(everyone.where(a).size ** 2),
        count_of_all_draws=E(s.within().size * everyone.sum(y)),
        ratio_inside_a_draw=E(s.within().sum(s_i.mean(y) / (1 + second.frame.size))),
    )
    add(
        MAY_BE_REFUSED,
        notation,
        mean_that_may_be_empty=E(everyone.where(a).sum(y / s_i.where(a).size)),
        count_over_itself=E(everyone.where(a).sum(1 / s_i.where(a).size)),
        indicator_of_a_subsample=E(notation.elements.sum(y * second.indicator)),
        ratios_in_two_strata=E(s.within().sum(s_i.sum(y) / s_i.sum(1 + y**2)) ** 2),
        left_out_of_a_subsample=E(notation.elements.where(1 - second.indicator).sum(y)),
        one_draw_over_all=E(strata.sum(s.sum(s_i.sum(y) / s.sum(second.frame.size)))),
        one_draw_over_all_elements=E(s.within().sum(s_i.sum(y) / (1 + everyone.sum(y**2)))),
        a_units_subsample_beside_the_draws=E(
            first.frame.within().sum(s_i.sum(y) * s.sum(s_i.sum(y)))
        ),
    )
    notation, first, second, y = symbols(draws("c", "x"), Stage(n=1), groups="g")
    of_a_group = first.sample.sum(second.frame.within("c", "g").sum(y))
    add(MAY_BE_REFUSED, notation, groups_share_draws=E(notation.groups("g").sum(of_a_group) ** 2))


def draws_beside_other_steps():
    notation, first, second, y = symbols(Stage("c", n=2), draws())
    s, s_i = first.sample, second.sample
    add(
        WRITTEN,
        notation,
        draws_inside_clusters=E(s_i.within().sum(y) ** 2),
        draws_times_the_clusters=E(s.sum(s_i.sum(y * s.sum(second.frame.size)))),
    )
    add(MAY_BE_REFUSED, notation, draws_over_the_clusters=E(s.sum(s_i.sum(y / s.sum(s_i.size)))))
    add(
        MAY_BE_REFUSED,
        notation,
        draws_in_clusters_left_out=E(s_i.within().where(1 - first.indicator).sum(y)),
    )
    notation, step, phase, y = symbols(draws(), Phase("kept", fraction=0.5))
    add(
        MAY_BE_REFUSED,
        notation,
        phase_of_draws=E(phase.sample.sum(y) ** 2),
        phase_inside_a_sum=E(step.sample.sum(y * phase.indicator) ** 2),
    )


def sizes_that_are_fixed_or_not():
    notation, step, y = symbols(PPS("c", probability="pi", size="x", n=2))
    U, s, pi = step.frame, step.sample, step.probability
    add(
        WRITTEN,
        notation,
        chances_squared=E(s.sum(pi)),
        joint_chances=E(s.size**2),
        chances_beside_values=E(s.size * s.sum(y)),
    )
    add(MAY_BE_REFUSED, notation, third_order=E(s.sum(y) ** 3), chances_alone=U.sum(pi))
    notation, step, y = symbols(PPS(probability="pi", size="w", n=2, strata="h"))
    s, a = step.sample.within(), notation.flag("a")
    add(MAY_BE_REFUSED, notation, across_strata=E(s.sum(y) ** 2))
    add(MAY_BE_REFUSED, notation, domain_count=V(s.where(a).size))
    notation, step, phase, y = symbols(Poisson(probability=0.25), Phase("kept", fraction=0.5))
    add(MAY_BE_REFUSED, notation, random_take=E(phase.sample.size * step.sample.size))


for cases in (
    draws_of_elements,
    draws_of_clusters,
    draws_beside_other_steps,
    sizes_that_are_fixed_or_not,
):
    cases()


@pytest.mark.parametrize("name", [*WRITTEN, *MAY_BE_REFUSED])
def test_a_formula_is_written_rightly_or_refused(name):
    notation, formula = (WRITTEN | MAY_BE_REFUSED)[name]
    try:
        written = textbook(formula)
    except OutOfReach:
        assert name in MAY_BE_REFUSED
    else:
        exact = float(notation.evaluate(formula, HOMES))
        assert float(notation.evaluate(written, HOMES)) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("groups_share_draws", "follows draws with replacement only if"),
        ("draws_in_clusters_left_out", "follows draws with replacement only if"),
        ("ratios_in_two_strata", "two groups have no closed expectation"),
    ],
)
def test_a_step_that_independent_draws_do_not_justify_is_refused(name, reason):
    with pytest.raises(OutOfReach, match=reason):
        textbook(MAY_BE_REFUSED[name][1])
