"""The one-pass statistics, on histories in memory."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from psdextreme import History, scan
from psdextreme.errors import InputError, collect_warnings
from psdextreme.histories import (
    CoarseSamplingWarning,
    ConstantChannelWarning,
    GapWarning,
    PartialBlockWarning,
    RepeatedRunWarning,
    ShortRunWarning,
    SpikeWarning,
)
from psdextreme.histories.sweep import PILOT, Sweep


def noise(n, channels=1, per_cycle=30.0, seed=0, upsample=1):
    """Periodic Gaussian noise that is flat up to a rate of `per_cycle` samples per cycle."""
    lines = np.fft.rfft(np.random.default_rng(seed).standard_normal((n, channels)), axis=0)
    lines[int(n / per_cycle) + 1 :] = 0
    return np.fft.irfft(lines, n * upsample, axis=0) * upsample * np.sqrt(per_cycle / 2)


def quiet_scan(*arguments, **options):
    with collect_warnings():
        return scan(*arguments, **options)


def rises(x, level):
    return ((x[:-1] < level) & (x[1:] >= level)).sum(axis=0)


@given(
    n=st.integers(3, 3000),
    width=st.sampled_from([1, 3, 8, 19]),
    dtype=st.sampled_from(["f4", "f8"]),
    order=st.sampled_from("CF"),
    seed=st.integers(0, 99),
)
def test_equals_numpy_and_scipy(n, width, dtype, order, seed):
    stored = np.random.default_rng(seed).gamma(2.0, size=(n, width)).astype(dtype, order=order)
    x = stored.astype(float)
    found = quiet_scan(History(stored, 8.0, start=2.0))
    assert_array_equal(found.max[0], x.max(axis=0))
    assert_array_equal(found.min[0], x.min(axis=0))
    assert_array_equal(found.time_of_max[0], 2 + x.argmax(axis=0) / 8)
    assert_array_equal(found.time_of_min[0], 2 + x.argmin(axis=0) / 8)
    assert_allclose(found.mean[0], x.mean(axis=0), rtol=1e-13)
    assert_allclose(found.std[0], x.std(axis=0), rtol=1e-12)
    assert_allclose(found.skewness[0], stats.skew(x), atol=1e-10)
    assert_allclose(found.kurtosis[0], stats.kurtosis(x, fisher=False), rtol=1e-10)
    assert_array_equal(found.crossing_level, found.mean)
    assert_array_equal(found.crossings[0], rises(x, found.mean[0]))
    assert_allclose(found.crossing_rate, found.crossings * 8 / (n - 1))


@given(cuts=st.lists(st.integers(1, 4999), max_size=12, unique=True), between=st.booleans())
def test_no_bit_depends_on_the_blocks_or_on_other_channels(cuts, between):
    x = noise(5000, 70, 6.0)
    x[1234:1300, 9] = np.nan
    edges = np.array([700, 1024, 3000, 5000])
    alone = Sweep([x[:, 9:11]], 5000, np.zeros(2), "f8", edges, between)
    cut = Sweep(np.split(x, sorted(cuts)), 5000, np.zeros(70), "f8", edges, between)
    for name in ("sums", "peaks", "tops", "broken"):
        assert getattr(cut, name)[9:11].tobytes() == getattr(alone, name).tobytes()


def test_two_threads_in_turn_give_the_same_bits_and_pass_errors_on(monkeypatch):
    monkeypatch.setattr("psdextreme.histories.sweep._SHARED_BYTES", 0)
    blocks = np.split(noise(30_000, 9), 100)

    def swept(blocks, ahead):
        return Sweep(blocks, 30_000, np.zeros(9), "f8", np.array([30_000]), ahead=ahead)

    def failing(after):
        yield from blocks[:after]
        raise OSError("bad chunk")

    assert swept(blocks, True).sums.tobytes() == swept(blocks, False).sums.tobytes()
    for after in (0, 50, 51):
        with pytest.raises(OSError, match="bad chunk"):
            swept(failing(after), True)


def test_moments_under_a_large_mean_equal_exact_arithmetic():
    x = 1e9 + noise(3000)[:, 0] ** 2
    exact = [Fraction(value) for value in x]
    mean = sum(exact) / len(x)
    m2, m3, m4 = (float(sum((v - mean) ** k for v in exact) / len(x)) for k in (2, 3, 4))
    found = scan(History(x, 1.0))
    assert found.mean.item() == pytest.approx(float(mean), rel=1e-15)
    assert found.std.item() == pytest.approx(m2**0.5, rel=1e-13)
    assert found.skewness.item() == pytest.approx(m3 / m2**1.5, rel=1e-12)
    assert found.kurtosis.item() == pytest.approx(m4 / m2**2, rel=1e-12)
    assert found.crossings.item() == rises(x, float(mean))


@pytest.mark.parametrize("scale", [1e-30, 1e20])
def test_single_precision_of_any_size(scale):
    x = (noise(2000) * scale).astype("f4")
    found, unit = scan(History(x, 1.0)), scan(History(noise(2000), 1.0))
    assert_allclose(found.std, unit.std * scale, rtol=1e-6)
    assert_allclose(found.kurtosis, unit.kurtosis, rtol=1e-6)
    assert_allclose(found.samples_per_cycle, unit.samples_per_cycle, rtol=1e-6)


def test_long_runs_count_crossings_at_the_mean_even_after_an_untypical_beginning():
    x = noise(3 * PILOT, 3) + 50
    x[:PILOT, 1] += 3
    x[: PILOT + 5, 2] = np.nan
    found = quiet_scan(History(x, 1.0))
    assert np.all(np.abs(found.crossing_level - found.mean) <= 0.05 * found.std)
    assert_array_equal(found.crossing_level[0, 1:], found.mean[0, 1:])
    assert_array_equal(found.crossings[0], rises(x, found.crossing_level[0]))


def test_crossings_of_given_levels():
    x = noise(4000, 2)
    history = History(x, 1.0, names=["a", "b"])
    assert_array_equal(scan(history, level=1.5).crossings[0], rises(x, 1.5))
    assert_array_equal(scan(history, level={"b": 2}).crossings[0], rises(x, [x[:, 0].mean(), 2]))


def test_a_whole_number_of_blocks_loses_none():
    x = noise(2100, 2)
    found = scan(History(x, 1 / np.float32(0.1)), block=30)  # 6.9999999 blocks by the rounded rate
    blocks = x.reshape(7, 300, 2)
    assert_array_equal(found.block_maxima(), blocks.max(axis=1))
    assert_array_equal(found.block_maxima("min"), blocks.min(axis=1))
    assert found.left_over == 0


def test_a_partial_block_is_left_out_and_reported():
    x = noise(1050)
    x[1000:, 0] += 9 * np.hanning(50)
    with pytest.warns(PartialBlockWarning, match="last 5 s of history 0"):
        found = scan([History(x, 10.0), History(x[:400], 10.0)], block=20)
    assert_array_equal(found.block_run, [0] * 5 + [1] * 2)
    assert_array_equal(found.left_over, [5, 0])
    assert found.block_maxima().max() < 5 < found.max[0, 0]


def test_blocks_of_a_fractional_length_do_not_drift():
    found = scan(History(np.arange(1000.0), 1.0), block=1000 / 300)
    assert_allclose(found.block_maxima()[:, 0] + 1, np.arange(1, 301) * 1000 / 300, atol=0.5)


def test_minima_and_magnitudes_about_a_mean_are_their_own():
    x = noise(3000, 2) + np.array([-0.5, 4.0])
    found = scan(History(x, 1.0), block=100)
    assert_array_equal(found.maxima("min")[0], x.min(axis=0))
    assert_array_equal(found.maxima("abs")[0], np.abs(x).max(axis=0))
    assert_array_equal(found.block_maxima("abs"), np.abs(x).reshape(30, 100, 2).max(axis=1))


def test_few_samples_per_cycle_draw_a_warning_with_the_real_loss():
    phases = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    x = np.cos(2 * np.pi * np.arange(500)[:, None] / 5 + phases)
    with pytest.warns(CoarseSamplingWarning, match=r"5.0 samples per cycle.* 6.5% low") as caught:
        found = scan(History(x, 1.0))
    assert len(caught[0].message.channels) == 400
    assert 1 - found.max.mean() == pytest.approx(0.065, abs=0.001)


@pytest.mark.parametrize(
    ("per_cycle", "error"), [(2.6, 2e-3), (3.0, 1e-4), (5.0, 1e-5), (20, 1e-5)]
)
def test_interpolation_finds_the_peaks_of_the_band_limited_signal(per_cycle, error):
    x, fine = (noise(4000, 4, per_cycle, upsample=up) + 100 for up in (1, 512))
    found = scan(History(x, 1.0), interpolate=True, companions=True, block=100)
    # A peak belongs to the block of its sample, and the end blocks lack neighbours.
    blocks = np.roll(fine, 256, axis=0).reshape(40, -1, 4)
    inner = (np.abs(blocks.argmax(axis=1) - 25600) < 25000)[1:-1]
    missed = (found.block_maxima() - blocks.max(axis=1))[1:-1][inner]
    assert np.abs(missed).max() < 4 * error
    assert_allclose(found.min[0], fine.min(axis=0), rtol=0, atol=4 * error)
    assert_allclose(found.time_of_max[0], fine.argmax(axis=0) / 512, atol=0.005)
    assert_allclose(found.companions(2)[0], fine[fine[:, 2].argmax()], rtol=0, atol=0.01)


def test_interpolation_leaves_steps_ends_and_gaps_alone():
    ramp = np.arange(200.0)
    gap = np.where(np.abs(ramp - 100) < 3, np.nan, -np.abs(ramp - 100))
    found = quiet_scan(History(np.c_[ramp, gap, np.minimum(ramp, 50)], 1.0), interpolate=True)
    assert_array_equal(found.max[0], [199, -3, 50])


def test_gaps_are_reported_by_channel_and_never_bridged():
    x = noise(3000, 4)
    x[510:1100, 1], x[:, 2], x[2999, 3] = np.nan, np.nan, np.inf
    with pytest.warns(GapWarning, match="'b' has 590 NaN") as caught:
        found = scan(History(x, 1.0, names=list("abcd")), block=1000)
    assert caught[0].message.channels == ("b", "c", "d")
    assert_array_equal(found.missing[0], [0, 590, 3000, 1])
    assert_array_equal(found.max[0], [x[:, 0].max(), np.nanmax(x[:, 1]), np.nan, np.inf])
    assert_allclose(found.std[0, 1:], [np.nanstd(x[:, 1]), np.nan, x[:-1, 3].std()])
    assert found.crossings[0, 1] == rises(x[:, 1], found.mean[0, 1])
    assert_array_equal(np.isnan(found.block_maxima()), [[0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 1, 1]])


def test_constant_channels_are_exact_and_reported():
    x = np.c_[noise(3000), np.full(3000, 0.1)]
    with pytest.warns(ConstantChannelWarning, match="'dead' stays at 0.1") as caught:
        found = scan(History(x, 1.0, names=["live", "dead"]))
    assert caught[0].message.channels == ("dead",)
    assert (found.mean[0, 1], found.std[0, 1], found.crossings[0, 1]) == (0.1, 0, 0)


def test_a_spike_is_reported_but_a_short_shock_is_not():
    x = noise(5000, 2)
    x[511, 0] = -12
    x[1000:1040, 1] += 30 * np.sin(np.arange(40) * np.pi / 2) * np.exp(-np.arange(40) / 5)
    with collect_warnings() as found:
        scan(History(x, 10.0, names=["fault", "shock"]))
    (spike,) = (warning for warning in found if isinstance(warning, SpikeWarning))
    assert spike.channels == ("fault",)
    assert "51.1 s" in str(spike)


def test_a_window_drops_the_start_up():
    x = noise(1000)
    x[:100, 0] += 20 * np.exp(-np.arange(100) / 10)
    found = scan(History(x, 10.0, start=5.0), start=15.0, stop=94.9)
    assert (found.max.item(), found.start, found.duration) == (x[100:900].max(), 15, 80)
    assert found.time_of_max.item() == pytest.approx(15 + x[100:900].argmax() / 10)


def test_companions_follow_their_channels_through_matching_and_selection():
    x, y = noise(900, 3), noise(700, 3, seed=1)
    runs = [
        History(x, 1.0, names=["fx", "fy", "m"]),
        History(y[:, ::-1], 1.0, names=["m", "fy", "fx"]),
    ]
    found = scan(runs, companions="f*")
    assert_array_equal(found.companions("fx"), [z[z[:, 0].argmax()] for z in (x, y)])
    assert_array_equal(found.companions("fy", "min"), [z[z[:, 1].argmin()] for z in (x, y)])
    expected = np.array([z[np.abs(z[:, 1]).argmax()] for z in (x, y)])
    chosen = pickle.loads(pickle.dumps(found[["m", "fy"]]))
    assert_array_equal(chosen.companions("fy", "abs"), expected[:, [2, 1]])
    with pytest.raises(InputError, match=r"companions=\['m'\]"):
        found.companions("m")


def test_a_run_that_ends_inside_the_window_is_noticed():
    runs = [History(noise(n), 10.0) for n in (601, 600, 400)]
    with pytest.warns(ShortRunWarning, match=r"history 2 ends at 40 s.*1 of 3"):
        scan(runs, stop=60)


def test_a_repeated_run_is_noticed():
    runs = [History(noise(500, seed=seed), 1.0) for seed in (1, 2, 1)]
    with pytest.warns(RepeatedRunWarning, match="history 2 repeats history 0"):
        scan(runs)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"names": ["fx", "Fy"]}, "history 1 has no channel 'fy'.*Did you mean 'Fy'"),
        ({"names": ["fy", "fx"], "units": ["N", "kN"]}, "'fx' is in 'kN' in history 1, but in 'N'"),
        ({}, "2 unnamed channels"),
    ],
)
def test_runs_that_do_not_match_are_refused(second, message):
    first = History(noise(300, 2), 1.0, names=["fx", "fy"], units="N")
    with pytest.raises(InputError, match=message):
        scan([first, History(noise(300, 2), 1.0, **second)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": 0}, "block must be positive"),
        ({"block": 0.5}, "fewer than two samples"),
        ({"start": 5, "stop": 1}, "lies before"),
        ({"start": 1e4}, "history 0: no sample lies between"),
        ({"level": [1, 2]}, "mapping"),
        ({"level": {"fz": 1}}, "no channel named 'fz'"),
        ({"companions": "fz"}, "matches none"),
        ({"companions": [0]}, "names of channels"),
        ({"executor": 4}, "PSDEXTREME_NUM_THREADS"),
        ({"chanels": "fx"}, "Did you mean 'channels'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        scan(History(noise(300), 1.0, names="fx"), **options)
