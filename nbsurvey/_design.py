"""The one object that describes a survey, and the verbs that act on it."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Unpack, overload

import pandas as pd

from nbsurvey._core.arguments import Number, checked_name
from nbsurvey._core.chain import Link, link_steps
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import Columns, Step
from nbsurvey._estimation.estimate import Estimate
from nbsurvey._estimation.outline import outline
from nbsurvey._estimation.statistics import Options, Statistic, estimate
from nbsurvey._sampling.drawing import Seed, draw
from nbsurvey._sampling.samples import LIMIT, SampleFunction, Samples
from nbsurvey._sampling.simulation import Simulated, simulate

if TYPE_CHECKING:
    from nbsurvey.algebra import Derivation, Notation


@dataclass(frozen=True, init=False, repr=False)
class Design:
    """A chain of sampling steps, in the order in which they were carried out.

    It starts with stages: `Stage`, `PPS`, `WithReplacement` or `Poisson`, or as the first an
    `Unequal`. Any number of `Phase`, `FollowUp` and `Response` steps come next. The data has a row
    for each unit of the last stage, including those that later steps dropped; on such rows, later
    columns may be blank.

    Examples:
        >>> import nbsurvey as ns
        >>> design = ns.Design(ns.Stage("dnum", N="fpc1"), ns.Stage("snum", N="fpc2"))
        >>> design.total(ns.datasets.load("apiclus2"), "api00")
        Total of api00: 3,440,376
        Standard error 926,666; 95% interval 1,566,018 to 5,314,734 (39 df)
        Step             Groups  Available  Taken  Rows left   Variance added
        1. Stage (dnum)       1        757     40        126  852,442,222,059
        2. Stage (snum)      40        271    126        126    6,266,886,385
    """

    steps: tuple[Step, ...]
    _links: tuple[Link, ...] = field(compare=False)

    def __init__(self, *steps: Step) -> None:
        object.__setattr__(self, "_links", link_steps(steps))
        object.__setattr__(self, "steps", steps)

    @overload
    def total(
        self, data: pd.DataFrame, y: str, *, by: None = None, **options: Unpack[Options]
    ) -> Estimate: ...
    @overload
    def total(
        self, data: pd.DataFrame, y: str, *, by: str, **options: Unpack[Options]
    ) -> pd.DataFrame: ...
    def total(
        self, data: pd.DataFrame, y: str, *, by: str | None = None, **options: Unpack[Options]
    ) -> Estimate | pd.DataFrame:
        """Estimate the population total of a column, with an unbiased variance estimate.

        Args:
            data: The sample. It is not changed.
            y: The column to add up. Yes and no count as 1 and 0.
            by: A column whose labels are domains, each to be estimated.
            where: A domain: a boolean Series, or the name of a column of flags. Give the whole
                sample and use this, since dropping rows would change the design. `y` and the
                weights may be blank outside the domain. A fault of the design in a group that
                the domain does not reach gets only a warning.
            post_strata: Known numbers of elements to scale the weights to, as
                `{column: {label: count}}` or a Series whose index is named for the column. The
                variance is then a linearised approximation.
            missing: "domain" estimates for the elements that would have a value of `y` and of `by`,
                and keeps every cluster in the design. Without it a blank is refused.
            singletons: What to do about a group with 1 of several units taken, for which no
                unbiased variance estimate exists. The point estimate stays as it is. A domain
                that does not reach the group needs no remedy.
                "collapse" pairs such groups in the order of their labels (the last three
                together, if they are odd) and compares their totals. A lone one is compared with
                the group before it, or else after it, scaled to the same N. The bias is upward, by
                the squared differences of the true totals, plus that neighbour's variance.
                "bound" adds the square of the group's total; for a mean or ratio, that of its
                residuals from the overall value. The bias is upward, by the true square.
                "omit" treats the group as taken whole. The bias is downward, by the group's
                variance. At a later step each bias shrinks by the earlier sampling fractions, so
                "omit" is mild when those are small. A group that cuts across units sampled
                earlier adds a further bias, which is upward for a total of values of one sign.
            variance: False gives the point estimate alone, which needs only one unit a group.
                "with-replacement" uses only the spread of the first step's units, as if they were
                drawn with replacement. It is never negative, and needs nothing of later groups.
                If later steps work inside those units, the bias is upward, by N S^2 of their
                totals in each stratum. Groups that cut across them add more, for a total of values
                of one sign. After `Unequal` it is an approximation that may err either way. It
                is refused after `Poisson`, and where `PPS` has certain units that are subsampled.
                "sen-yates-grundy", after an `Unequal` of fixed size, uses the differences between
                its units. It is unbiased, and far steadier than the default where the chances
                are nearly proportional to the values.

        Returns:
            An `Estimate`, whose `notes` record each remedy applied. With `by`, a DataFrame indexed
            by domain, with the columns `value`, `se`, `lower` and `upper` (95% limits), `variance`,
            `df`, `rows` (those observed) and `deff`. Proportions add `interval`, the method. Any
            notes are in a column `notes`, and in `attrs["notes"]`. A domain inside one cluster
            has no interval, and its mean or ratio has no standard error.

        Raises:
            DesignError: The data does not fit the design.
        """
        statistic = Statistic(f"Total of {y}", y)
        return estimate(self._links, data, statistic, by, options)

    @overload
    def mean(
        self,
        data: pd.DataFrame,
        y: str,
        *,
        size: Number | None = None,
        by: None = None,
        **options: Unpack[Options],
    ) -> Estimate: ...
    @overload
    def mean(
        self,
        data: pd.DataFrame,
        y: str,
        *,
        size: Number | None = None,
        by: str,
        **options: Unpack[Options],
    ) -> pd.DataFrame: ...
    def mean(
        self,
        data: pd.DataFrame,
        y: str,
        *,
        size: Number | None = None,
        by: str | None = None,
        **options: Unpack[Options],
    ) -> Estimate | pd.DataFrame:
        """Estimate the mean per element: the estimated total over the estimated count.

        That is a ratio, so its variance is a linearised approximation. With `size`, the known
        number of elements, the total is divided by that instead: the mean is then unbiased, but
        often less precise. `size` is refused if `missing` leaves rows out. Without it, a column
        that holds only 0 and 1, or yes and no, gets the interval of a `proportion`.

        `by`, the options (`where`, `post_strata`, `missing`, `singletons`, `variance`) and the
        result are as in `total`.

        Examples:
            >>> import nbsurvey as ns
            >>> design = ns.Design(ns.Stage(N=6194))
            >>> means = design.mean(ns.datasets.load("apisrs"), "api00", by="stype")
            >>> means["value"].round(1).to_dict()
            {'E': 666.1, 'H': 605.4, 'M': 654.3}
        """
        statistic = Statistic(f"Mean of {y}", y, size=size, per_element=size is None)
        return estimate(self._links, data, statistic, by, options)

    @overload
    def proportion(
        self, data: pd.DataFrame, y: str, *, by: None = None, **options: Unpack[Options]
    ) -> Estimate: ...
    @overload
    def proportion(
        self, data: pd.DataFrame, y: str, *, by: str, **options: Unpack[Options]
    ) -> pd.DataFrame: ...
    def proportion(
        self, data: pd.DataFrame, y: str, *, by: str | None = None, **options: Unpack[Options]
    ) -> Estimate | pd.DataFrame:
        """Estimate the share of elements with yes in a column of yes/no, True/False or 1/0.

        It is the `mean` of that column, but any other coding is refused. Its interval stays inside
        [0, 1]: see `Estimate.ci`.

        `by`, the options (`where`, `post_strata`, `missing`, `singletons`, `variance`) and the
        result are as in `total`.

        Examples:
            >>> import nbsurvey as ns
            >>> design = ns.Design(ns.Stage("dnum", N="fpc1"), ns.Stage("snum", N="fpc2"))
            >>> design.proportion(ns.datasets.load("apiclus2"), "sch.wide")
            Proportion of sch.wide: 0.75129
            Standard error 0.06639; 95% logit interval 0.59551 to 0.86107 (39 df)
            ...
        """
        statistic = Statistic(f"Proportion of {y}", y, per_element=True, flags=True)
        return estimate(self._links, data, statistic, by, options)

    @overload
    def ratio(
        self, data: pd.DataFrame, y: str, x: str, *, by: None = None, **options: Unpack[Options]
    ) -> Estimate: ...
    @overload
    def ratio(
        self, data: pd.DataFrame, y: str, x: str, *, by: str, **options: Unpack[Options]
    ) -> pd.DataFrame: ...
    def ratio(
        self,
        data: pd.DataFrame,
        y: str,
        x: str,
        *,
        by: str | None = None,
        **options: Unpack[Options],
    ) -> Estimate | pd.DataFrame:
        """Estimate the total of `y` over the total of `x`, with a linearised variance.

        `by`, the options (`where`, `post_strata`, `missing`, `singletons`, `variance`) and the
        result are as in `total`.

        Examples:
            >>> import nbsurvey as ns
            >>> design = ns.Design(ns.Stage("dnum", N=757))
            >>> round(design.ratio(ns.datasets.load("apiclus1"), "api00", "api99").value, 4)
            1.0613
        """
        statistic = Statistic(f"Ratio of {y} to {x}", y, checked_name("x", x))
        return estimate(self._links, data, statistic, by, options)

    def draw(self, population: pd.DataFrame, *, seed: Seed = None) -> pd.DataFrame:
        """Draw one random sample, from which this design can estimate.

        Args:
            population: A row for each element, with the columns that the steps name for units,
                strata and groups. For a `FollowUp` it also has `responded`. It is not changed.
            seed: An integer or a NumPy `Generator`, to make the draw repeatable.

        Returns:
            The rows that the stages took, with the population's order, index and columns. Columns
            named as an `N`, or as the `probability` or `draw` of a step that samples by size, are
            filled in, replacing any of that name. A unit that is drawn twice appears twice.
            So is each later step's
            flag, True on the rows that the step reached; for a `FollowUp` that includes the
            respondents. Rows that a later step dropped keep their values: estimates ignore them,
            and a statistic of your own must too. A step with `formed_by` fills in its groups.

        Examples:
            >>> import nbsurvey as ns
            >>> design = ns.Design(ns.Stage("dnum", N=757, n=40), ns.Stage(N="Mi", n=5))
            >>> design.draw(ns.datasets.load("apipop"), seed=1)["dnum"].nunique()
            40
        """
        return draw(self._full_steps(), population, seed)

    def samples(
        self,
        population: pd.DataFrame,
        *,
        given: SampleFunction | None = None,
        at: int = -1,
        limit: int = LIMIT,
    ) -> Samples:
        """List every possible sample, with its exact probability.

        Args:
            population: As in `draw`, whose form each sample has.
            given: An event to condition on: a function that is True for the samples to keep.
            at: The position in `steps` (0 is the first) from which the sample is, in effect,
                drawn again until `given` holds. Each outcome of the steps before it keeps its
                probability. With 0, whole samples are discarded.
            limit: The most samples to list, counted before `given`. More are refused at once.

        Returns:
            `(probability, sample)` pairs, with `expectation`, `variance`, `distribution` and
            `table` for any statistic, and the `probability` of what was conditioned on.

        Examples:
            >>> import nbsurvey as ns
            >>> samples = ns.Design(ns.Stage(N=3, n=2)).samples(pd.DataFrame({"y": [1, 2, 6]}))
            >>> len(samples), samples.expectation(lambda sample: sample["y"].max())
            (3, Fraction(14, 3))
        """
        return Samples(self._full_steps(), population, given, at, limit)

    def simulate(
        self,
        population: pd.DataFrame,
        y: str | None = None,
        *,
        replicates: int = 1000,
        seed: Seed = None,
        statistic: Simulated = "total",
        x: str | None = None,
        variance: bool | Literal["with-replacement", "sen-yates-grundy"] = True,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Draw many samples and estimate from each. `summarise` condenses the result.

        Args:
            population: As in `draw`.
            y: The column to estimate. A function as `statistic` does not need it.
            replicates: How many samples to draw.
            seed: One seed gives the same samples whatever the statistic, executor or workers.
            statistic: "total", "mean" or "ratio", as the methods of those names give them. Or,
                much more slowly, a function from a sample to a number or an `Estimate`.
            x: The divisor of a ratio.
            variance: False gives point estimates alone, which need only one unit a group.
                The other choices are as in `total`.
            executor: Any `concurrent.futures` executor, to share out the work.
            progress: Whether to show a bar. By default one appears after ten seconds.

        Returns:
            A row for each replicate, with its `value`, its estimated `variance`, which is
            never clipped at zero, and `df`. The last two are NaN if a function gives a number.

        Examples:
            >>> import nbsurvey as ns
            >>> design = ns.Design(ns.Stage("dnum", N=757, n=40), ns.Stage(N="Mi", n=5))
            >>> design.simulate(ns.datasets.load("apipop"), "api00", replicates=500, seed=1).shape
            (500, 3)
        """
        return simulate(
            self._full_steps(),
            population,
            y,
            replicates=replicates,
            seed=seed,
            statistic=statistic,
            x=x,
            variance=variance,
            executor=executor,
            progress=progress,
        )

    def notation(self, *, groups: Columns = None) -> Notation:
        """The SymPy symbols in which to write formulas about this design.

        Args:
            groups: Columns that divide the elements further, such as post-strata.
        """
        from nbsurvey.algebra import Notation

        return Notation(self._full_steps(), groups)

    def derive(self, *, rounded: bool = True) -> Derivation:
        """The estimator of the total, its variance and a variance estimator, for all sizes.

        Args:
            rounded: False takes each subsample to be exactly its `fraction`, or 1 in `k`, as
                textbooks do. That is exact only where no size needs rounding.

        Examples:
            >>> import nbsurvey as ns
            >>> derivation = ns.Design(ns.Stage(n=2)).derive()
            >>> derivation.evaluate(pd.DataFrame({"pupils": [1, 2, 6]}), "pupils")
            Fraction(21, 2)
        """
        from nbsurvey.algebra._derivation import derive

        return derive(self.notation(), rounded=rounded)

    def _full_steps(self) -> tuple[Step, ...]:
        if self._links[0].weights:
            raise DesignError(
                f"{self.steps[0]!r} gives weights but not how the sample was drawn, so it can only "
                "estimate. To draw, list, simulate or derive, describe each stage without weights."
            )
        return self.steps

    def __repr__(self) -> str:
        return f"Design({', '.join(map(repr, self.steps))})"

    def __str__(self) -> str:
        return outline(self._links).text()

    def _repr_html_(self) -> str:
        return outline(self._links).html()

    def _repr_latex_(self) -> str:
        return outline(self._links).latex()
