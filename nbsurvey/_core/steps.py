"""The steps from which a design is chained."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields, replace
from hashlib import sha256
from typing import Any, Self, TypeAlias

import pandas as pd

from nbsurvey._core import laws
from nbsurvey._core.arguments import (
    COUNT,
    INTERVAL,
    SHARE,
    checked_by_group,
    checked_minimum,
    checked_name,
    checked_names,
)
from nbsurvey._core.arguments import ByGroup as ByGroup
from nbsurvey._core.arguments import Number as Number
from nbsurvey._core.errors import DesignError
from nbsurvey._core.inclusion import checked_joint, checked_samples, joint_from_samples

Columns: TypeAlias = str | Sequence[str] | None
Former: TypeAlias = Callable[[pd.DataFrame], Any] | None


def column_names(columns: Columns) -> tuple[str, ...]:
    """The names in an argument that takes one column, several or none."""
    if columns is None:
        return ()
    return (columns,) if isinstance(columns, str) else tuple(columns)


def _check_former(formed_by: object, name: str, columns: Columns) -> None:
    if formed_by is not None and not callable(formed_by):
        raise TypeError(
            f"formed_by takes a function from the rows reached to their labels, not {formed_by!r}."
        )
    if formed_by is not None and len(column_names(columns)) != 1:
        raise DesignError(
            f"formed_by fills in one column, so name just one as {name}=. To cross the groups with "
            "another column, let the function return pairs or joined labels."
        )


@dataclass(frozen=True, repr=False)
class Step:
    """A step says where it samples, and by which law. `Link` describes the private attributes."""

    @property
    def _law(self) -> laws.Law:
        raise NotImplementedError

    @property
    def _groups(self) -> tuple[str, ...]:
        return ()

    @property
    def _units(self) -> str | None:
        return getattr(self, "units", None)

    @property
    def _flag(self) -> str | None:
        return None

    @property
    def _passes(self) -> str | None:
        return None

    @property
    def _forms(self) -> str | None:
        return None if self._former is None else self._groups[0]

    @property
    def _former(self) -> Former:
        return getattr(self, "formed_by", None)

    @property
    def _draw(self) -> str | None:
        return None

    def _without_sizes(self) -> Self:
        return replace(self, **{self._law.argument: None})

    def _check_after(self, first: Step) -> None:
        """Refuse settings that are unclear after this first step."""

    def _check_names(self, *arguments: str) -> None:
        for name in arguments:
            if getattr(self, name) is not None:
                checked_name(name, getattr(self, name))

    def _store(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        arguments = []
        for item in fields(self):
            value = getattr(self, item.name)
            if item.default is MISSING or value != item.default:
                shown = list(value) if isinstance(value, tuple) else value
                text = getattr(shown, "__name__", "...") if callable(shown) else repr(shown)
                arguments.append(f"{item.name}={text}" if item.kw_only else text)
        return f"{type(self).__name__}({', '.join(arguments)})"


@dataclass(frozen=True, repr=False)
class Stage(Step):
    """A simple random sample of `n` of the `N` units in each stratum of each earlier unit.

    Units and strata nest in the stage before, so ids may repeat across parents. Units of the last
    stage that have several rows are clusters, taken whole. Repeats that look like slips are
    refused: in a later stage, unless most units have several different rows.

    Args:
        units: The column that identifies the units. Leave it out to sample rows.
        N: How many units there were to choose from (in the stratum, if there are strata): a
            count, a column of counts, or a mapping by group. `math.inf` drops the finite population
            correction and treats all parents as equally large, so that means and ratios work but
            totals do not. Needed only to estimate.
        n: How many to take, or all if there are fewer: a number, a column, or a mapping by group.
            Needed only to draw; an estimate counts the units in the data.
        strata: The column or columns that define strata.
        weights: For a file that records no more than weights, strata and first-stage units: the
            column of each row's final weight. The stage then stands for all the stages, and the
            variance is that of units drawn with replacement, which tends to overstate. With `N`
            it has the first stage's finite population correction, and tends to understate. Such
            a design estimates, and may go on to a `Phase`, `FollowUp` or `Response`, but says too
            little to draw or derive. A row of weight 0 counts for nothing, and needs no values,
            but keeps its unit in the design. A weight may be negative, or blank outside the domain.

    Examples:
        >>> Stage("psu", strata="stratum", weights="weight")
        Stage('psu', strata='stratum', weights='weight')
        >>> Stage("district", N=757, n=40)
        Stage('district', N=757, n=40)
    """

    units: str | None = None
    _: KW_ONLY
    N: ByGroup = None
    n: ByGroup = None
    strata: Columns = None
    weights: str | None = None

    def __post_init__(self) -> None:
        self._check_names("weights", "units")
        self._store(
            N=checked_by_group("N", self.N, COUNT),
            n=checked_by_group("n", self.n, COUNT),
            strata=checked_names("strata", self.strata),
        )

    @property
    def _law(self) -> laws.Law:
        return laws.Counted(self.n, N=self.N, weights=self.weights)

    @property
    def _groups(self) -> tuple[str, ...]:
        return column_names(self.strata)

    def _without_sizes(self) -> Self:
        return replace(self, N=None, n=None)


@dataclass(frozen=True, repr=False)
class Phase(Step):
    """A simple random subsample, in each stratum, of the rows reached so far.

    Args:
        selected: The column that flags the rows of the subsample.
        strata: The column or columns that define strata. They may cross anything earlier. A
            stage's units stand for those units inside their parents.
        fraction: The share to take, rounded up: a number, a column, or a mapping by stratum.
            Needed only to draw.
        minimum: The fewest to draw from a stratum that has so many: 1 or 2. An unbiased variance
            estimate needs 2.
        formed_by: For strata that are formed after seeing the sample: a function that gets a table
            of the rows reached so far, and returns a label for each. To draw, list or simulate, its
            labels fill in the one column `strata`, which is blank on rows that were not reached.
            An estimate reads that column as usual. Such a design has no `notation` or `derive`.

    Examples:
        >>> Phase("in_phase2", strata=["region", "size"], fraction=0.25)
        Phase('in_phase2', strata=['region', 'size'], fraction=0.25)
    """

    selected: str
    _: KW_ONLY
    strata: Columns = None
    fraction: ByGroup = None
    minimum: int = 2
    formed_by: Former = None

    def __post_init__(self) -> None:
        checked_name("selected", self.selected)
        self._store(
            strata=checked_names("strata", self.strata),
            fraction=checked_by_group("fraction", self.fraction, SHARE),
            minimum=checked_minimum(self.minimum, (1, 2)),
        )
        _check_former(self.formed_by, "strata", self.strata)

    @property
    def _law(self) -> laws.Law:
        return laws.Share(self.fraction, self.minimum)

    @property
    def _groups(self) -> tuple[str, ...]:
        return column_names(self.strata)

    @property
    def _flag(self) -> str:
        return self.selected


@dataclass(frozen=True, repr=False)
class FollowUp(Step):
    """All respondents, and a simple random 1 in `k` of the others.

    Args:
        responded: The column that flags the rows that responded at the first call.
        selected: The column that flags the nonrespondents who were followed up. It is ignored on
            rows that responded.
        within: The column or columns whose groups each had their own follow-up. Without it the
            nonrespondents are pooled, even over strata. After a stage that names its units it is
            required, and `within=[]` means pooled.
        k: One in `k` is followed up, rounded up: a number, a column, or a mapping by group.
            Needed only to draw.
        minimum: The fewest to draw from a group with so many nonrespondents: 1 or 2. An unbiased
            variance estimate needs 2.

    Examples:
        >>> FollowUp("responded", "visited", within="district", k=3)
        FollowUp('responded', 'visited', within='district', k=3)
    """

    responded: str
    selected: str
    _: KW_ONLY
    within: Columns = None
    k: ByGroup = None
    minimum: int = 2

    def __post_init__(self) -> None:
        if checked_name("responded", self.responded) == checked_name("selected", self.selected):
            raise DesignError(
                f"FollowUp needs two columns, but got {self.selected!r} twice: one flags who "
                "responded at first, and the other who was followed up."
            )
        self._store(
            within=checked_names("within", self.within),
            k=checked_by_group("k", self.k, INTERVAL),
            minimum=checked_minimum(self.minimum, (1, 2)),
        )

    @property
    def _law(self) -> laws.Law:
        return laws.OneInK(self.k, self.minimum)

    @property
    def _groups(self) -> tuple[str, ...]:
        return column_names(self.within)

    @property
    def _flag(self) -> str:
        return self.selected

    @property
    def _passes(self) -> str:
        return self.responded

    def _check_after(self, first: Step) -> None:
        if self.within is None and first._units is not None:
            raise DesignError(
                f"After a stage of clusters, FollowUp needs within={first._units!r} if each "
                "cluster had its own follow-up, or within=[] if the nonrespondents were pooled."
            )


@dataclass(frozen=True, repr=False)
class Response(Step):
    """Rows respond independently, with one probability in each group.

    Given their number, a group's respondents are then a simple random sample of it. Unlike the
    other steps this is an assumption, and an estimate is only as good as the groups.

    Args:
        responded: The column that flags the rows that responded.
        groups: The column or columns that define the groups. They may cross anything earlier.
        probability: The chance of responding: a number, a column, or a mapping by group. Needed
            only to draw.
        minimum: A draw is conditioned on this many respondents in each group that has so many
            rows: 0, 1 or 2. An estimate needs 1, and an unbiased variance estimate 2.
        formed_by: For groups that are formed after seeing the sample, such as interviewers'
            workloads. It fills in the one column `groups`, as in `Phase`.

    Examples:
        >>> Response("responded", groups="age", probability={"young": 0.5, "old": 0.8})
        Response('responded', groups='age', probability={'young': 0.5, 'old': 0.8})
    """

    responded: str
    _: KW_ONLY
    groups: Columns = None
    probability: ByGroup = None
    minimum: int = 2
    formed_by: Former = None

    def __post_init__(self) -> None:
        checked_name("responded", self.responded)
        self._store(
            groups=checked_names("groups", self.groups),
            probability=checked_by_group("probability", self.probability, SHARE),
            minimum=checked_minimum(self.minimum, (0, 1, 2)),
        )
        _check_former(self.formed_by, "groups", self.groups)

    @property
    def _law(self) -> laws.Law:
        return laws.Responding(self.probability, self.minimum)

    @property
    def _groups(self) -> tuple[str, ...]:
        return column_names(self.groups)

    @property
    def _flag(self) -> str:
        return self.responded


@dataclass(frozen=True, init=False, repr=False)
class Unequal(Step):
    """A first step with arbitrary first- and second-order inclusion probabilities.

    The variance estimate has Horvitz and Thompson's form, so it can be negative. If the sample's
    size is fixed, `variance="sen-yates-grundy"` is usually far steadier. The cost is quadratic in
    the sampled units, of which there may be up to 3,000.

    Args:
        units: The column that identifies the units. A unit may have several rows.
        joint: A square DataFrame, indexed both ways by unit id, of the chance that two units are
            both sampled. Its diagonal holds each unit's own chance. To estimate, it need only
            cover the sampled units.
        samples: In place of `joint`, every possible sample (a tuple of ids) with its probability.
            Needed to draw.

    Examples:
        >>> step = Unequal("farm", samples={("a", "b"): 0.5, ("a", "c"): 0.25, ("b", "c"): 0.25})
        >>> step
        Unequal('farm', samples=<3 samples of 3 units>)
        >>> step.joint.loc["a"].tolist()
        [0.75, 0.5, 0.25]
    """

    units: str
    samples: Mapping[tuple[Hashable, ...], Number] | None
    _joint: pd.DataFrame | None = field(compare=False)
    _fingerprint: Hashable

    def __init__(
        self,
        units: str,
        *,
        joint: pd.DataFrame | None = None,
        samples: Mapping[tuple[Hashable, ...], Number] | None = None,
    ) -> None:
        fingerprint = None
        if samples is not None:
            if joint is not None:
                raise DesignError("Give Unequal joint or samples, not both: samples imply joint.")
            samples = checked_samples(samples)
            joint = joint_from_samples(samples)
        elif joint is not None:
            joint = checked_joint(joint)
            fingerprint = (tuple(joint.index), sha256(joint.to_numpy(float).tobytes()).digest())
        units = checked_name("units", units)
        self._store(units=units, samples=samples, _joint=joint, _fingerprint=fingerprint)

    @property
    def joint(self) -> pd.DataFrame | None:
        """A copy of the inclusion probabilities, as given or as implied by `samples`."""
        return None if self._joint is None else self._joint.copy()

    @property
    def _law(self) -> laws.Law:
        return laws.Listed(least=0, samples=self.samples, joint=self._joint)

    def _without_sizes(self) -> Self:
        return type(self)(self.units, samples={(0,): 1})

    def __repr__(self) -> str:
        if self._joint is None:
            return f"Unequal({self.units!r})"
        given = "joint=<" if self.samples is None else f"samples=<{len(self.samples)} samples of "
        return f"Unequal({self.units!r}, {given}{len(self._joint)} units>)"
