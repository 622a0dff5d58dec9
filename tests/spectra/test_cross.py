import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from psdextreme import CrossSpectrum, Spectrum, Transfer, response_psd
from psdextreme.errors import InputError
from psdextreme.spectra import CoarseGridWarning, breakpoints, correlated, independent


def constant(matrix, **options):
    return CrossSpectrum([0, 10], [matrix, matrix], **options)


@pytest.mark.parametrize("conjugate", ["first", "second"])
def test_a_delayed_copy_gives_the_time_domain_result_in_either_convention(conjugate):
    rate, lag = 100.0, 3
    noise = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).standard_normal(2**17))
    x = np.stack([noise[lag:], noise[:-lag]])
    taps = [[0, 0, 0, 1], [1, 0, 0, 0]]  # Delays the first input until it meets the second.
    y = sum(signal.lfilter(b, 1, row) for b, row in zip(taps, x, strict=True))
    f, first = signal.csd(x[:, None], x[None], rate, nperseg=512, detrend=False)
    matrix = np.moveaxis(first if conjugate == "first" else first.conj(), 2, 0)
    h = np.stack([signal.freqz(b, 1, f, fs=rate)[1] for b in taps], axis=1)
    system = Transfer(f, h[:, None])
    right = response_psd(system, CrossSpectrum(f, matrix, conjugate=conjugate))
    assert_allclose(right.rms, y.std(), rtol=0.005)
    wrong = response_psd(system, CrossSpectrum(f, matrix.conj(), conjugate=conjugate))
    assert wrong.rms < 0.8 * y.std()
    modelled = correlated(Spectrum(f, matrix[:, 0, 0].real), delay=[0, lag / rate])
    assert_allclose(response_psd(system, modelled).rms, y.std(), rtol=0.005)


def test_a_complex_matrix_must_declare_its_convention():
    matrix = np.array([[1, 0.5j], [-0.5j, 1]])
    with pytest.raises(InputError, match="which factor is conjugated"):
        constant(matrix)
    cross = constant(matrix, conjugate="first")
    assert_array_equal(cross(5.0), matrix.conj())
    assert_allclose(cross.moment(1, conjugate="first"), 50 * matrix)
    assert_allclose(cross.cumulative(4.0), 4 * matrix.conj())
    assert_allclose(cross.coherence[0], [[1, 0.25], [0.25, 1]])
    assert constant(np.eye(2, dtype=complex)).conjugate is None


@pytest.mark.parametrize("excess", [0, 1e-15, 1e-9, 1e-4])
def test_full_coherence_works_and_never_gives_negative_power(excess):
    cross = constant([[1e20, 1e-5 * (1 + excess)], [1e-5 * (1 + excess), 1e-30]])
    system = Transfer([0, 10], [[[1e-10, 1e15], [1e-10, -1e15]]] * 2)
    response = response_psd(system, cross)
    assert_allclose(response.moment(0), [40, 0], atol=1e-13 + 20 * excess)
    assert response.density.min() >= 0


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 1.01], [1.01, 1]], "coherence must not exceed 1, but is 1.02"),
        ([[1e20, 2e-5], [2e-5, 1e-30]], "coherence must not exceed 1, but is 4"),
        ([[1, 0.1], [0.1, 0]], "coherence must not exceed 1"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "contradict"),
        ([[1, 0.5], [0, 1]], "both triangles"),
        ([[1, 0.5j], [0.5j, 1]], "Hermitian"),
        ([[1 + 1j, 0], [0, 1]], "diagonal real"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([[1, 0], [0, np.inf]], "finite"),
        ([[-1, 0], [0, 1]], "negative"),
        ([[1, 0, 0], [0, 1, 0]], "shape"),
    ],
)
def test_impossible_matrices_are_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        constant(matrix, conjugate="second")


def test_selection_scaling_and_combination_keep_labels():
    cross = constant([[4, 1, 0], [1, 1, 0], [0, 0, 0]], names=list("abc"), units="N")
    assert cross["a"].rms == np.sqrt(40)
    assert_allclose(cross[["b", "a"]].scaled([-1, 2]).covariance, [[10, -20], [-20, 160]])
    assert_array_equal(cross.correlation[2], 0)
    new = cross.combined({"sum": {"a": 1, "b": 1}, "moment": {"a": 0.5}})
    assert (new.names, new.units) == (("sum", "moment"), ("N", ""))
    assert_allclose(new.covariance, [[70, 25], [25, 10]])


@pytest.mark.parametrize("delay", [1e-4, 0.03, 1.0, 2.013])
def test_delayed_noise_has_the_correlation_of_its_lag(delay):
    cross = correlated(Spectrum([0, 20], [1, 1]), coherence=0.64, delay=[0, delay])
    assert_allclose(cross.correlation[0, 1], 0.8 * np.sinc(40 * delay), atol=3e-4)
    difference = correlated(Spectrum([0, 20], [1, 1]), delay=[0, delay]).combined([1, -1])
    assert_allclose(difference.covariance, 40 * (1 - np.sinc(40 * delay)), rtol=1e-3)


def test_given_lines_must_follow_the_delay():
    f, white = np.linspace(0, 20, 201), Spectrum([0, 20], [1, 1])
    assert_array_equal(correlated(white, delay=[0, 0.1], frequency=f).frequency, f)
    with pytest.warns(CoarseGridWarning, match="delays"):
        correlated(white, delay=[0, 2.0], frequency=f)


def test_coherence_may_vary_with_frequency_and_pair():
    distance = np.abs(np.subtract.outer([0, 1, 3], [0, 1, 3]))
    spectrum = Spectrum([0, 50], [[1, 4, 9]] * 2, names=list("abc"), units="Pa")
    cross = correlated(spectrum, coherence=lambda f: np.exp(-2 * f[:, None, None] * distance))
    assert_allclose(cross.covariance[[0, 0, 1], [1, 2, 2]], [2, 1, 3], rtol=0.01)
    assert (cross.names, cross.units) == (spectrum.names, spectrum.units)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "two or more inputs"),
        ({"delay": [0, 1], "names": list("abc")}, "2 and 3"),
        ({"delay": [0, 1], "coherence": 90}, "between 0 and 1"),
        ({"coherence": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"delay": [0, 1e7]}, "delays are in seconds"),
    ],
)
def test_bad_correlation_is_named(options, message):
    with pytest.raises(InputError, match=message):
        correlated(Spectrum([0, 20], [1, 1]), **options)


def test_independent_sources_keep_their_bands_and_moments():
    spec = breakpoints([5, 50, 800], [0.01, 0.16, 0.02], names="base", units="g")
    pair = constant([[4, 1j], [-1j, 1]], conjugate="first", names=["a", "b"])
    joint = independent(spec, pair, names=["b", "idle", "base", "a"])
    assert joint.units == ("", "", "g", "")
    for order in (0, 2):
        assert_allclose(joint["base"].moment(order), spec.moment(order), rtol=2e-5)
        assert_allclose(joint[["a", "b"]].moment(order), pair.moment(order))
    assert not joint.covariance[1].any()
    assert np.count_nonzero(joint.covariance[2]) == 1
    assert isinstance(independent(spec, pair.auto), Spectrum)
    with pytest.raises(InputError, match="'base' occurs 2 times"):
        independent(spec, spec)
    with pytest.raises(InputError, match="Did you mean 'bases'"):
        independent(spec, pair, names=["a", "b", "bases"])
