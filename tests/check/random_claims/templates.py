"""Identities that are right in large groups. Each gives two sides, then any equalities it needs."""

from random_claims.trees import Cov, E, Repeat, V, constant, equals, holding, other, tree

OF_EQUAL_CHANCES, OF_ANY_CHANCES, IN_EVERY_SAMPLE = [], [], []


def listed_in(templates, times=1):
    def add(template):
        templates.extend([template] * times)
        return template

    return add


@listed_in(OF_EQUAL_CHANCES, times=2)
def expansion(scene):
    U, s, D, d, y = scene.U, scene.s, scene.D, scene.d, scene.y
    statistic, repeat = scene.random.choice(
        [
            (d.sum(y * U.size / s.size), scene.repeat),
            (d.sum(y) * U.size / s.size, scene.repeat),
            (d.sum(y * D.size / d.size), scene.repeat_part),
            (D.size * d.mean(y), scene.repeat_part),
        ]
    )
    return E(statistic, repeat), D.sum(y)


@listed_in(OF_EQUAL_CHANCES, times=2)
def post_stratified(scene):
    if not scene.crossing:
        return expansion(scene)
    U, s, y, column = scene.U, scene.s, scene.y, scene.random.choice(scene.crossing)
    U_g, s_g = (units.within(*sorted(units.inside), column) for units in (U, s))
    groups = scene.design.groups(column)
    total = scene.random.choice(
        [s.sum(U_g.size / s_g.size * y), groups.sum(U_g.size * s_g.mean(y))]
    )
    if scene.random.random() < 0.7:
        return E(total, scene.repeat), U.sum(y)
    spread = U_g.size * (U_g.size / s_g.size - 1) * U_g.var(y)
    return V(total, holding(s_g.size)), groups.sum(spread)


@listed_in(OF_EQUAL_CHANCES, times=2)
def unbiased_summary(scene):
    D, d, y, x = scene.D, scene.d, scene.y, scene.x
    statistic, target = scene.random.choice(
        [
            (d.mean(y), D.mean(y)),
            (d.sum(y / d.size), D.mean(y)),
            (d.var(y), D.var(y)),
            (d.cov(y, x), D.cov(y, x)),
            (d.sum((y - d.mean(y)) ** 2 / (d.size - 1)), D.var(y)),
            (d.mean(y) ** 2 - (1 / d.size - 1 / D.size) * d.var(y), D.mean(y) ** 2),
        ]
    )
    return E(statistic, scene.repeat_part), target


@listed_in(OF_EQUAL_CHANCES, times=2)
def domain_squares(scene):
    D, d, y, x = scene.D, scene.d, scene.y, scene.random.choice([scene.y, scene.x])
    squares = scene.random.choice(
        [
            d.sum((y - d.mean(y)) * (x - d.mean(x))),
            (d.size - 1) * d.cov(y, x),
            d.sum(y * x) - d.size * d.mean(y) * d.mean(x),
        ]
    )
    if scene.repeat_part.counts:
        return E(squares, scene.repeat_part), (d.size - 1) * D.cov(y, x)
    return E(squares, scene.repeat), (scene.s.size * D.size / scene.U.size - 1) * D.cov(y, x)


@listed_in(OF_EQUAL_CHANCES, times=2)
def low_moments(scene):
    D, d, y, N, n = scene.D, scene.d, scene.y, scene.U.size, scene.s.size
    one, two = n / N, n * (n - 1) / (N * (N - 1))
    statistic, target = scene.random.choice(
        [
            (d.size, one * D.size),
            (d.sum(y), one * D.sum(y)),
            (d.size * d.mean(y), one * D.size * D.mean(y)),
            (d.sum(1 / d.size), 1),
            (d.size * (d.size - 1), two * D.size * (D.size - 1)),
            (d.sum(y) ** 2, one * D.sum(y**2) + two * (D.sum(y) ** 2 - D.sum(y**2))),
            (d.size * (d.size - 1) * d.var(y), two * D.size * (D.size - 1) * D.var(y)),
        ]
    )
    return E(statistic, scene.repeat), tree(target)


@listed_in(OF_EQUAL_CHANCES, times=3)
def variance_of_a_mean(scene):
    D, d, y, x = scene.D, scene.d, scene.y, scene.random.choice([scene.y, scene.x])
    N, n, repeat = D.size, d.size, scene.repeat_part
    one, another, factor = scene.random.choice(
        [
            (d.mean(y), d.mean(x), 1 / n - 1 / N),
            (d.mean(y), d.mean(x), (1 - n / N) / n),
            (d.sum(y), d.sum(x), n * (N - n) / N),
            (d.sum(y * N / n), N * d.mean(x), N * (N - n) / n),
        ]
    )
    right = scene.random.choice(
        [
            factor * D.cov(y, x),
            factor * D.sum((y - D.mean(y)) * x) / (N - 1),
            E(factor * d.cov(y, x), repeat),
        ]
    )
    if not repeat.counts and n.depth > repeat.first:
        right = E(right, repeat)
    return Cov(one, another, repeat), right


@listed_in(OF_EQUAL_CHANCES, times=2)
def special_sizes(scene):
    U, s, D, d, y, repeat = scene.U, scene.s, scene.D, scene.d, scene.y, scene.repeat
    N, n, Q = U.size, s.size, constant("Q")
    choices = [
        (d.mean(y), D.mean(y), equals(n, N)),
        (V(d.sum(y), repeat), tree(0), equals(n, N)),
        (d.sum(y) ** 2, d.sum(y**2), equals(n, 1)),
        (V(s.mean(y), repeat), (1 - 1 / N) * U.var(y), equals(n, 1)),
        (E(s.sum((y - s.mean(y)) ** 2), repeat), tree(0), equals(n, 1)),
        (E(d.sum(y), repeat), Q * D.sum(y), equals(n, Q * N)),
        (V(s.sum(y), repeat), n * (1 - n / Q) * U.var(y), equals(N, Q)),
        (E(d.sum(y), repeat), Q * D.mean(y), equals(d.size, Q)),
    ]
    if scene.step.kind in ("Phase", "FollowUp"):
        rate = scene.design.of_step("rate", scene.number)
        k = rate if scene.step.kind == "FollowUp" else 1 / rate
        choices += [(V(N * s.mean(y), repeat), N * (k - 1) * U.var(y), equals(n, N / k))] * 3
        choices += [(E(k * d.sum(y), repeat), D.sum(y), equals(n, N / k))] * 2
    return scene.random.choice(choices)


@listed_in(OF_ANY_CHANCES, times=3)
def horvitz_thompson(scene):
    design, number, y, x, repeat = scene.design, scene.number, scene.y, scene.x, scene.repeat
    U, s = design.frame(number), design.sample(number)
    if (number == 0 or not U.inside - {"g", "h"}) and scene.random.random() < 0.5:
        U, s = U.within(), s.within()
    if scene.step.units == "unit" and scene.random.random() < 0.3:
        U, s = U.where("a"), s.where("a")
    chance, joint = design.of_step("probability", number), design.of_step("joint", number)
    pair = (joint - chance * other(chance)) * y / chance * other(y / chance)
    return scene.random.choice(
        [
            (E(s.sum(y / chance), repeat), U.sum(y)),
            (E(s.pairs(y * other(x) / joint), repeat), U.sum(y) * U.sum(x)),
            (E(s.pairs(y * other(x)), repeat), U.pairs(joint * y * other(x))),
            (V(s.sum(y / chance), repeat), U.pairs(pair)),
            (V(s.sum(y / chance), repeat), E(s.pairs(pair / joint), repeat)),
        ]
    )


@listed_in(OF_ANY_CHANCES, times=2)
def iterated_moments(scene):
    t = scene.statistic(terms=1)
    if scene.random.random() < 0.5:
        t = scene.over_groups(t)
    inner = scene.repeat_part
    if not inner.counts:
        inner = Repeat(scene.random.randrange(len(scene.design.steps)))
    if scene.random.random() < 0.5:
        return E(t), E(E(t, inner))
    return V(t), V(E(t, inner)) + E(V(t, inner))


@listed_in(OF_ANY_CHANCES, times=2)
def whole_design(scene):
    design, random = scene.design, scene.random
    y = design.variable("y") * random.choice([1, 1, design.flag("a")])
    # The library's estimate has no value where nobody responds, but the weighted total has one.
    is_safe = all(step.minimum for step in design.steps)
    total = design.estimate(y) if is_safe and random.random() < 0.4 else design.weighted_total(y)
    choices = [(E(total), design.elements.sum(y))]
    if [(step.kind, step.strata) for step in design.steps] == [("Stage", ())] * 2:
        U, s, U_i, s_i = design.frame(0), design.sample(0), design.frame(1), design.sample(1)
        N, n, M, m = U.size, s.size, U_i.size, s_i.size
        first, second = N * (N - n) / n, M * (M - m) / m
        estimator = first * s.var(M * s_i.mean(y)) + N / n * s.sum(second * s_i.var(y))
        choices += [
            (V(total), first * U.var(U_i.sum(y)) + N / n * U.sum(second * U_i.var(y))),
            (V(total), E(estimator)),
            (E(s.mean(s_i.mean(y))), design.elements.mean(y), equals(M, constant("Q"))),
        ]
    if [step.kind for step in design.steps] == ["Stage", "FollowUp"]:
        U, s, missed, visited = design.frame(0), design.sample(0), design.frame(1), design.sample(1)
        N, n, U_2, k = U.size, s.size, missed.population, design.of_step("rate", 1)
        if not U.inside | missed.inside:
            formula = N * (N / n - 1) * U.var(y) + N / n * (k - 1) * U_2.size * U_2.var(y)
            choices += [(V(total), formula, equals(visited.size, missed.size / k))] * 2
    return random.choice(choices)


@listed_in(IN_EVERY_SAMPLE, times=3)
def sums_and_means(scene):
    d, y, x = scene.random.choice([scene.d, scene.d, scene.D]), scene.y, scene.x
    n = d.size
    return scene.random.choice(
        [
            (d.sum(y), n * d.mean(y)),
            (d.sum(d.mean(y)), d.sum(y)),
            (d.sum(y - d.mean(y)), tree(0)),
            (d.sum(1 / n), tree(1)),
            (d.sum(y + x / n), d.sum(y) + d.mean(x)),
            (d.sum((y - d.mean(y)) ** 2), (n - 1) * d.var(y)),
            (d.sum(y**2) - n * d.mean(y) ** 2, (n - 1) * d.var(y)),
            (d.sum(d.var(y) * (n - 1) / n), d.sum(y * (y - d.mean(y)))),
            (d.var(y + x), d.var(y) + 2 * d.cov(y, x) + d.var(x)),
            (d.pairs((y - other(y)) ** 2), 2 * n * (n - 1) * d.var(y)),
            (d.pairs(y * other(x)), d.sum(y) * d.sum(x)),
        ]
    )


@listed_in(IN_EVERY_SAMPLE, times=2)
def divided_sets(scene):
    design, y = scene.design, scene.y
    U, s = design.frame(scene.number), design.sample(scene.number)
    choices = [(U.sum(design.of_step("indicator", scene.number) * y), s.sum(y))]
    if scene.step.units == "unit":
        d, rest = s.where("a"), s.where("a", False)
        choices += [
            (s.sum(y), d.size * d.mean(y) + rest.size * rest.mean(y)),
            (d.sum(y), s.sum(design.flag("a") * y)),
            (d.sum(1 / d.size) + rest.sum(1 / rest.size), tree(2)),
            (rest.sum(y / (s.size - d.size)) * rest.size, rest.sum(y)),
        ]
    for column in scene.crossing:
        groups, s_g = design.groups(column), s.within(*sorted(s.inside), column)
        between = s_g.size * (s_g.mean(y) - s.mean(y)) ** 2
        choices += [
            (s.sum(y), groups.sum(s_g.size * s_g.mean(y))),
            (s.sum(1 / s_g.size), groups.size),
            (s.sum(s_g.mean(y)), s.sum(y)),
            (s.sum(y / s_g.size), groups.sum(s_g.mean(y))),
            ((s.size - 1) * s.var(y), groups.sum((s_g.size - 1) * s_g.var(y) + between)),
            (s.sum((y - s_g.mean(y)) ** 2), groups.sum((s_g.size - 1) * s_g.var(y))),
        ]
    return scene.random.choice(choices)
