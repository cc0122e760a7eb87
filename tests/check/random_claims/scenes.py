"""A random step of a design, with random sets and values about which to make a claim."""

from random_claims.trees import EVERY_STEP, Repeat, added, constant, holding, named, tree


class Scene:
    """The cast of a claim.

    Attributes:
        U, s: What the step chooses from, and what it takes.
        D, d: The same part of each: a domain, a group, the respondents, or the whole.
        repeat: What to repeat for s to be a simple random sample of U.
        repeat_part: What to repeat for d to be one of D.
    """

    def __init__(self, random, design):
        self.random, self.design = random, design
        last = len(design.steps) - 1
        self.number = random.choice([last, random.randint(0, last)])
        self.step = design.steps[self.number]
        self.U, self.s = design.frame(self.number), design.sample(self.number)
        self.repeat = Repeat(self.number)
        if self.step.kind == "Response" and random.random() < 0.7:
            self.repeat = holding(self.s.size)
        is_overall = self.number and random.random() < 0.2
        if is_overall:
            # A simple random sample of a simple random sample is one of the population.
            self.U, self.repeat = self.U.population, EVERY_STEP
        self.D, self.d = self.parts(self.U, self.s)
        self.repeat_part = self.repeat
        if self.d.deciding_step is not None and not is_overall and random.random() < 0.7:
            self.repeat_part = holding(self.d.size)
        self.y, self.x = self.value("y"), self.value("x")

    @property
    def crossing(self):
        """The columns that divide the step's groups further."""
        design, grouping = self.design, self.design.grouping(self.number)
        if self.step.units != "unit" or "g" in grouping:
            return []
        columns = ["g"] * design.extra_groups + ["h"] * ("h" in design.ancestry)
        return [column for column in columns if column not in grouping]

    def parts(self, *sets):
        """The same random part of each set."""
        random = self.random
        if self.step.units != "unit":
            return sets
        if self.crossing and random.random() < 0.45:
            column = random.choice(self.crossing)
            sets = [units.within(*sorted(units.inside), column) for units in sets]
        flags = ["a"] + ["responded"] * (self.design.has_follow_up and self.step.kind != "FollowUp")
        for flag, chance in ((random.choice(flags), 0.5), ("b", 0.06)):
            if random.random() < chance:
                value = random.random() < 0.7
                sets = [units.where(flag, value) for units in sets]
        return sets

    def value(self, name):
        """A fixed number on each of the step's units."""
        design, y = self.design, self.design.variable(name)
        if self.step.units != "unit":
            inside = design.elements.within(self.step.units)
            values = [inside.sum(y), inside.mean(y), inside.size, inside.where("a").sum(y)]
            return self.random.choice(values + [design.variable("z")] * 3)
        a, x = design.flag("a"), design.variable("x")
        values = [a * y, (1 - a) * y, y - constant("beta") * x, y * x, y + 1, a, tree(1)]
        if "c" in design.ancestry:
            values.append(design.variable("z") * y)
        return y if self.random.random() < 0.7 else self.random.choice(values)

    def factor(self):
        """A function of counts, such as d - 1 or N - n."""
        sizes = [units.size for units in (self.d, self.d, self.s, self.D, self.U)]
        return count_factor(self.random, sizes)

    def statistic(self, terms=2):
        """A polynomial in sample sums, with ratios of counts as its coefficients."""
        return added(self._term() for _ in range(self.random.randint(1, terms)))

    def _term(self):
        random, y = self.random, self.random.choice([self.y, self.y, self.x])
        units = random.choice([self.d, self.d, self.d, self.s])
        summaries = [
            units.sum(y),
            units.sum(y),
            units.mean(y),
            units.mean(y),
            units.size,
            units.sum(y / self.factor()),
            units.sum(y * self.factor()),
            units.sum(y / self.design.of_step("probability", self.number)),
            units.sum(y - units.mean(y)) + units.sum(1 / units.size),
        ]
        if random.random() < 0.15:
            squares = units.sum((y - units.mean(y)) ** 2)
            summaries = [units.cov(y, self.x), squares, units.sum(y) * self.s.mean(self.x)]
        term = random.choice(summaries)
        for power in (1, -1):
            if random.random() < 0.25:
                factor = self.factor()
                term *= (named(factor) if random.random() < 0.4 else factor) ** power
        return term

    def over_groups(self, formula):
        """The sum over every free index, in sampled clusters only."""
        design, grouping = self.design, self.design.grouping(self.number)
        for column in self.crossing:
            if column in formula.free:
                formula = design.groups(column).sum(formula)
        if not self.step.is_stage:
            return design.strata(self.number).sum(formula) if grouping else formula
        for number in reversed(range(self.number + 1)):
            if number < self.number:
                formula = design.sample(number).sum(formula)
            if design.steps[number].strata:
                formula = design.strata(number).sum(formula)
        return formula


def count_factor(random, sizes):
    size, another = random.choice(sizes), random.choice(sizes)
    factors = [size, size, size, size - 1, size - 1, size - 2, size + 1]
    if another.detail != size.detail:
        factors += [size - another, size - another, 1 - size / another]
    return random.choice(factors)
