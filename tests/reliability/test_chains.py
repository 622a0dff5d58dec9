"""Limit loads, sums, samples and superposed loads as the operands of one another."""

import numpy as np
import pytest
from scipy import stats

from psdextreme import History, Spectrum, combine, failure_probability, limit_load, superpose
from psdextreme.distributions import (
    BeyondSampleWarning,
    Empirical,
    Largest,
    Lognormal,
    Mixture,
    Normal,
    Smallest,
    Truncated,
    Weibull,
)
from psdextreme.errors import InputError, ValidityWarning
from psdextreme.reliability import LoadSignWarning, required_strength

SPECTRUM = Spectrum([5, 20, 60], [[1, 0, 0.01], [1, 0, 3], [1, 0, 0.01]], names=["a", "dead", "b"])
SAMPLE = np.random.default_rng(0).lognormal(3, 0.15, 60)


def by_brute_force(random, other_passes):
    """The mean of a smooth function of the limit load, from its probability in narrow cells."""
    edges = np.linspace(random.ppf(1e-14), random.isf(1e-25), 20_001)
    return -np.diff(random.sf(edges)) @ other_passes((edges[1:] + edges[:-1]) / 2)


@pytest.mark.parametrize("side", ["max", "abs"])
@pytest.mark.parametrize("size", [0.3, 20.0, 500.0])
@pytest.mark.parametrize("reserve", [0.8, 1.5, 2.6])
def test_limit_load_plus_another_against_a_strength(side, size, reserve):
    random = limit_load(SPECTRUM, 30.0, side=side)
    total = combine(random, Lognormal(np.log(size), 0.1))
    mean = reserve * total.mean()
    found = failure_probability(total, Normal(mean, 0.06 * mean))
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    steady, weights = size * np.exp(0.1 * scores), weights / weights.sum()
    for i in range(3):

        def fails(x, i=i):
            return stats.norm.cdf(np.add.outer(x, steady), mean[i], 0.06 * mean[i]) @ weights

        expected = fails(0.0) if i == 1 else by_brute_force(random[i], fails)
        assert found[i] == pytest.approx(expected, rel=2e-6, abs=0)


@pytest.mark.parametrize("risk", [1e-3, 1e-12])
def test_required_strength_of_a_sum_has_that_risk(risk):
    random = limit_load(SPECTRUM, 30.0)
    needed = required_strength(combine(random, Normal(20, 3)), Weibull(15, 1), risk)
    scores, weights = np.polynomial.hermite_e.hermegauss(60)

    def fails(x):
        return needed["b"].cdf(np.add.outer(x, 20 + 3 * scores)) @ weights / weights.sum()

    assert by_brute_force(random["b"], fails) == pytest.approx(risk, rel=2e-6, abs=0)


def test_a_mostly_negative_sum_warns():
    with pytest.warns(LoadSignWarning):
        failure_probability(combine(Normal(-30, 3), Lognormal(3, 0.1)), 50.0)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda d: Largest(d, Normal(15, 1)),
        lambda d: Mixture([d, Normal(15, 1)], [0.5, 0.5]),
        lambda d: -Smallest(-d, Normal(-15, 1)),
        lambda d: combine(Largest(d, Normal(15, 1)) * 1000, Normal(0, 100)) / 1000,
        lambda d: Truncated(d, 1.0),
    ],
)
def test_a_sample_within_a_compound_has_no_tail(wrap):
    load = wrap(Empirical(SAMPLE))
    assert load.ppf(0.9) < SAMPLE.max()
    with pytest.warns(BeyondSampleWarning, match="60 runs"):
        load.ppf(0.999)
    with pytest.warns(BeyondSampleWarning, match="60 values"):
        failure_probability(load, Normal(35, 1))


def test_repeats_use_up_a_sample_and_a_far_larger_part_hides_it():
    with pytest.warns(BeyondSampleWarning):
        Largest(Empirical(SAMPLE), repeats=20).ppf(0.9)
    assert Largest(Empirical(SAMPLE), Normal(200, 5)).isf(1e-6) == pytest.approx(223.767, rel=1e-5)


def test_superposed_runs_limit_the_failure_probability():
    pulse = np.outer(np.sin(np.linspace(0, np.pi, 51)), [1, 0])
    runs = [History(5 * peak * pulse, 100.0, names=["a", "b"]) for peak in SAMPLE[:20]]
    load = superpose(runs, SPECTRUM[["a", "b"]])
    assert failure_probability(load["a"], load["a"].ppf(0.8)) == pytest.approx(0.2)
    for total in (load, combine(load, Normal(0, 1))[["b", "a"]], 1.1 * load):
        with pytest.warns(BeyondSampleWarning, match="20 superposed runs") as caught:
            failure_probability(total, Normal(250, 5))
        assert caught[0].message.channels == ("a",)
    with pytest.warns(BeyondSampleWarning, match="superposed"):
        required_strength(load["a"], Weibull(30, 1), 1e-6)


def test_channels_of_a_newer_scipy_distribution():
    if not hasattr(stats, "Normal"):
        pytest.skip("needs SciPy 1.15")
    load = Largest(stats.Normal(mu=[1.0, 2.0, 3.0], sigma=2.0), repeats=2)
    assert load[1].cdf(2.0) == pytest.approx(0.25)
    assert load[[2, 2, 0]].cdf([3.0, 3.0, 1.0]) == pytest.approx(0.25)


def test_values_with_an_index_of_names_are_matched_by_name():
    series = pytest.importorskip("pandas").Series
    load, table = Normal([1, 2], 1, names=["a", "b"]), series({"b": 8.0, "a": 4.0})
    assert failure_probability(load, table) == pytest.approx(stats.norm.sf([3, 6]))
    assert load.sf(table) == pytest.approx(stats.norm.sf([3, 6]))
    assert (load + table).mean().tolist() == [5, 10]
    assert (load / table).mean().tolist() == [0.25, 0.25]
    assert failure_probability(load, 16, uncertainty=table) == pytest.approx(stats.norm.sf([3, 0]))
    assert (load + series([8.0, 4.0])).mean().tolist() == [9, 6]
    with pytest.raises(InputError, match="no value for channel 'a'"):
        load * series({"b": 1.0, "c": 2.0})


def test_one_of_the_channels_does_not_silently_serve_all():
    load = Normal([1, 2], 1, names=["a", "b"])
    with pytest.warns(ValidityWarning, match="only channel 'b'"):
        combine(load, load["b"])
    assert combine(load, load["b"].labelled()).mean().tolist() == [3, 4]


def test_three_samples_and_a_dead_channel():
    x = SAMPLE[:25]
    found = failure_probability(combine(x, x, Normal(0, [0, 2])), Empirical(2 * x + 1))
    excess = x[:, None, None] + x[:, None] - 2 * x - 1
    assert found == pytest.approx([np.mean(excess > 0), stats.norm.cdf(excess / 2).mean()])
