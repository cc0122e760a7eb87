"""The linear-time engine against a plain double sum over pairs, on random chains."""

import itertools

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns
from nbsurvey._core.codes import Codes, cross
from nbsurvey._estimation.engine import chain_weights, variance_components
from nbsurvey._estimation.observed import Srs

pytestmark = pytest.mark.filterwarnings("ignore::nbsurvey.DesignWarning")


def srs_probabilities(groups, units, sizes):
    """The chance of each pair of rows, from each row's group, unit, and (n, N)."""
    joint = np.empty((len(groups), len(groups)))
    for k, l in np.ndindex(joint.shape):
        (n, N), (m, M) = sizes[k], sizes[l]
        if groups[k] != groups[l]:
            joint[k, l] = n / N * m / M
        else:
            joint[k, l] = n / N if units[k] == units[l] else n * (n - 1) / (N * (N - 1))
    return joint


def random_stages(rng):
    """Steps, data, and each step's joint probabilities. Ids repeat across parents."""
    depth, unequal = rng.integers(1, 4), rng.random() < 0.3
    steps, rows, keys = [], [{}], []
    for level in range(depth):
        u, h, n, N = (f"{name}{level}" for name in "uhnN")
        if level == 0 and unequal:
            samples = [s for size in (3, 4) for s in itertools.combinations("abcde", size)]
            chances = dict(zip(samples, rng.dirichlet(np.ones(len(samples))), strict=True))
            steps.append(ns.Unequal(u, samples=chances))
            rows = [{u: unit, h: 0} for unit in samples[rng.integers(len(samples))]]
            continue
        strata, children = (rng.integers(1, 3) if level < 2 else 1), []
        for row, stratum in itertools.product(rows, range(strata)):
            taken = rng.integers(1 if level else 2, 7 if depth == 1 else 4)
            size = taken + (rng.integers(0, 4) if taken > 1 else 0)
            children += [row | {u: i, h: stratum, n: taken, N: size} for i in range(taken)]
        rows = children
        named = level < depth - 1 or level == 0 or rng.random() < 0.5
        steps.append(ns.Stage(u if named else None, N=N, strata=h if strata > 1 else None))
    if depth == 1 and rng.random() < 0.6:
        rows = [row for row in rows for _ in range(rng.integers(2, 5))]
    data = pd.DataFrame(rows).sample(frac=1, random_state=rng).reset_index(drop=True)
    joints = []
    for level, step in enumerate(steps):
        groups = data[[*keys, f"h{level}"]].to_numpy().tolist()
        units = data[f"u{level}"].tolist()
        keys += [f"h{level}", f"u{level}"]
        if isinstance(step, ns.Unequal):
            pairs = itertools.product(units, units)
            both = [sum(p for s, p in chances.items() if i in s and j in s) for i, j in pairs]
            joints.append(np.reshape(both, (len(data), len(data))))
        else:
            sizes = data[[f"n{level}", f"N{level}"]].to_numpy()
            joints.append(srs_probabilities(groups, units, sizes))
    return steps, data, joints


def random_chain(rng):
    steps, data, joints = random_stages(rng)
    reached = np.arange(len(data))
    for level in range(rng.integers(0, 4)):
        g, r, s = (f"{name}{level}" for name in "grs")
        data[g] = pd.Series(rng.integers(0, 3, len(reached)), reached)
        data[r] = pd.Series(rng.integers(0, 2, len(reached)), reached)
        names = [name for name in (g, "u0") if rng.random() < 0.5]
        keys = names + ["h0"] * ("u0" in names)
        kind = rng.integers(3)
        if kind == 0:
            steps.append(ns.FollowUp(r, s, within=names))
            keys.append(r)
        else:
            steps.append(ns.Phase(s, strata=names) if kind == 1 else ns.Response(s, groups=names))
        groups = [tuple(row) for row in data.loc[reached, keys].to_numpy().tolist()]
        kept, sizes = np.zeros(len(reached), dtype=bool), {}
        for group in dict.fromkeys(groups):
            members = [k for k, other in enumerate(groups) if other == group]
            N = len(members)
            n = N if kind == 0 and group[-1] == 1 else rng.integers(min(N, max(2, N // 2)), N + 1)
            kept[rng.choice(members, n, replace=False)] = True
            sizes[group] = n, N
        data[s] = pd.Series(kept, reached)
        joints.append(srs_probabilities(groups, reached, [sizes[group] for group in groups]))
        joints, reached = [joint[np.ix_(kept, kept)] for joint in joints], reached[kept]
    data["y"] = pd.Series(rng.lognormal(2, 1, len(reached)), reached)
    data["domain"] = pd.Series(rng.integers(0, 3, len(reached)), reached)
    return ns.Design(*steps), data, data.loc[reached], joints


def double_sums(joints, y):
    """The total, and for each step the expansion of its Horvitz-Thompson variance."""
    firsts = [np.diag(joint) for joint in joints]
    components = []
    for p, (joint, first) in enumerate(zip(joints, firsts, strict=True)):
        expanded = y / np.prod(firsts[: p + 1], axis=0)
        covariance = joint - np.outer(first, first)
        components.append(expanded @ (covariance / np.prod(joints[p:], axis=0)) @ expanded)
    return np.sum(y / np.prod(firsts, axis=0)), components


@pytest.mark.parametrize("seed", range(120))
def test_equals_the_double_sum(seed):
    design, data, observed, joints = random_chain(np.random.default_rng(seed))
    y = observed["y"].to_numpy()
    value, components = double_sums(joints, y)
    close = {"rel": 1e-9, "abs": 1e-12 * value**2}
    total = design.total(data, "y")
    assert total.value == pytest.approx(value, rel=1e-12)
    assert list(total.components) == pytest.approx(components, **close)

    totals, means = design.total(data, "y", by="domain"), design.mean(data, "y", by="domain")
    assert list(totals.index) == sorted(set(observed["domain"]))
    for label in totals.index:
        inside = (observed["domain"] == label).to_numpy()
        value, components = double_sums(joints, y * inside)
        alone = design.total(data, "y", where=data["domain"] == label)
        assert list(alone.components) == pytest.approx(components, **close)
        assert totals.loc[label, "value"] == pytest.approx(value, rel=1e-12)
        assert totals.loc[label, "variance"] == pytest.approx(sum(components), **close)
        count = double_sums(joints, inside)[0]
        residuals = (y - value / count) * inside / count
        expected = [value / count, sum(double_sums(joints, residuals)[1])]
        found = list(means.loc[label, ["value", "variance"]])
        if np.isnan(found[1]):
            # Rows of one first-step unit are as likely to be taken together as alone.
            assert np.ptp(joints[0][np.ix_(inside, inside)]) == 0
            expected[1] = np.nan
        assert found == pytest.approx(expected, abs=1e-9, nan_ok=True)


def test_stacked_replicates_are_estimated_apart():
    y = np.random.default_rng(0).normal(size=(50, 4))
    replicates = Codes(np.repeat(np.arange(50), 4), 50)
    steps = [Srs(replicates, None, np.full(50, 4.0), np.full(50, 10.0))]
    found = variance_components(steps, chain_weights(steps) * y.ravel(), replicates)
    np.testing.assert_allclose(found[0], 10**2 * (1 - 4 / 10) * y.var(axis=1, ddof=1) / 4)


@pytest.mark.parametrize("size", [3, 1000, 2**30])
def test_crossing_numbers_the_pairs_that_occur(size):
    pairs = np.random.default_rng(size).integers(size - 3, size, (40, 2))
    distinct, expected = np.unique(pairs, axis=0, return_inverse=True)
    crossed = cross(Codes(pairs[:, 0], size), Codes(pairs[:, 1], size))
    assert (crossed.codes.tolist(), crossed.size) == (expected.ravel().tolist(), len(distinct))
