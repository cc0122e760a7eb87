"""From a seed, a claim that is true or nearly so. No other kind can be wrongly proved."""

from dataclasses import replace
from random import Random

from random_claims.designs import Design, Step
from random_claims.scenes import Scene, count_factor
from random_claims.templates import IN_EVERY_SAMPLE, OF_ANY_CHANCES, OF_EQUAL_CHANCES
from random_claims.trees import (
    EVERY_STEP,
    OVER_MEMBERS,
    OVER_SAMPLES,
    Claim,
    Cov,
    E,
    Relation,
    V,
    at_least,
    constant,
    equals,
    named,
)


def random_claim(seed):
    random = Random(seed)
    design = random_design(random)
    make = random.choices([_from_template, _for_textbook, _for_derive], [76, 20, 4])[0]
    return make(random, design)


def random_design(random):
    stages = random.choices([["unit"], ["c", "unit"], ["c", "d", "unit"]], [60, 32, 8])[0]
    steps = [Step("Stage", units) for units in stages]
    if random.random() < 0.1:
        steps[0] = Step("Unequal", stages[0])
    elif random.random() < 0.3:
        steps[0] = Step("Stage", stages[0], ("h",))
    if len(steps) > 1 and random.random() < 0.12:
        steps[1] = Step("Stage", stages[1], ("t",))
    outer = [*steps[0].strata, *stages[:-1]]
    groupings = [(), (), ("g",), *((column,) for column in outer * 2), *((x, "g") for x in outer)]
    later = random.choices([0, 1, 2], [45, 47, 8 * (len(steps) < 3)])[0]
    for remaining in reversed(range(later)):
        kind = random.choice(["Phase", "Response"] + ["FollowUp"] * (not remaining))
        minimum = random.randint(0 if kind == "Response" else 1, 2)
        steps.append(Step(kind, strata=random.choice(groupings), minimum=minimum))
    return Design(tuple(steps), extra_groups=random.random() < 0.45)


def _from_template(random, design):
    scene = Scene(random, design)
    templates = OF_ANY_CHANCES + IN_EVERY_SAMPLE + OF_EQUAL_CHANCES * (scene.step.kind != "Unequal")
    template = random.choice(templates)
    left, right, *assuming = template(scene)
    if (left - right).free and random.random() < 0.4:
        left, right = _summed(scene, left, right)
    if (left - right).depth and random.random() < 0.35:
        left, right = E(left), E(right)
    sides = [left, right]
    for edit in random.choices([_cancelling, _slip], [9, 1], k=random.choice([0, 0, 1, 1, 2])):
        side = random.randrange(2)
        sides[side] = _edited(random, sides[side], edit)
    if random.random() < 0.1 and (sizes := _sizes_for(left - right)):
        factor = count_factor(random, sizes) ** random.choice([1, 1, -1])
        sides = [factor * side for side in sides]
    return _with_conditions(scene, Claim(design, *sides, tuple(assuming), family=template.__name__))


def _summed(scene, left, right):
    if left.kind in OVER_SAMPLES and left.detail.first == scene.number:
        return left.with_parts(map(scene.over_groups, left.parts)), scene.over_groups(right)
    return scene.over_groups(left), scene.over_groups(right)


def _for_textbook(random, design):
    scene = Scene(random, design)
    one, another = scene.statistic(), scene.statistic(terms=1)
    if random.random() < 0.5:
        one, another = scene.over_groups(one), scene.over_groups(another)
    repeat = random.choice([EVERY_STEP, EVERY_STEP, scene.repeat, scene.repeat_part])
    moments = [E(one, repeat), V(another, repeat), Cov(another, scene.d.sum(scene.x), repeat)]
    weights = [6, 3, (scene.d.sum(scene.x).free == another.free)]
    left = random.choices(moments, weights)[0]
    return _with_conditions(scene, Claim(design, left, "textbook", family="textbook"))


def _for_derive(random, design):
    design = replace(design, extra_groups=False)
    total = design.weighted_total(design.variable("y"))
    right = random.choice(["estimator", "variance", "variance_estimator"])
    fewest = 2 if right == "variance_estimator" else 1
    sizes = [
        (design.sample(number).size, design.frame(number).size)
        for number, step in enumerate(design.steps)
        if step.kind != "Unequal"
    ]
    # Each group gives the fewest units needed, or all that it has.
    scope = tuple(at_least((n - fewest) * (N - n), 0) for n, N in sizes)
    left = total if right == "estimator" else V(total)
    return Claim(design, left, right, scope=scope, family="derive")


def _with_conditions(scene, claim):
    random, assuming, given = scene.random, list(claim.assuming), []
    N, n, D, d = (units.size for units in (scene.U, scene.s, scene.D, scene.d))
    sides = claim.left if claim.is_supplied else claim.left - claim.right
    sizes = [d, *(x.detail.size for x in sides.walk() if x.kind in (*OVER_MEMBERS, "size"))]
    uncertain = [size for size in sizes if size.detail.deciding_step is not None]
    if uncertain and random.random() < 0.35:
        size = random.choice(uncertain)
        events = [at_least(size, 1), at_least(size, 2), equals(size, random.randint(1, 2))]
        given += random.choices(events, [6, 5, 1])
    for index in range(random.choice([0, 0, 0, 1, 1, 2])):
        size = random.choice([*sizes, N, n, D])
        facts = {
            at_least(size, 1): 3,
            at_least(size, 2): 6,
            at_least(size, 3): 2,
            at_least(n, 2): 3,
            Relation(n, "<", N): 2,
            equals(n, N): 1,
            equals(size, random.randint(1, 2)): 1,
            equals(size, constant(f"Q{index}")): 1,
        }
        assuming += random.choices(list(facts), facts.values())
    return replace(claim, assuming=tuple(assuming), given=tuple(given))


def _edited(random, formula, edit, around=()):
    """The formula with one random part edited. `around` has the sets of the sums it lies in."""
    # SymPy would merge a factor with those inside other(...), where the listing cannot see them.
    is_closed = not formula.parts or formula.kind in ("pairs", "estimate")
    if is_closed or random.random() < (0.1 if formula.kind in OVER_SAMPLES else 0.4):
        sizes = _sizes_for(formula, around)
        return edit(random, formula, sizes) if sizes else formula
    if formula.kind in OVER_MEMBERS:
        around = (*around, formula.detail)
    chosen = random.choice(formula.parts)
    edited = _edited(random, chosen, edit, around)
    return formula.with_parts(edited if part is chosen else part for part in formula.parts)


def _sizes_for(formula, around=()):
    """Sizes that can stand beside a formula without bringing in a further index or step."""
    sets = [*around, *(x.detail for x in formula.walk() if x.kind in (*OVER_MEMBERS, "size"))]
    free = set(formula.free).union(*(units.level for units in around))
    depth = max([formula.depth, *(units.depth for units in around)])
    sizes = [units.size for units in sets] * 2 + [units.population.size for units in sets]
    return [size for size in sizes if free.issuperset(size.free) and size.depth <= depth]


def _cancelling(random, formula, sizes):
    """The same formula, so long as a function of counts can be cancelled against itself."""
    factor = count_factor(random, sizes)
    choices = [formula * named(factor) / factor, formula * factor / named(factor)]
    choices.append(named(formula / factor) * factor)
    if formula.kind in ("sum", "mean", "cov", "E"):
        first, *rest = formula.parts
        choices += [
            formula.with_parts([first * factor, *rest]) / factor,
            formula.with_parts([first / factor, *rest]) * factor,
        ] * 2
    return random.choice(choices)


def _slip(random, formula, sizes):
    """A formula that is wrong by a little, or wrong unless some group is small."""
    size = random.choice(sizes)
    return random.choice([formula * (size - 1) / size, formula + (size - 1) * (size - 2)])
