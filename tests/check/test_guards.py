"""The algebra alone, on claims that turn on one of its guards.

Each false claim is refuted by listing samples, and must get no proof. Each true one must keep its.
"""

from types import SimpleNamespace

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import Design, DesignError, FollowUp, Phase, Response, Stage, Unequal, check
from nbsurvey.algebra import E, OutOfReach, V, named, other, textbook
from nbsurvey.algebra._language.compounds import Happens
from nbsurvey.check._proving import proves

b, c = sp.symbols("b c")
negative = sp.Symbol("q", negative=True)
FALSE, TRUE, VACUOUS, UNLIKELY = {}, {}, {}, {}


def symbols(*steps, groups=None):
    notation = Design(*steps).notation(groups=groups)
    names = {"y": notation.variable("y"), "x": notation.variable("x")}
    names |= {"a": notation.flag("a"), "e": notation.flag("e"), "U": notation.elements}
    return SimpleNamespace(notation=notation, steps=notation.steps, **names)


def occupied(count):
    """1, but 0 where the count is. The name keeps SymPy from cancelling it."""
    return count * named("r", 1 / count)


def needing(formula):
    """0, but only where the formula has a value."""
    return formula - named("same", formula)


def claims(table, **cases):
    for name, (left, right, *conditions) in cases.items():
        table[name] = left, right, dict(*conditions)


def simple():
    p = symbols(Stage(), groups=["g", "k"])
    U, s, y, x, a, e = p.U, p.steps[0].sample, p.y, p.x, p.a, p.e
    N, n, D, d, groups = U.size, s.size, U.where(a), s.where(a), p.notation.groups("g")
    U_h, s_h, n_a, n_e = U.within("g"), s.within("g"), d.size, s.where(e).size
    N_h, n_h, H, kinds = U_h.size, s_h.size, groups.size, p.notation.groups("k")
    weighted, squares = s.sum(N_h / n_h * y), d.sum((y - d.mean(y)) ** 2)
    cell, joint = U.within("g", "k").size, p.steps[0].joint
    share, N_k = sp.Min(n_a / n, 1), U.within("k").size
    one_if_missed = sp.Piecewise((1 / n_a, n_a > 0), (1, True))
    claims(
        VACUOUS,
        more_than_a_census=(s.mean(y), 0, {"assuming": {n: 2 * N}}),
        rate_below_one=(s.mean(y), 0, {"assuming": [sp.Eq(n, N / b), n > N]}),
    )
    claims(
        FALSE,
        post_stratified=(E(weighted), U.sum(y), {"assuming": n >= 6}),
        post_stratified_in_large_groups=(E(weighted), U.sum(y), {"assuming": N_h >= 5}),
        domain_squares=(E(squares), (n * D.size / N - 1) * D.var(y), {"assuming": D.size >= 5}),
        chance_of_meeting_a_domain=(E(d.sum(1 / n_a)), 1),
        named_lack_of_a_flag=(U.sum(named("r", 1 - a) / (N - D.size)), 1),
        assumption_of_one_kind=(V(s.mean(y)), 0, {"assuming": sp.Eq((1 - a) * (N - n), 0)}),
        plain_symbols=(b, c),
        covariance_with_equal_sizes=(
            groups.sum(occupied(n_h)) + needing(groups.cov(s_h.mean(y), N_h)),
            H,
        ),
        divisor_with_no_value=(occupied(n_a) + needing(n_a / (n_a + 1 / n_a)), 1),
        size_inside_a_divisor=(sp.sqrt(2) * n_a / (n_a * y + n_a * x), sp.sqrt(2) / (y + x)),
        cell_of_crossing_groups=(groups.sum(kinds.sum(occupied(cell))), H * kinds.size),
        root_is_no_reciprocal=(
            sp.sqrt(U.sum(y)) * (sp.sqrt(U.sum(y)) * (U.sum(y + x) - U.sum(x)) - 1),
            0,
        ),
        need_of_a_branch_in_a_sum=(occupied(n_a) + needing(U.sum(y * one_if_missed)), 1),
        need_of_a_branch_in_pairs=(
            occupied(n_a) + needing(U.sum_pairs(other(a) * one_if_missed)),
            1,
            {"assuming": D.size >= 1},
        ),
        need_of_different_groups=(
            occupied(D.size) + needing(U.sum_pairs((1 - groups.same) / D.size)),
            1,
            {"assuming": N >= 2},
        ),
        reciprocal_of_a_value=(U.sum(1 / y), U.sum(y)),
        quotient_of_expectations=(
            E(U.sum(x) / (n_a + 1) / (n_e + 1)) / E(U.sum(x) / (n_e + 1)),
            E(1 / (n_a + 1)),
        ),
        not_one_with_other_counts_held=(
            E(occupied(n_a) + needing(1 / (n_a - 1)), counts=n_e),
            1,
            {"assuming": D.size >= 2},
        ),
        sizes_of_groups_that_never_meet=(
            groups.sum(kinds.sum((N_h - N_k) ** 2)),
            0,
            {"assuming": {N_h: N_k}},
        ),
        share_is_no_whole_number=(
            E(occupied(share - 1)),
            E(1 - share),
            {"assuming": [share >= 0, share <= 1]},
        ),
        negative_total=(occupied(N - 1), 1, {"assuming": [U.sum(x) <= 0, 1 / U.sum(x) <= N - 2]}),
        total_that_is_not_one=(d.sum(x / d.sum(x)), 1, {"assuming": sp.Ne(d.sum(x), 1)}),
        sum_that_is_assumed=(groups.sum(N_h**2), N, {"assuming": sp.Eq(groups.sum(1 / N_h), 1)}),
        power_that_may_be_zero=(
            occupied(n_a) + needing(1 / named("r", N * n_a**b)),
            1,
            {"assuming": b * N <= 0},
        ),
        divisor_that_lacks_a_variance=(occupied(n - 1) + needing((n - 1) / (s.var(N) + n - 1)), 1),
        divisor_that_lacks_another_sample=(
            n_a * occupied(n - 1) + needing((n - 1) / (E(needing(1 / n_a)) + n - 1)),
            n_a,
        ),
        divisor_that_lacks_another_group=(
            n_h * occupied(n - 1) + needing((n - 1) / (needing(groups.sum(1 / n_h)) + n - 1)),
            n_h,
        ),
        event_of_a_cancelled_count=(Happens(occupied(n_a), zero=True), 0),
        event_of_a_total=(Happens(groups.sum(N_h**2) - N, zero=True), 0),
        square_of_a_value=(U.sum(y**2), U.sum(y)),
        divisor_of_another_flag=(E(1 / (n_e + 1), counts=n_a), 1 / (n_e + 1)),
        divisor_of_a_part=(E(1 / (s_h.where(a).size + 1), counts=n_a), 1 / (s_h.where(a).size + 1)),
        divisor_of_values=(E(1 / s.sum(x), counts=n_a), 1 / s.sum(x)),
        group_count_beside_a_held_one=(E(n_h * d.mean(y)), E(n_h) * D.mean(y), {"given": n_a >= 1}),
        flag_count_beside_a_held_one=(E(n_e * d.mean(y)), E(n_e) * D.mean(y), {"given": n_a >= 1}),
        member_of_another_group=(D.sum(y) * groups.sum(occupied(U_h.where(a).size)), D.sum(y) * H),
        need_of_one_unflagged_unit=(y * occupied(n_h) + (1 - a) * needing(1 / n_h), y),
        need_of_one_unsampled_unit=(
            y * occupied(D.size) + (1 - p.steps[0].indicator) * needing(1 / D.size),
            y,
        ),
        constant_of_either_sign=(occupied(b + 1) * N, N),
        negative_factor=(occupied(N - 1), 1, {"assuming": negative * (N - 3) >= 0}),
        size_that_equals_a_total=(N, 1, {"assuming": {N: U.sum(x)}}),
        size_that_equals_an_expectation=(
            b,
            1 / (n_a + 1),
            {"assuming": sp.Eq(b * N, N * E(1 / (n_a + 1)))},
        ),
        reciprocal_of_an_expectation=(1 / E(1 / (n_a + 1)), E(n_a + 1)),
        named_count=(occupied(n_a), 1),
        named_count_less_one=((n - 1) * named("r", 1 / (n - 1)), 1),
        named_count_less_two=((N - 2) * named("r", U.sum(y) / (N - 2)), U.sum(y)),
        named_constant=(occupied(b) * U.sum(y), U.sum(y)),
        named_rest=((N - n) * named("r", 1 / (N - n)), 1),
        counted_divisor=(U.sum_pairs((1 - U.same) / (N - 1)), N),
        shares_of_an_empty_set=(d.sum(x / d.sum(x)), 1),
        pairs_in_a_sample_of_one=(E(s.sum_pairs(y * other(y) / joint)), U.sum(y) ** 2),
        one_groups_need=(groups.sum(occupied(n_h)) + needing(s_h.mean(y)), H),
        one_samples_need=(E(occupied(n_a)) + needing(d.mean(y)), 1),
        need_under_one_count=(E(occupied(n_a)) + needing(E(d.mean(y), counts=n_a)), 1),
        excuse_outside_an_expectation=(E(n_e * occupied(n_a)) + n_e * needing(E(1 / n_a)), E(n_e)),
        excuse_of_another_group=(
            groups.sum(n_h * occupied(s_h.where(a).size))
            + n_h * needing(groups.sum(1 / s_h.where(a).size)),
            n,
        ),
        excused_need=(occupied(n_a) + n_e * needing(d.mean(y)), 1),
        excuse_with_no_closed_form=(occupied(D.size) + E(occupied(n_a)) * needing(D.mean(y)), 1),
        excuse_with_a_case=(occupied(D.size) + (1 - occupied(N - 1)) * needing(D.mean(y)), 1),
        need_of_a_sampled_unit=(
            groups.sum(occupied(U_h.where(a).size)) + needing(s.sum(1 / U_h.where(a).size)),
            H,
        ),
        need_of_a_flagged_unit=(U.sum(y * occupied(n_h)) + needing(D.sum(1 / n_h)), U.sum(y)),
        need_of_an_unflagged_unit=(
            U.sum(y * occupied(n_h)) + needing(U.where(1 - a).sum(y / n_h)),
            U.sum(y),
        ),
        need_in_an_empty_sum=(occupied(n_e) + needing(d.sum(1 / n_e)), 1),
        need_of_a_branch=(occupied(n_a) + needing(one_if_missed), 1),
        need_of_different_members=(occupied(n_a) + needing(s.sum_pairs((1 - U.same) / n_a)), 1),
        zero_over_zero=((n - 1) * named("r", 1 / (n - 1)) + needing((N - n) / (n - 1)), 1),
        empty_cell=(groups.sum(kinds.sum(cell)), H * kinds.size * b, {"assuming": {cell: b}}),
        occupied_cells=(
            groups.sum(kinds.sum(occupied(cell))),
            H * kinds.size,
            {"assuming": cell >= 1},
        ),
        expectation_inside_a_conditional_one=(E(E(1 / (n_a + 1)), counts=n_a), 1 / (n_a + 1)),
        count_that_is_not_held=(E(n_e, counts=n_a), n_e),
        part_that_is_not_held=(E(n_h, counts=n_a), n_h),
        product_of_expectations=(E(1 / (n_a + 1)) * E(1 / (n_e + 1)), E(1 / (n_a + 1) / (n_e + 1))),
        squares_of_expectations=(E(1 / (n_a + 1)) ** 2, E(1 / (n_e + 1)) ** 2),
        squares_with_and_without_a_shift=(E(1 / (n_a + 1)) ** 2, E(1 / (n_a + 1) + n_e) ** 2),
        need_under_other_counts=(
            E(E(occupied(n_e)) + needing(s.where(e).mean(y)) + occupied(n_e), counts=n_a),
            2,
        ),
        expectation_times_a_statistic=(E(1 / (n_a + 1)) * n_e, E(n_e / (n_a + 1))),
        expectation_summed_over_the_sample=(s.sum(y * E(1 / (n_h + 1))), E(s.sum(y / (n_h + 1)))),
        divisor_that_varies_by_group=(
            groups.sum(U_h.sum(y) / U_h.sum(x)),
            groups.sum(U_h.sum(y)) / U_h.sum(x),
        ),
        divisor_inside_an_expectation=(E(s.sum(y) / s.sum(x)), E(s.sum(y)) / s.sum(x)),
        given_an_event=(E(n_a), n * D.size / N, {"given": n_a >= 1}),
        given_an_event_about_values=(E(s.sum(y)), n * U.mean(y), {"given": s.sum(y) >= 5}),
        never_one_given_an_event=(
            E(occupied(n_a)),
            1,
            {"given": sp.Ne(n_a, 1), "assuming": D.size >= 2},
        ),
        not_one_in_this_sample=(
            occupied(n_a) + needing(1 / (n_a - 1)),
            1,
            {"assuming": D.size >= 2},
        ),
        unit_that_an_event_keeps_out=(D.sum(y), 0, {"given": n_a <= 0}),
        strict_and_loose=(occupied(N - n), 1, {"assuming": n <= N}),
        share_that_may_be_zero=(occupied(D.size), 1, {"assuming": D.size / N >= 0}),
        product_that_is_zero=(D.size, 0, {"assuming": sp.Eq(D.size * (n - 1), 0)}),
        slope_that_may_be_zero=(b * N, c * N, {"assuming": sp.Eq(D.size * b, D.size * c)}),
        root_of_a_cancelled_count=(sp.sqrt(n) * occupied(n_a), sp.sqrt(n)),
        root_beside_a_symbolic_power=(sp.sqrt(n) * n_a**b * named("r", n_a**-b), sp.sqrt(n)),
        root_beside_a_pole=(sp.sqrt(n) * sp.sin(n_a) * named("r", sp.csc(n_a)), sp.sqrt(n)),
        reciprocal_of_a_selection=(U.sum(y / (1 + p.steps[0].indicator)), U.sum(y) + s.sum(y)),
    )
    claims(
        TRUE,
        post_stratified_given=(E(weighted), U.sum(y), {"given": n_h >= 1}),
        post_stratified_assuming=(E(weighted), U.sum(y), {"assuming": n_h > 0}),
        post_stratified_by_means=(E(groups.sum(N_h * s_h.mean(y))), U.sum(y)),
        post_stratified_in_a_census=(E(weighted), U.sum(y), {"assuming": {n: N}}),
        post_stratified_less_the_missed=(E(weighted), groups.sum(U_h.sum(y) * E(s_h.sum(1 / n_h)))),
        domain_squares_with_its_chance=(
            E(squares),
            (n * D.size / N - E(d.sum(1 / n_a))) * D.var(y),
        ),
        domain_variance_typed_out=(E(squares / (n_a - 1)), D.var(y)),
        size_times_mean=(n_a * d.mean(y), d.sum(y)),
        squares_of_one=((n - 1) * s.var(y), s.sum(y**2) - s.sum(y) ** 2 / n),
        proportion=(V(s.mean(a)), E((1 - n / N) * s.mean(a) * (1 - s.mean(a)) / (n - 1))),
        one_groups_mean=(V(s_h.mean(y)), (E(1 / n_h) - 1 / N_h) * U_h.var(y)),
        residuals_of_an_empty_set=(d.sum(y - x * d.sum(y) / d.sum(x)), 0),
        pairs_in_a_sample_of_two=(
            E(s.sum_pairs(y * other(y) / joint)),
            U.sum(y) ** 2,
            {"assuming": n >= 2},
        ),
        size_equal_to_each_groups=(E(s.mean(y)), U.mean(y), {"assuming": {N: N_h}}),
        size_equal_to_a_total=(E(s.mean(y)), U.mean(y), {"assuming": {N: U.sum(x)}}),
        constant_equal_to_each_groups=(N, H * b, {"assuming": {b: N_h}}),
        constant_equal_to_a_count=(E(n_a), b, {"assuming": {b: n_a}}),
        need_of_this_unflagged_unit=((1 - a) * (y * occupied(n_h) + needing(1 / n_h)), (1 - a) * y),
        negative_constant=(occupied(negative - N), 1),
        rest_of_the_population=(U.where(1 - p.steps[0].indicator).sum(y), U.sum(y) - s.sum(y)),
        roots_of_sizes=(sp.sqrt(4 * n + 4) * named("r", 1 / sp.sqrt(n + 1)), 2),
        named_correction=(named("c", 1 - n / N) / (1 - n / N), 1),
        named_correction_in_a_domain=(
            d.sum(y) * named("c", 1 - n_a / D.size) / (1 - n_a / D.size),
            d.sum(y),
        ),
        total_variance_by_counts=(
            V(d.sum(y / n_a)),
            V(E(d.sum(y / n_a), counts=n_a)) + E(V(d.sum(y / n_a), counts=n_a)),
        ),
        variance_of_a_post_stratified_total=(V(weighted), E(weighted**2) - E(weighted) ** 2),
        groups_are_not_strata=(V(s.mean(y * N_h)), (1 - n / N) * U.var(y * N_h) / n),
        sample_as_large_as_a_part=(occupied(n - 1), 1, {"assuming": n_h >= 2}),
        population_of_one=(V(s.mean(y)), 0, {"assuming": {N: 1}}),
        event_that_is_not_random=(occupied(N - 1), 1, {"given": N >= 2}),
        event_under_a_name=(E(occupied(n_a)), 1, {"given": named("c", n_a) >= 1}),
        reciprocal_by_cases=(1 / (1 + occupied(n_a)), 1 - occupied(n_a) / 2),
        total_is_no_excuse=(occupied(n_a) + U.sum(x) * needing(1 / n_a), 1),
        divisor_is_no_excuse=(occupied(n_a) + needing(1 / n_a) / named("c", b), 1),
        event_that_happens=(Happens(n_a, zero=False), occupied(n_a)),
        event_that_cannot=(Happens(needing(n_a), zero=False), 0),
        plain_square=((b + 1) ** 2, b**2 + 2 * b + 1),
        sample_of_one=(V(s.mean(y)), (1 - 1 / N) * U.var(y), {"assuming": {n: 1}}),
        bounded_sizes=(E(s.mean(y) ** 2), U.mean(y**2), {"assuming": n <= 1}),
        half_taken=(V(s.mean(y)), U.var(y) / N, {"assuming": sp.Eq(2 * n, N)}),
        best_slope=(U.cov(y - b * x, x), 0, {"assuming": {b: U.cov(x, y) / U.var(x)}}),
        positive_constant=(occupied(sp.Symbol("t", positive=True)) * N, N),
        count_of_two_values=(E(1 / (n_a + 1)), 1 - n / N / 2, {"assuming": {D.size: 1}}),
        case_with_two_values=(
            (D.size - 1) * named("r", 1 / (D.size - 1)) * E(n_a / (n_a + 1)),
            E(n_a / (n_a + 1)) - (1 - occupied(D.size - 1)) * n / N / 2,
        ),
        analysis_of_variance=(
            (N - 1) * U.var(y),
            groups.sum((N_h - 1) * U_h.var(y) + N_h * (U_h.mean(y) - U.mean(y)) ** 2),
        ),
    )


def clusters():
    p = symbols(Stage("c"), Stage())
    (first, second), y, a = p.steps, p.y, p.a
    U, s, U_i, s_i = first.frame, first.sample, second.frame, second.sample
    M_i, m_i, d_i, M_a = U_i.size, s_i.size, s_i.where(a), U_i.where(a).size
    pooled, large = s_i.within().where(a).size, s_i.within().size
    two_clusters = U.sum_pairs((1 - U.same) * M_a**2 * other(M_a) ** 2)
    elements, means = p.U.where(first.indicator).size, M_i * s_i.mean(y)
    claims(
        VACUOUS,
        means_of_all_clusters=(E(U.sum(means)), p.U.sum(y)),
        subsamples_of_all_clusters=(E(p.U.where(second.indicator).sum(M_i / m_i * y)), p.U.sum(y)),
        indicators_of_all_clusters=(E(p.U.sum(second.indicator * M_i / m_i * y)), p.U.sum(y)),
        counts_of_all_clusters=(E(U.sum(U_i.sum(d_i.size * y))), U.sum(m_i * M_a * U_i.mean(y))),
        one_cluster_beside_the_sample=(E(means * s.sum(M_i)), E(means) * E(s.sum(M_i))),
    )
    claims(
        TRUE,
        means_of_the_flagged_clusters=(
            E(U.sum(first.indicator * means)),
            s.size * U.mean(U_i.sum(y)),
        ),
        means_averaged_first=(U.sum(E(means, step=2)), p.U.sum(y)),
        equal_subsamples=(large, s.size * b, {"assuming": {m_i: b}}),
        one_cluster_alone=(E(means), U_i.sum(y)),
        pooled_count_in_a_sum=(E(U.sum(M_i * pooled)), p.U.size * E(pooled)),
    )
    inside = (m_i * M_a / M_i - 1) * U_i.where(a).var(y)
    claims(
        FALSE,
        domain_squares_in_clusters=(E(s.sum(d_i.sum((y - d_i.mean(y)) ** 2))), E(s.sum(inside))),
        need_of_the_sampled_clusters=(U.sum(occupied(M_a)) + needing(s.sum(1 / M_a)), U.size),
        need_with_the_clusters_held=(
            U.sum(occupied(M_a)) + needing(E(s.sum(d_i.mean(y)), step=2)),
            U.size,
        ),
        count_that_jumps_by_clusters=(
            E(occupied(pooled)),
            1,
            {"assuming": [sp.Ne(pooled, 1), p.U.where(a).size >= 1]},
        ),
        elements_of_one_cluster=(occupied(U.size - 1), 1, {"assuming": p.U.size >= 2}),
        pooled_size_is_random=(E(large), large),
        divisor_of_whole_clusters=(
            E(s.sum(M_i * M_a) / elements),
            s.size * U.mean(M_i * M_a) * E(1 / elements),
        ),
        divisor_of_a_later_stage=(E(s.sum(M_a) / large), s.size * U.mean(M_a) * E(1 / large)),
        unsampled_clusters_add_nothing=(occupied(large - 1) * two_clusters, two_clusters),
        cluster_without_a_flag=(occupied(p.U.where(1 - a).size) * U.size, U.size),
        subsamples_by_a_divisor=(
            U.sum(large * M_i),
            12 * s.size * U.size,
            {"assuming": {m_i: 12 / M_i}},
        ),
        clusters_by_a_square=(p.U.size, U.size * m_i**2, {"assuming": {M_i: m_i**2}}),
        one_cluster_of_several=(p.U.size, M_i),
        one_sampled_cluster=(large, m_i, {"assuming": {s.size: 1}}),
        size_that_may_divide_by_zero=(
            occupied(M_a) * m_i,
            m_i,
            {"assuming": {d_i.size: M_a * named("r", m_i / M_a)}},
        ),
        size_assumed_to_be_anothers=(
            U.sum(M_i**2),
            U.size * b**2,
            {"assuming": {p.U.size: U.size * b}},
        ),
        condition_across_stages=(E(s.sum(M_i)), s.size * U.mean(M_i), {"given": large >= 4}),
        earlier_step_held=(E(1 / (pooled + 1), step=2), E(1 / (pooled + 1))),
    )
    claims(
        TRUE,
        need_of_every_sampled_cluster=(U.sum(occupied(M_a)) + needing(E(s.sum(1 / M_a))), U.size),
        one_cluster=(
            p.U.mean(y) - U.mean(U_i.mean(y)),
            (U.size - 1) * U.cov(M_i, U_i.mean(y)) / p.U.size,
        ),
        squared_sizes_of_one_cluster=(U.sum(M_i**2), p.U.size**2, {"assuming": U.size <= 1}),
        elements_of_two_clusters=(occupied(p.U.size - 1), 1, {"assuming": U.size >= 2}),
        equal_clusters=(p.U.size, U.size * b, {"assuming": {M_i: b}}),
    )


def strata():
    p = symbols(Stage("c", strata="h"), Stage())
    (first, second), N_h = p.steps, p.steps[0].frame.size
    U, M_i, M_h = first.frame.within(), second.frame.size, p.U.within("h").size
    pairs, alone = U.sum_pairs((1 - U.same) * M_i**2 * other(M_i) ** 2), 1 - occupied(N_h - 1)
    claims(
        FALSE,
        elements_of_another_stratum=(
            (1 - occupied(p.U.within("h").where(first.indicator).size - 1))
            * first.groups.sum(first.sample.size**2 * occupied(first.sample.size - 1)),
            0,
        ),
        subsamples_as_large_as_their_strata=(
            first.groups.sum(second.sample.within().size),
            first.groups.sum(first.sample.size**2),
            {"assuming": {second.sample.size: first.sample.size}},
        ),
        clusters_of_other_strata=(pairs * occupied(M_h - 1), pairs),
        sole_cluster_of_another_stratum=(alone * M_h**2 * U.size, alone * U.sum(M_i**2)),
    )
    p = symbols(Stage(strata="h"), Phase("kept", strata=["h", "g"]), groups="g")
    cell = p.steps[0].sample.within("h", "g")
    claims(FALSE, cell_of_a_stratum_and_a_group=(p.steps[1].frame.size, 0))
    claims(
        TRUE,
        deviations_in_a_cell=(E(cell.sum(p.y - cell.mean(p.y))), 0),
        pairs_across_cells=(p.U.sum_pairs(p.y * other(p.y)), p.U.sum(p.y) ** 2),
    )


def groups_across_clusters():
    p = symbols(Stage("c"), Stage(), groups="g")
    (first, second), groups, M_a = p.steps, p.notation.groups("g"), p.U.within("g").where(p.a).size
    met = first.sample.sum(second.frame.sum(1 / M_a))
    claims(
        FALSE,
        group_that_no_sampled_cluster_meets=(groups.sum(occupied(M_a)) + needing(met), groups.size),
    )
    Y_g = p.U.within("g").sum(p.y)
    two_groups = groups.sum_pairs((1 - groups.same) * Y_g * other(Y_g))
    claims(FALSE, groups_in_one_cluster=(two_groups * occupied(first.frame.size - 1), two_groups))
    U_i, N_e = second.frame, p.U.within("g").where(p.e).size
    own = U_i.where(p.a).size
    for_this_cluster = needing(U_i.sum(N_e * first.frame.sum(1 / own)))
    claims(
        FALSE,
        excuse_of_one_clusters_groups=(
            p.U.sum(N_e * occupied(own)) + for_this_cluster,
            p.U.sum(N_e),
        ),
    )
    p = symbols(Stage("c"), Stage(), Response("r", groups="c", minimum=0))
    (first, second, third), z = p.steps, p.notation.variable("z", of="c")
    U, s, r_i = first.frame, first.sample, third.sample.size
    beside = (s.size - 1) / (U.size - 1) * (U.sum(z) - z)
    moments = E(s.sum(r_i) * s.sum(z)), E(s.sum(r_i * (z + beside)))
    claims(FALSE, event_pooled_over_clusters=(*moments, {"given": third.sample.within().size >= 1}))
    claims(TRUE, event_in_each_cluster=(*moments, {"given": r_i >= 1}))


def phases():
    for least in (0, 1, 2):
        p = symbols(Stage(), Response("r", minimum=least))
        s, r, y, a = p.steps[0].sample, p.steps[1].sample, p.y, p.a
        claims(
            TRUE if least else FALSE,
            **{f"respondents_{least}": (E(r.sum(y / r.size)), p.U.mean(y))},
        )
        pairs = E(r.sum_pairs(y * other(y) / p.steps[1].joint), step=2)
        claims(
            TRUE if least == 2 else FALSE, **{f"responding_pairs_{least}": (pairs, s.sum(y) ** 2)}
        )
    p = symbols(Stage(), Response("r", minimum=0))
    s, r, y, a = p.steps[0].sample, p.steps[1].sample, p.y, p.a
    claims(TRUE, responding_domain=(E(r.where(a).mean(y), counts=r.size), s.where(a).mean(y)))
    apart = E(s.sum(y) * r.size), s.size * p.U.mean(y) * E(r.size)
    claims(
        FALSE,
        number_of_respondents_is_random=(E(r.size), r.size),
        condition_on_some_respondents=(*apart, {"given": r.where(a).size >= 1}),
        condition_on_two_steps=(*apart, {"given": r.size >= s.where(a).size}),
    )
    p = symbols(Stage(), Response("r", groups="g", minimum=0))
    s_h, r_h, groups = p.steps[1].frame, p.steps[1].sample, p.notation.groups("g")
    domain_mean = E(r_h.where(p.a).mean(p.y), counts=r_h.size)
    claims(
        FALSE,
        later_count_beside_a_held_one=(E(1 / (r_h.size + 1), counts=s_h.size), 1 / (r_h.size + 1)),
        own_needs_in_a_sum=(groups.sum(domain_mean), (groups.size - 1) * s_h.where(p.a).mean(p.y)),
    )
    p = symbols(Stage(), Phase("kept", strata="g", minimum=1), groups="k")
    s, taken = p.steps[0].sample, p.steps[1].sample.within("k").size
    given_groups = s.within("g").size * p.U.within("g", "k").size / p.U.within("g").size
    claims(
        FALSE,
        subsample_in_other_groups=(
            E(s.within("k").size / (taken + 1)),
            E(p.notation.groups("g").sum(given_groups) / (taken + 1)),
        ),
    )
    p = symbols(Stage(), Phase("kept", strata="r"), FollowUp("r", "f"))
    taken = p.steps[1].sample.size
    claims(FALSE, subsample_split_by_response=(E(taken**2), E(taken) ** 2))
    p = symbols(Stage(), Phase("kept", strata="g"))
    s, kept = p.steps[0].sample, p.steps[1].sample.within()
    claims(
        FALSE,
        subsample_of_crossing_groups=(E(kept.size * s.sum(p.y)), E(kept.size) * E(s.sum(p.y))),
        subsample_of_an_empty_group=(occupied(p.steps[1].sample.size), 1),
        later_flag_left_open=(E(kept.sum(p.y) / kept.sum(p.x)), E(s.sum(p.y) / kept.sum(p.x))),
    )
    chains = {
        "pooled_phase": (Stage(strata="h"), Phase("kept")),
        "pooled_response": (Stage("c"), Stage(), Response("r", minimum=1)),
        "fixed_counts": (Stage("c"), Stage(strata="r"), FollowUp("r", "f", within="c")),
    }
    for name, steps in chains.items():
        derived = Design(*steps).derive()
        claims(TRUE, **{name: (E(derived.variance_estimator), derived.variance)})
    derived = Design(Stage(), Phase("kept"), FollowUp("r", "f")).derive(rounded=False)
    claims(
        TRUE, unrounded=(V(derived.estimator), derived.variance, {"assuming": derived.assumptions})
    )


def unequal():
    p = symbols(Unequal("id"))
    s, pi, y = p.steps[0].sample, p.steps[0].probability, p.y
    claims(
        FALSE,
        third_moment=(E(s.sum(y) ** 3), E(s.sum(y) ** 2) * E(s.sum(y))),
        size_tells_nothing=(E(s.sum(y) / (s.size + 1)), E(s.sum(y)) * E(1 / (s.size + 1))),
        arbitrary_size=(E(s.size**2), E(s.size) ** 2),
    )
    claims(
        TRUE, horvitz_thompson=(E(s.sum_pairs(y * other(y) / p.steps[0].joint)), p.U.sum(y) ** 2)
    )
    D, d, hopeless = p.U.where(p.a), s.where(p.a), p.U.sum(Happens(pi))
    claims(
        UNLIKELY,
        count_that_skips_one=(
            E(occupied(d.size)),
            1,
            {"assuming": [sp.Ne(d.size, 1), D.size >= 1]},
        ),
        chance_with_a_bound=(hopeless, 0, {"assuming": sp.Ge(pi, 0, evaluate=False)}),
        chance_above_a_negative=(hopeless, 0, {"assuming": sp.Gt(pi, -1, evaluate=False)}),
        size_above_zero=(hopeless, 0, {"assuming": D.size > 0}),
        domain_with_no_chance=(D.sum(y), 0, {"assuming": d.size <= 0}),
        need_of_a_unit_with_no_chance=(
            D.sum(y * occupied(p.U.where(p.e).size)) + needing(E(d.sum(p.a / p.U.where(p.e).size))),
            D.sum(y),
        ),
    )
    claims(TRUE, inverse_chances=(E(s.sum(y / pi)), p.U.sum(y)))


def excused_expectations():
    """An expectation may use its own needs, though a zero beside it lifts them from the claim."""
    p = symbols(Stage("c"), Stage())
    clusters, inner = p.steps[0].sample, p.steps[1]
    D, d = inner.frame.where(p.a), inner.sample.where(p.a)
    squares = E((d.size - 1) * d.var(p.y), step=2)
    worked_out = (inner.probability * D.size - 1) * D.var(p.y)
    claims(
        TRUE,
        own_needs_beside_a_count=(d.size * squares, d.size * worked_out),
        own_needs_of_each_cluster=(
            clusters.sum(E((d.size - 1) * d.var(p.y))),
            clusters.sum(worked_out),
        ),
    )
    q = symbols(Stage(), groups=["g", "k"])
    groups, kinds = q.notation.groups("g"), q.notation.groups("k")
    cell = q.steps[0].sample.within("g", "k").size
    claims(
        FALSE,
        own_needs_in_an_empty_cell=(
            groups.sum(kinds.sum(E(occupied(cell)))),
            groups.size * kinds.size,
            {"assuming": cell >= 1},
        ),
    )


for add_claims in (simple, clusters, strata, groups_across_clusters, phases, unequal):
    add_claims()


def extreme_samples():
    """A condition on every sample binds the one that takes fewest of a domain, and no other."""
    p, q = symbols(Stage()), symbols(Stage(strata="h"))
    s, D = p.steps[0].sample, p.U.where(p.a)
    N, n, n_a = p.U.size, s.size, s.where(p.a).size
    alone, missed = [n_a >= 1, sp.Eq(D.size, 1)], q.U.size - q.steps[0].sample.within().size
    met = [q.steps[0].sample.within().where(q.a).size >= 1, sp.Eq(q.U.where(q.a).size, 1)]
    whole = s.sum(p.a * p.y * occupied(n - 1))
    claims(TRUE, sure_to_meet_a_domain_of_one=(n, N, {"assuming": alone}))
    claims(TRUE, sum_with_its_own_needs=(n_a * s.sum(p.a * (n - 1) / named("k", n - 1)), n_a**2))
    claims(
        FALSE,
        sure_to_meet_a_domain_of_two=(n, N, {"assuming": [n_a >= 1, sp.Eq(D.size, 2)]}),
        given_that_it_meets_a_domain_of_one=(n, N, {"given": alone[0], "assuming": alone[1]}),
        sure_to_meet_it_in_one_stratum=(missed, 0, {"assuming": met}),
        sum_that_needs_nothing=(whole, s.sum(p.a * p.y)),
        needs_of_an_excused_sum=((n - 1) * needing(s.sum(1 / (n - 1))) + occupied(n - 1), 1),
    )
    p = symbols(Stage(strata="r"), FollowUp("r", "f"))
    met = [p.steps[0].sample.where(p.a).size >= 1, sp.Eq(p.U.where(p.a).size, 1)]
    claims(FALSE, sure_to_meet_it_on_one_side=(p.steps[0].sample.size, p.U.size, {"assuming": met}))


excused_expectations()
extreme_samples()


@pytest.mark.parametrize("name", FALSE | VACUOUS)
def test_a_false_or_vacuous_claim_gets_no_proof(name):
    left, right, conditions = (FALSE | VACUOUS)[name]
    assert not proves(left, right, **conditions)


@pytest.mark.parametrize("name", FALSE)
def test_a_false_claim_is_refuted_by_listing(name):
    left, right, conditions = FALSE[name]
    assert check.equal(left, right, **conditions).status == "fails"


@pytest.mark.parametrize("name", TRUE)
def test_a_true_claim_keeps_its_proof(name):
    left, right, conditions = TRUE[name]
    assert proves(left, right, **conditions)


@pytest.mark.parametrize("name", TRUE)
def test_a_true_claim_is_confirmed_by_listing(name):
    left, right, conditions = TRUE[name]
    assert check.equal(left, right, **conditions)


@pytest.mark.parametrize("name", UNLIKELY)
def test_a_unit_may_have_no_chance_unless_the_claim_divides_by_it(name):
    left, right, conditions = UNLIKELY[name]
    assert not proves(left, right, **conditions)


@pytest.mark.parametrize("name", UNLIKELY)
def test_listing_a_design_that_misses_a_unit_refutes_those_claims(name):
    left, right, conditions = UNLIKELY[name]
    population = pd.DataFrame({"id": [1, 2], "a": [0, 1], "e": 0, "y": 1})
    case = check.Case(Design(Unequal("id", samples={(1,): 1})), population)
    assert check.equal(left, right, on=case, **conditions).status == "fails"


def test_unequal_chances_can_make_sure_of_one_unit_without_a_census():
    p = symbols(Unequal("id"))
    s, met = p.steps[0].sample, p.steps[0].sample.where(p.a).size >= 1
    claim, sure = (
        (s.size * p.U.size, p.U.size**2),
        [met, sp.Eq(p.U.where(p.a).size, 1), {s.size: 1}],
    )
    case = check.Case(
        Design(Unequal("id", samples={(1,): 1})), pd.DataFrame({"id": [1, 2], "a": [1, 0]})
    )
    assert not proves(*claim, assuming=sure)
    assert check.equal(*claim, assuming=sure, on=case).status == "fails"


def test_a_count_that_is_a_product_is_zero_when_either_factor_is():
    p = symbols(Stage())
    s, N_a = p.steps[0].sample, p.U.where(p.a).size
    claim, product = b * (p.U.size - N_a - s.size + b * c), {s.where(p.a).size: b * c}
    case = check.Case(Design(Stage(n=1)), pd.DataFrame({"a": [0, 0]}), {"b": 1, "c": 0})
    assert not proves(claim, 0, assuming=product)
    assert check.equal(claim, 0, assuming=product, on=case).status == "fails"


def test_units_that_each_have_a_chance_may_never_meet():
    p = symbols(Unequal("id"))
    (step,), apart = p.steps, Design(Unequal("id", samples={(1,): 0.5, (2,): 0.5})).notation()
    pairs = p.U.sum_pairs(Happens(step.joint)) + needing(p.U.sum(1 / step.probability))
    assert apart.evaluate(pairs, pd.DataFrame({"id": [1, 2]})) == 2
    assert not proves(pairs, 0)


def test_a_formula_that_was_written_out_wrongly_is_not_returned(monkeypatch):
    p = symbols(Stage())
    monkeypatch.setattr("nbsurvey.algebra._proof.textbook._written", lambda *_: p.U.size)
    with pytest.raises(OutOfReach, match="No formula was found"):
        textbook(E(p.steps[0].sample.sum(p.y)))


def test_an_event_about_two_steps_ties_the_later_to_the_earlier():
    """More must respond when the first step meets the domain, so the inner average varies."""
    p = symbols(Stage(), Response("r", minimum=0))
    count, in_domain = p.steps[1].sample.size, p.steps[0].sample.where(p.a).size
    assert not proves(E(count, step=2), E(count), given=count >= in_domain)


def test_a_count_held_at_a_later_step_is_not_averaged_at_an_earlier():
    design = Design(Stage(n=3), Phase("kept", fraction=0.5))
    notation, data = design.notation(), pd.DataFrame({"a": [1, 1, 1, 0, 0]})
    count = notation.steps[1].sample.where(notation.flag("a")).size
    written, listed = textbook(E(count), given=count >= 1), E(count)
    assert len({notation.evaluate(x, data, given=count >= 1) for x in (written, listed)}) == 1


def test_what_the_algebra_cannot_do_it_refuses():
    p, q = symbols(Stage("c"), Stage()), symbols(Unequal("id"))
    pooled, N = p.steps[1].sample.within().where(p.a).size, q.U.size
    for formula, given, reason in [
        (E(pooled), pooled >= 1, "single step"),
        (E(q.steps[0].sample.sum(q.y) ** 3), None, "order two"),
        (other(q.y) * N, None, "directly in its sum"),
        (N * sp.oo, None, "infinite"),
        (q.U.sum_pairs(q.U.sum(q.y * other(q.y))), None, "directly in its sum"),
    ]:
        with pytest.raises(OutOfReach, match=reason):
            textbook(formula, given=given)


def test_when_zero_over_zero_is_zero():
    notation = Design(Stage(n=1)).notation()
    (step,), a, y = notation.steps, notation.flag("a"), notation.variable("y")
    N, n, N_a = step.frame.size, step.sample.size, step.frame.where(a).size
    one = pd.DataFrame({"a": [0], "y": [1]})
    for zero in (N - n, named("f", (N - n) / N), step.frame.sum(y * a / (N - 1)) * (N - 1)):
        assert notation.evaluate(zero / (N - 1), one) == 0
    assert notation.evaluate((N - 1) / N_a + N_a / (N - n), one) == 0
    for flag in (named("w", a * (N + 1)), named("w", named("v", a) + N - 1)):
        assert notation.evaluate(step.frame.sum(flag / (n - 1)), one) == 0
    for undefined in ((n - 1) / (N - 1), N_a / (n - 1), (N - n) / (N**2 - n**2)):
        with pytest.raises(DesignError, match="undefined here"):
            notation.evaluate(undefined, one)


def test_following_up_everyone_is_a_census():
    notation = Design(Stage(n=1), FollowUp("r", "f", k=1)).notation()
    excess = (notation.steps[1].rate - 1) / (notation.elements.size - 1)
    assert notation.evaluate(excess, pd.DataFrame({"r": [0]})) == 0
