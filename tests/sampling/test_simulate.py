import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns

NEGATIVE = "ignore:The variance estimate is negative"
TWO_STAGE = ns.Design(ns.Stage("town", N=3, n=2), ns.Stage(N="Mi", n=2))


@pytest.mark.filterwarnings(NEGATIVE)
def test_estimation_enumeration_and_simulation_agree(design, population):
    truth = population.y.sum()
    listed = [(chance, design.total(sample, "y")) for chance, sample in design.samples(population)]
    variance = sum(chance * (estimate.value - truth) ** 2 for chance, estimate in listed)
    assert sum(chance for chance, _ in listed) == 1
    assert sum(chance * estimate.value for chance, estimate in listed) == pytest.approx(truth)
    assert sum(chance * estimate.variance for chance, estimate in listed) == pytest.approx(variance)

    summary = ns.summarise(design.simulate(population, "y", replicates=10_000, seed=2), truth)
    exact = pd.Series(
        {
            "bias": 0,
            "variance": variance,
            "mean squared error": variance,
            "mean estimated variance": variance,
            "coverage": float(sum(p for p, e in listed if e.ci()[0] <= truth <= e.ci()[1])),
            "negative variances": 10_000.0 * sum(p for p, e in listed if e.variance < 0),
        }
    )
    assert (abs(summary.value - exact) <= 4 * summary.mc_error).all()


@pytest.mark.parametrize(("statistic", "x"), [("total", None), ("mean", None), ("ratio", "x")])
def test_a_batch_gives_what_each_sample_gives_alone(design, population, statistic, x):
    def alone(sample):
        return getattr(design, statistic)(sample, *["y", x][: 1 + bool(x)])

    batch = design.simulate(population, "y", statistic=statistic, x=x, replicates=15, seed=4)
    one_by_one = design.simulate(population, statistic=alone, replicates=15, seed=4)
    pd.testing.assert_frame_equal(batch, one_by_one, rtol=1e-9)


def test_one_seed_gives_one_result_on_any_executor(population):
    def run(seed=7, executor=None):
        return TWO_STAGE.simulate(population, "y", replicates=1100, seed=seed, executor=executor)

    serial = run()
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2, spawn) as processes:
        assert serial.equals(run(executor=threads))
        assert serial.equals(run(executor=processes))
    assert len(serial) == 1100
    assert not serial.equals(run(seed=8))
    assert not np.array_equal(serial.value[:250], serial.value[250:500])


def test_a_quick_run_is_silent_unless_a_bar_is_asked_for(population, capsys):
    TWO_STAGE.simulate(population, "y", replicates=10)
    assert capsys.readouterr() == ("", "")
    TWO_STAGE.simulate(population, "y", replicates=10, progress=True)
    assert "10/10" in capsys.readouterr().err


def test_a_plain_number_has_no_variance_to_summarise(population):
    simulation = TWO_STAGE.simulate(population, statistic=len, replicates=5)
    assert ns.summarise(simulation, 3).value.to_dict() == {
        "bias": 1,
        "variance": 0,
        "mean squared error": 1,
    }


def test_samples_that_cannot_be_estimated_from_are_not_dropped(population):
    single = ns.Design(ns.Stage(N=9, n=1))
    with pytest.raises(ns.DesignError, match="variance=False"):
        single.simulate(population, "y")
    values = single.simulate(population, "y", variance=False, seed=0).value
    assert set(values) == set(9 * population.y)
    silent = ns.Design(ns.Stage(N=9, n=3), ns.Response("replied", probability=0.2, minimum=0))
    with pytest.raises(ns.DesignError, match="observes nobody"):
        silent.simulate(population, "y", seed=0)
    apart = ns.Design(ns.Unequal("town", samples={("a", "b"): 0.5, ("a", "c"): 0.5}))
    with pytest.raises(ns.DesignError, match="never samples some pairs"):
        apart.simulate(population, "y")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"y": "y", "replicates": 0}, ValueError, "replicates must be"),
        ({"y": "y", "statistic": "median"}, ValueError, "statistic must be"),
        ({"y": "y", "statistic": "ratio"}, ValueError, "Give both"),
        ({"y": "y", "x": "x"}, ValueError, "Give both"),
        ({"y": "y", "statistic": "ratio", "x": "answers", "seed": 0}, ns.DesignError, "undefined"),
        ({"y": "town"}, ns.DesignError, "needs a finite number"),
        ({}, TypeError, "Name the column"),
        ({"statistic": lambda s: s.y}, TypeError, "not a Series"),
    ],
)
def test_bad_options_are_explained(population, options, error, message):
    with pytest.raises(error, match=message):
        TWO_STAGE.simulate(population, **options)


def test_a_negative_variance_is_counted_and_misses():
    simulation = pd.DataFrame({"value": [10, 12, 14, 10], "variance": [-4, 1, 1, 0], "df": 5})
    summary = ns.summarise(simulation, 10).value
    assert summary["negative variances"] == 1
    assert summary["mean estimated variance"] == -0.5
    assert summary["coverage"] == 0.5  # t is 2.571, so 12 is near enough
    assert ns.summarise(simulation.drop(columns="df"), 10).value["coverage"] == 0.25


def test_monte_carlo_errors_match_normal_theory():
    count = 200_000
    values = np.random.default_rng(0).normal(size=count)
    summary = ns.summarise(pd.DataFrame({"value": values, "variance": 1.0}), 0, level=0.9)
    variances = {"bias": 1, "variance": 2, "mean squared error": 2, "coverage": 0.9 * 0.1}
    for name, variance in variances.items():
        assert summary.mc_error[name] == pytest.approx(math.sqrt(variance / count), rel=0.02)
