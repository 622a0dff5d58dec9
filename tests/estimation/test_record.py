"""From a record to its limit load by both routes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from psdextreme import History
from psdextreme.errors import InputError, ValidityWarning, collect_warnings
from psdextreme.estimation import record_limit_load, tolerance_bound
from psdextreme.histories import DriftWarning, GapWarning, NonGaussianWarning

#: Flat up to 1/16 of the sample rate, in samples of one second.
ZERO_RATE = 1 / 16 / 3**0.5


def noise(n, channels=1, seed=0):
    lines = np.fft.rfft(np.random.default_rng(seed).standard_normal((n, channels)), axis=0)
    lines[n // 16 :] = 0
    return np.fft.irfft(lines, n, axis=0) * 8**0.5


def routes(values, duration, **options):
    with collect_warnings() as found:
        return record_limit_load(History(values, 1.0), duration, model="poisson", **options), found


def test_both_routes_against_rice_on_many_gaussian_records():
    """The figures of the manual: records of 2000 cycles, missions of 2000, p = 0.99."""
    n = 20 * round(100 / ZERO_RATE)
    rice = np.sqrt(2 * np.log(n * ZERO_RATE / -np.log(0.99)))
    loads, _ = routes(noise(n, 60), n, segment=1024)
    by_spectrum, by_blocks = (
        loads.from_spectrum.ppf(0.99) / rice,
        loads.from_blocks.ppf(0.99) / rice,
    )
    assert by_spectrum.mean() == pytest.approx(1, abs=0.005)
    assert by_spectrum.std() < 0.012
    assert 1.05 < by_blocks.mean() < 1.15
    assert 0.06 < by_blocks.std() < 0.11
    assert np.mean(loads.bound(0.99) > rice) >= 0.9


@pytest.mark.parametrize("side", ["max", "min", "abs"])
def test_each_side_has_its_own_block_maxima(side):
    x = noise(40_000)[:, 0] - 0.5
    loads, _ = routes(x, 6000, side=side)
    sign = -1 if side == "min" else 1
    sample = (np.abs(x) if side == "abs" else sign * x).reshape(20, -1).max(axis=1)
    expected = sign * stats.gumbel_r(*stats.gumbel_r.fit(sample)).ppf(0.5 ** (1 / 3))
    assert loads.from_blocks.shape == loads.from_spectrum.shape == ()
    assert loads.from_blocks.median() == pytest.approx(expected, rel=1e-6)
    assert loads.from_spectrum.median() == pytest.approx(expected, rel=0.08)
    assert sign * loads.bound(0.5) > sign * expected


def test_only_the_blocks_see_a_heavy_tail_and_the_screening_says_so():
    z = noise(400_000)[:, 0]
    x = z + 0.1 * z**3
    loads, found = routes(x, 4000)
    median = np.median(x.reshape(100, -1).max(axis=1))
    assert loads.from_blocks.median() == pytest.approx(median, rel=0.04)
    assert loads.from_spectrum.median() < 0.8 * median
    assert NonGaussianWarning in map(type, found)


def test_a_start_up_transient_is_reported_by_channel():
    x = noise(40_000, 2)
    x[:, 1] *= 1 + 4 * np.exp(-np.arange(40_000) / 2000)
    _, found = routes(x, 1e5)
    assert [warning.channels for warning in found if isinstance(warning, DriftWarning)] == [("1",)]


def test_a_gap_costs_only_its_own_channel_one_block():
    x = np.c_[noise(40_000, 2), np.full(40_000, 7.0)]
    clean, _ = routes(x, 2000)
    x[100:110, 1] = np.nan
    loads, found = routes(x, 2000)
    sample = x[2000:, 1].reshape(19, -1).max(axis=1)
    expected = [
        clean.from_blocks.ppf(0.9)[0],
        stats.gumbel_r.ppf(0.9, *stats.gumbel_r.fit(sample)),
        7,
    ]
    assert_allclose(loads.from_blocks.ppf(0.9), expected, rtol=1e-6)
    assert loads.bound(0.9)[1:] == pytest.approx([tolerance_bound(sample, "gumbel", p=0.9), 7])
    assert loads.from_spectrum.ppf(0.9)[2] == 7
    assert GapWarning in map(type, found)


@pytest.mark.parametrize(("block", "message"), [(100, "3.. cycles"), (5000, "only 4 whole blocks")])
def test_doubtful_blocks(block, message):
    with pytest.warns(ValidityWarning, match=message):
        record_limit_load(History(noise(20_000), 1.0), 1e5, block=block, model="poisson")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"block": 900}, "at least 3 blocks"), ({"family": "gumble"}, "Did you mean 'gumbel'")],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        record_limit_load(History(noise(2000), 1.0), 1e4, **options)
