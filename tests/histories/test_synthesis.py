import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from psdextreme import CrossSpectrum, Spectrum, estimate_psd, synthesize
from psdextreme.errors import AccuracyWarning, InputError
from psdextreme.histories import Synthesizer, shaping, synthesis
from psdextreme.histories._noise_kernels import box_muller

BAND = Spectrum([10, 100], [1.0, 1.0])
#: For BAND: every noise sample drawn, every other one, and interpolation from a lower rate.
RATES = [256.0, 500.0, 1000.0]


def oscillator(damping, natural=10.0):
    f = np.linspace(0, 4 * natural, 8001)
    return Spectrum(f, 1 / ((1 - (f / natural) ** 2) ** 2 + (2 * damping * f / natural) ** 2))


def delayed_pair(delay, conjugate):
    f = np.linspace(5, 60, 4001)
    h = np.stack([np.ones_like(f), 2 * np.exp(-2j * np.pi * f * delay)], axis=1)
    matrix = h[:, :, None] * h[:, None, :].conj()
    return CrossSpectrum(f, matrix if conjugate == "second" else matrix.conj(), conjugate=conjugate)


def test_box_muller_agrees_with_the_library_functions():
    uniform = np.r_[
        0, 0, 1 - 2.0**-53, 0.5, 2.0**-53, 0.25, np.random.default_rng(0).random(20_000)
    ]
    radius, angle = np.sqrt(-2 * np.log1p(-uniform[::2])), 2 * np.pi * (uniform[1::2] - 0.5)
    box_muller(uniform)
    np.testing.assert_allclose(uniform.view(complex), radius * np.exp(1j * angle), rtol=5e-15)


@pytest.mark.parametrize("rate", RATES)
def test_values_are_gaussian_with_the_spectrum_asked(rate):
    history = synthesize(BAND, 2000, rate, rng=1, mean=5.0)
    f, density = signal.welch(history.values, rate, nperseg=int(rate))
    np.testing.assert_allclose(density[(f > 12) & (f < 98)], 1, atol=0.08)
    assert density[(f > 1) & (f < 5) | (f > 110)].max() < 1e-4
    spaced = history.values[:: int(rate / 10)]  # The correlation is zero at multiples of 0.1 s.
    assert stats.kstest(spaced, stats.norm(5.0, BAND.rms).cdf).pvalue > 0.01


@pytest.mark.parametrize("rate", RATES)
def test_blocks_have_no_seam_and_equal_the_record_on_any_threads(rate, monkeypatch):
    monkeypatch.setattr(synthesis, "_BLOCK", 2**17)
    synthesizer = Synthesizer(BAND, 700_001 / rate, rate)
    monkeypatch.setenv("PSDEXTREME_NUM_THREADS", "1")
    blocks = list(synthesizer.blocks(rng=3))
    monkeypatch.setenv("PSDEXTREME_NUM_THREADS", "3")
    whole = synthesizer.record(rng=3).values
    assert len(blocks) > 3
    assert blocks[2].start == pytest.approx(blocks[0].duration + blocks[1].duration)
    np.testing.assert_array_equal(np.concatenate([block.values for block in blocks]), whole)
    monkeypatch.undo()
    np.testing.assert_allclose(synthesizer.record(rng=3).values, whole, atol=1e-12)
    # A jump, a kink or a fade anywhere would show above the band.
    high_pass = signal.firwin(501, 114, window=("kaiser", 14), pass_zero=False, fs=rate)
    assert np.abs(signal.oaconvolve(whole, high_pass, "valid")).max() < 1e-4 * BAND.rms


def test_a_long_record_never_repeats():
    x = synthesize(Spectrum([0, 50], [1, 1]), 10_000, 100, rng=2).values
    correlation = signal.correlate(x, x)[x.size :] / (x @ x)
    assert np.abs(correlation).max() < 6 / np.sqrt(x.size)


@pytest.mark.parametrize("rate", RATES)
def test_every_instant_has_the_same_covariance(rate):
    synthesizer = Synthesizer(BAND, 9 / rate, rate)
    records = np.array([synthesizer.record(rng=4, stream=k).values for k in range(600)])
    lag = np.subtract.outer(np.arange(9), np.arange(9)) / rate
    exact = (100 * np.sinc(200 * lag) - 10 * np.sinc(20 * lag)) / 90
    np.testing.assert_allclose(records.T @ records / (600 * 90), exact, atol=0.2)


def test_streams_are_independent_and_seeds_repeat():
    first, again, second = (
        synthesize(BAND, 500, 256, rng=7, stream=stream).values for stream in (0, 0, 1)
    )
    np.testing.assert_array_equal(first, again)
    assert np.abs(signal.correlate(first, second)).max() < 0.02 * (first @ first)
    generator = np.random.default_rng(0)
    one, other = (synthesize(BAND, 1, 256, rng=generator).values for _ in range(2))
    assert not np.any(one == other)


@pytest.mark.parametrize("rate", RATES)
def test_single_precision_gives_the_same_record(rate):
    single = synthesize(BAND, 300, rate, rng=5, dtype="float32").values
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, synthesize(BAND, 300, rate, rng=5).values, atol=1e-4)


def test_hundred_cycles_of_a_light_oscillator_give_the_reference_quantiles(reference):
    """Fixed amplitudes or a rescaled RMS would put the 99% point 19% low."""
    with h5py.File(reference / "largest_value.h5") as file:
        case = file["oscillator_0p5pct"]
        spectrum = Spectrum(case["frequency"][:], case["density"][:])
        p, expected = file.attrs["p"][:4], case["max"][2, :4]
    synthesizer = Synthesizer(spectrum, 100 / spectrum.zero_crossing_rate, 400.0)
    maxima = np.array([synthesizer.record(rng=0, stream=k).values.max() for k in range(1500)])
    below = (maxima[:, None] / spectrum.rms < expected).mean(axis=0)
    assert np.all(np.abs(below - p) < 3 * np.sqrt(p * (1 - p) / 1500))


def test_short_records_off_the_spectrums_grid_have_its_frequency_and_scatter_in_variance():
    spectrum = Spectrum([11.3, 11.9, 12.5], [0, 5, 0])
    synthesizer = Synthesizer(spectrum, 0.77, 200.0)
    records = np.array([synthesizer.record(rng=1, stream=k).values for k in range(1000)])
    squares = (records**2).mean(axis=1)
    assert squares.mean() == pytest.approx(3.0, abs=3 * squares.std() / np.sqrt(1000))
    assert 0.8 < squares.std() / squares.mean() < 1.05  # Nearly one exponential variable.
    step = np.mean(np.diff(records) ** 2) / squares.mean()
    assert 200 / np.pi * np.arcsin(np.sqrt(step) / 2) == pytest.approx(11.9, rel=0.002)


@pytest.mark.parametrize(
    "spectrum",
    [
        oscillator(0.002),
        Spectrum([95, 105], [1, 1]),
        Spectrum([0, 0.05, 0.1, 90], [900, 900, 1, 1]),
    ],
)
def test_the_filter_has_the_correlation_of_the_spectrum(spectrum):
    taps = shaping.design(
        lambda f: spectrum.cumulative(f)[:, None, None] / spectrum.rms**2, 250.0, 1e9, None
    ).taps.ravel()
    lags = np.unique(np.geomspace(1, taps.size, 30).astype(int)) - 1
    f = np.linspace(*spectrum.frequency[[0, -1]], 200_001)
    weight = spectrum(f) / spectrum.rms**2
    exact = [np.trapezoid(weight * np.cos(2 * np.pi * f * lag / 250), f) for lag in lags]
    ours = [taps[lag:] @ taps[: taps.size - lag] for lag in lags]
    np.testing.assert_allclose(ours, exact, atol=1.2e-3)


def test_a_weak_slow_mode_is_resolved():
    spectrum = Spectrum([0.45, 0.5, 0.55, 20, 20, 100], [0, 0.2, 0, 0, 1, 1])
    estimate = estimate_psd(synthesize(spectrum, 4000, 200, rng=1), segment=2**15)
    assert np.diff(estimate.cumulative([0.44, 0.56]))[0] == pytest.approx(0.01, rel=0.15)


def test_a_line_too_narrow_to_resolve_keeps_its_variance_and_warns(monkeypatch):
    monkeypatch.setattr(shaping, "_LONGEST", 2**13)
    line = Spectrum([0, 20, 20, 20.0001, 20.0001, 50], [0.02, 0.02, 1e4, 1e4, 0.02, 0.02])
    with pytest.warns(AccuracyWarning, match="narrower peak"):
        history = synthesize(line, 20_000, 100, rng=1)
    assert history.values.var() == pytest.approx(2.0, rel=0.1)


@pytest.mark.parametrize("conjugate", ["first", "second"])
@pytest.mark.parametrize("rate", [128.0, 256.0, 1024.0])
def test_a_singular_matrix_gives_a_delayed_copy(conjugate, rate):
    shift = int(rate / 32)
    x, y = synthesize(delayed_pair(1 / 32, conjugate), 100, rate, rng=1).values.T
    assert x.var() == pytest.approx(55, rel=0.05)
    assert np.std(y[shift:] - 2 * x[:-shift]) < 0.003 * y.std()


def test_partial_coherence_comes_back_with_its_phase():
    f = np.linspace(0, 50, 501)
    cross = 0.7 * 3 * np.exp(1j * (0.05 * f))
    matrix = np.moveaxis([[np.ones(501), cross], [cross.conj(), np.full(501, 9)]], 2, 0)
    x, y = synthesize(CrossSpectrum(f, matrix, conjugate="first"), 4000, 100, rng=2).values.T
    lines, measured = signal.csd(x, y, 100, nperseg=100)
    np.testing.assert_allclose(measured[2:-2], 2.1 * np.exp(0.05j * lines[2:-2]), atol=0.15)


def test_full_coherence_keeps_equilibrium_across_scales_and_beside_a_dead_channel():
    mix = np.array([[1, 0], [0, 0], [0, 1e-9], [1, 1]])
    spectrum = CrossSpectrum([1, 40], [mix @ mix.T] * 2, names=["a", "dead", "b", "sum"])
    history = synthesize(spectrum, 500, 100, rng=1)
    a, dead, b, total = history.values.T
    np.testing.assert_allclose(total, a + 1e9 * b, atol=1e-9)
    assert not dead.any()
    assert history.names == spectrum.names


def test_a_barely_indefinite_matrix_works():
    x, y = synthesize(CrossSpectrum([1, 40], [[[1, 1.0003], [1.0003, 1]]] * 2), 50, 100).values.T
    np.testing.assert_allclose(x, y, atol=1e-9)


def test_channels_of_a_spectrum_are_independent_in_blocks_too(monkeypatch):
    monkeypatch.setattr(synthesis, "_BLOCK", 100_000)
    density = [[1, 0, 1e20, 1e-30], [1, 0, 1e20, 1e-30], [1, 0, 1e20, 0], [1, 0, 1e20, 0]]
    spectrum = Spectrum([0, 10, 10, 90], density, names=list("abcd"), units="N")
    synthesizer = pickle.loads(pickle.dumps(Synthesizer(spectrum, 1500, 200, mean=[0, 4, 0, 0])))
    history = synthesizer.record(rng=1)
    blocks = np.concatenate([block.values for block in synthesizer.blocks(rng=1)])
    np.testing.assert_array_equal(blocks, history.values)
    np.testing.assert_allclose(history.values.std(axis=0), spectrum.rms, rtol=0.02)
    assert np.all(history["b"].values == 4)
    assert abs(np.corrcoef(history["a"].values, history["c"].values)[0, 1]) < 0.01
    assert history.units == ("N",) * 4


@given(st.integers(1, 40_000), st.floats(200, 1e7))
def test_any_length_at_any_rate(n, rate):
    values = synthesize(BAND, n / rate, rate, rng=0).values
    assert values.shape == (n,)
    assert 0 < np.abs(values).max() < 6 * BAND.rms
    assert np.abs(np.diff(values)).max(initial=0) < 6 * BAND.rms * 2 * np.pi * 100 / rate


def test_a_low_sample_rate_is_refused_with_the_rate_needed():
    with pytest.raises(InputError, match=r"at least 200 Hz.* 27.8% of the variance"):
        synthesize(BAND, 1, 150)
    padded = Spectrum([0, 50, 60, 5000], [1, 1, 0, 0])
    assert synthesize(padded, 1, 120).values.size == 120


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spectrum": np.ones(5)}, "must be a Spectrum or a CrossSpectrum"),
        ({"duration": -1}, "duration must be positive"),
        ({"duration": 1e-4}, "makes 0.026 samples"),
        ({"duration": 1e15}, "does not fit in memory"),
        ({"rng": -1}, "rng must be"),
        ({"stream": 0.5}, "stream must be a whole number"),
        ({"mean": [1, 2]}, "mean must be one number or one per channel"),
        ({"dtype": int}, "dtype must be"),
        ({"dtype": "single precision"}, "dtype must be"),
        ({"dtype": "float32", "mean": 1e8}, "float32 cannot hold"),
        ({"translation": (0, 4)}, "must be a Hermite"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        synthesize(**{"spectrum": BAND, "duration": 1, "sample_rate": 256, **arguments})
