import tracemalloc
import warnings

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse

from psdextreme import CrossSpectrum, Spectrum, Transfer, response_psd
from psdextreme.errors import InputError, collect_warnings
from psdextreme.spectra import (
    BandWarning,
    CoarseGridWarning,
    LabelWarning,
    Response,
    UnstableSystemWarning,
    breakpoints,
)

FLAT = Spectrum([0, 10], [1, 1])


def random_job(n_lines, n_outputs, n_inputs, seed=0):
    rng = np.random.default_rng(seed)
    h = rng.standard_normal((n_lines, n_outputs, 2 * n_inputs)).view(complex)
    root = rng.standard_normal((n_lines, n_inputs, 2 * n_inputs)).view(complex)
    f = np.linspace(1, 100, n_lines)
    return f, h, CrossSpectrum(f, root @ root.conj().swapaxes(1, 2), conjugate="second")


def quietly(function, *arguments):
    """Random matrices are as rough as a grid can be."""
    with collect_warnings():
        return function(*arguments)


def oscillator(f, natural, damping):
    return 1 / (1 - (f / natural) ** 2 + 2j * damping * f / natural)


@pytest.mark.parametrize("n_inputs", [1, 2, 3, 4, 5, 7, 8, 12, 33])
@pytest.mark.parametrize("n_outputs", [1, 6, 7])
def test_equation_72_for_any_shape(n_outputs, n_inputs):
    f, h, cross = random_job(9, n_outputs, n_inputs)
    full = np.einsum("foi,fij,foj->fo", h, cross.matrix, h.conj()).real
    assert_allclose(quietly(response_psd, Transfer(f, h), cross).density, full, rtol=1e-12)
    diagonal = np.einsum("foi,fi->fo", np.abs(h) ** 2, cross.auto.density)
    assert_allclose(quietly(response_psd, Transfer(f, h), cross.auto).density, diagonal, 1e-12)


@pytest.mark.parametrize(
    "layout", [np.asfortranarray, np.complex64, np.real, lambda h: h.astype(">c16"), list]
)
def test_any_layout_of_the_matrix_works(layout):
    f, h, cross = random_job(9, 5, 4)
    expected = quietly(response_psd, Transfer(f, np.array(layout(h), complex, order="C")), cross)
    assert_array_equal(quietly(response_psd, Transfer(f, layout(h)), cross).rms, expected.rms)


def test_the_matrix_is_not_copied_and_threads_change_nothing(monkeypatch):
    f, h, cross = random_job(800, 300, 12)
    monkeypatch.setenv("PSDEXTREME_NUM_THREADS", "1")
    alone = quietly(response_psd, Transfer(f, h), cross)
    monkeypatch.setenv("PSDEXTREME_NUM_THREADS", "3")
    tracemalloc.start()
    together = quietly(response_psd, Transfer(f, h), cross)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < h.nbytes / 5
    assert_array_equal(together.density, alone.density)
    one = quietly(response_psd, Transfer(f, h)[123], cross)
    assert_array_equal(one.density, alone[123].density)


@pytest.mark.parametrize("chunks", [None, (40, 3, 4), (7, 20, 2)])
@pytest.mark.parametrize("step", [1, -1])
def test_a_dataset_is_read_in_blocks(tmp_path, monkeypatch, chunks, step):
    f, h, cross = random_job(40, 20, 4)
    shifted = CrossSpectrum(f * 0.9 + 2, cross.matrix, conjugate="second")
    weights = np.random.default_rng(1).standard_normal((2, 20))
    memory = Transfer(f, h)
    changes = [lambda s: s, lambda s: s[[9, 2, 15]], lambda s: s.combined(weights, keep=True)]
    expected = [quietly(Response, c(memory), g) for c in changes for g in (cross, shifted)]
    for module in ("transfer", "_transfer_response"):
        monkeypatch.setattr(f"psdextreme.spectra.{module}.BLOCK", 500)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        disk = Transfer(f[::step], file.create_dataset("h", data=h[::step], chunks=chunks))
        found = [quietly(Response, c(disk), g) for c in changes for g in (cross, shifted)]
        for ours, theirs in zip(found, expected, strict=True):
            assert_allclose(ours.spectrum.density, theirs.spectrum.density, rtol=1e-12)
            assert_allclose(ours.covariance([2, 0]), theirs.covariance([2, 0]), rtol=1e-10)
    with pytest.raises(InputError, match="closed"):
        response_psd(disk, cross)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf * 1j])
@pytest.mark.parametrize("uncorrelated", [False, True])
def test_a_bad_entry_is_found_and_named(bad, uncorrelated):
    f, h, cross = random_job(12, 6, 5)
    h[11, 4, 2] = bad
    with pytest.raises(InputError, match="100 Hz for output 'e' and input '2'"):
        response_psd(Transfer(f, h, outputs=list("abcdef")), cross.auto if uncorrelated else cross)


def test_the_nastran_beam_gives_the_solvers_figures_and_a_warning(data):
    with h5py.File(data / "nastran" / "nastran95_beam.h5") as file:
        f = file["frequency"][()]
        system = Transfer(f, file["frf"], outputs=file["outputs"].asstr()[()])
        with pytest.warns(CoarseGridWarning, match="'displacement' near 50 Hz") as caught:
            response = response_psd(system, CrossSpectrum(f, file["input_csd"]))
    assert caught[0].message.channels == system.outputs
    assert_allclose(response.rms, [75.16472, 7.416824e6], rtol=1e-6)
    assert_allclose(response.zero_crossing_rate, [49.93961, 50.34361], rtol=1e-6)


def test_no_peak_of_either_grid_is_lost():
    f = np.arange(0, 100.01, 0.05)
    system = Transfer(f, oscillator(f, 20.0, 0.01))
    floor = Spectrum([0, 100], [1, 1])
    spike = Spectrum([0, 60.01, 60.02, 60.03, 100], [1, 1, 1e7, 1, 1])
    resonance, tone = np.pi * 20 / (4 * 0.01), 1e5 * abs(oscillator(60.02, 20.0, 0.01)) ** 2
    assert_allclose(response_psd(system, floor).moment(0), resonance, rtol=1e-4)
    assert_array_equal(response_psd(system, floor).frequency, f)
    assert_allclose(response_psd(system, spike).moment(0), resonance + tone, rtol=1e-4)


@pytest.mark.parametrize("turn", [0.3, 0.5, 0.97])
def test_phase_wraps_do_no_harm(turn):
    f = np.arange(11.0)
    delay = np.exp(-2j * np.pi * turn * f)
    lines = np.linspace(0, 10, 77)
    assert_allclose(response_psd(Transfer(f, 3 * delay), Spectrum(lines, lines)).rms ** 2, 450)
    pair = CrossSpectrum(lines, np.ones((77, 2, 2)))
    assert_allclose(response_psd(Transfer(f, delay[:, None, None] * [[1, 2]]), pair).density, 9)


def test_a_phase_between_inputs_that_the_lines_cannot_follow_draws_a_warning():
    def system(f):
        return Transfer(f, np.exp(-2j * np.pi * f[:, None, None] * [[0.3, 0]]))

    lines = np.linspace(0, 10, 999)
    x = np.exp(-2j * np.pi * lines[:, None] * [0, 0.3])
    pair = CrossSpectrum(lines, x[:, :, None] * x.conj()[:, None], conjugate="second")
    assert_allclose(response_psd(system(np.linspace(0, 10, 400)), pair).rms ** 2, 40, rtol=1e-3)
    with pytest.warns(CoarseGridWarning, match="phase between inputs"):
        response_psd(system(np.linspace(0, 10, 11)), pair)


def test_a_specification_stays_log_log_through_a_coarse_transfer():
    spec = breakpoints([20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026])
    for f in (spec.frequency, [0, 3000]):
        assert_allclose(response_psd(Transfer(f, np.ones(len(f))), spec).rms, 14.1356, rtol=1e-4)


def test_two_coarse_slopes_give_a_curved_product():
    response = response_psd(Transfer([0, 10], [0, 1]), Spectrum([0, 9], [1, 0]))
    assert_allclose(response.moment(0), 81 / 60, rtol=2e-3)


def test_steps_and_band_edges_stay_sharp():
    step = Spectrum([1.5, 4, 4, 7.25], [1, 1, 5, 5])
    for f in ([0, 4, 10], [0, 3, 10], np.linspace(0, 10, 31)):
        assert_allclose(response_psd(Transfer(f, np.ones(len(f))), step).moment(0), 18.75)
    assert_allclose(response_psd(Transfer([0, 4, 4, 10], [2, 2, 1, 1]), step).moment(0), 26.25)
    assert_allclose(response_psd(Transfer([0, 5, 5, 10], [2, 2, 1, 1]), FLAT).moment(0), 25)


def test_power_outside_the_band_draws_a_warning():
    with pytest.warns(BandWarning, match="30% of the variance"):
        assert_allclose(response_psd(Transfer([1, 8], [1, 1]), FLAT).moment(0), 7)
    silent_above = Spectrum([0, 5, 6, 50], [1, 1, 0, 0])
    assert_allclose(response_psd(Transfer([0, 8], [1, 1]), silent_above).moment(0), 5.5)
    with pytest.raises(InputError, match="wholly outside"):
        response_psd(Transfer([20, 30], [1, 1]), FLAT)


def test_inputs_are_matched_by_name():
    system = Transfer([0, 10], [[[1, 10]]] * 2, inputs=["gust", "buffet"])

    def excitation(*names):
        return Spectrum([0, 10], [[0.1, 0, 0][: len(names)]] * 2, names=names)

    assert_allclose(response_psd(system, excitation("buffet", "gust")).rms, 10)
    with pytest.warns(LabelWarning, match="paired by position"):
        assert_allclose(response_psd(system, excitation("a", "b")).rms, 1)
    with pytest.raises(InputError, match="Did you mean 'buffet'"):
        response_psd(system, excitation("gust", "bufet"))
    with pytest.raises(InputError, match="no channel for input 'buffet'"):
        response_psd(system, excitation("gust"))
    with pytest.raises(InputError, match="correlated or independent"):
        response_psd(system, FLAT)


def test_units_travel_and_are_compared():
    system = Transfer([0, 10], np.ones((2, 2)), units=["N", "1"], input_units="m/s^2")
    assert response_psd(system, FLAT.labelled(units="m/s²")).units == ("N", "m/s²")
    with pytest.warns(LabelWarning, match="given in 'g'"):
        response_psd(system, FLAT.labelled(units="g"))
    assert response_psd(Transfer([0, 10], [1, 1]), FLAT.labelled(units="g")).units is None


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_matrices_agree_with_their_state_space_form(form):
    m, c, k = (
        np.diag([2.0, 1.0]),
        np.array([[3.0, 0], [0, 0]]),
        np.array([[9e2, -4e2], [-4e2, 4e2]]),
    )
    f = np.linspace(0, 8, 30)
    lower = -np.linalg.solve(m, np.hstack([k, c]))
    a, b = np.vstack([np.eye(2, 4, 2), lower]), np.vstack([np.zeros((2, 2)), np.linalg.inv(m)])
    outputs = np.stack([np.eye(4)[1], np.eye(4)[3], lower[1]]), np.stack([b[0], b[0], b[3]])
    theirs = Transfer.from_system(f, signal.StateSpace(a, b, *outputs))
    quantity = ["displacement", "velocity", "acceleration"]
    ours = Transfer.from_matrices(
        f, form(m), form(c), form(k), output_matrix=form([[0, 1.0]] * 3), quantity=quantity
    )
    assert_allclose(ours.matrix, theirs.matrix, atol=1e-12)


def test_negative_damping_draws_a_warning_and_a_free_structure_none():
    with pytest.warns(UnstableSystemWarning):
        Transfer.from_matrices([1, 2], 1.0, -0.1, 100.0)
    k = 7e6 * np.array([[1, -1], [-1, 1]])
    assert Transfer.from_matrices([1, 2], np.diag([0.3, 7.0]), 1e-4 * k, k).n_outputs == 2


def test_one_degree_of_freedom_with_structural_damping():
    f = np.array([0.0, 1.0, 3.0])
    ours = Transfer.from_matrices(f, 2.0, 0, 80 * (1 + 0.04j))
    assert_allclose(ours.matrix[:, 0, 0], 1 / (80 + 3.2j - 2 * (2 * np.pi * f) ** 2))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_free_structure_has_no_static_response(form):
    k = np.array([[0.1, -0.1, 0], [-0.1, 0.1 + 0.7, -0.7], [0, -0.7, 0.7]])
    with pytest.raises(InputError, match="infinite at 0 Hz"):
        Transfer.from_matrices([0, 1], form(np.eye(3)), 0, form(k))
    with pytest.raises(InputError, match=r"np\.diag"):
        Transfer.from_matrices([1, 2], [1, 1, 1], 0, k)


@pytest.mark.parametrize("convert", ["to_tf", "to_zpk", "to_ss"])
def test_scipy_systems_in_every_form(convert):
    f = np.linspace(0, 5, 20)
    continuous = signal.lti([2, 3], [1, 0.4, 90])
    ours = Transfer.from_system(f, getattr(continuous, convert)())
    assert_allclose(ours.matrix[:, 0, 0], signal.freqs([2, 3], [1, 0.4, 90], 2 * np.pi * f)[1])
    discrete = signal.dlti([1, 0.5], [1, -0.5, 0.3], dt=0.1)
    ours = Transfer.from_system(f, getattr(discrete, convert)())
    assert_allclose(ours.matrix[:, 0, 0], signal.dfreqresp(discrete, 0.2 * np.pi * f)[1])
    with pytest.raises(InputError, match="Nyquist"):
        Transfer.from_system(2 * f, discrete)
    with pytest.warns(UnstableSystemWarning):
        Transfer.from_system(f, getattr(signal.lti([1], [1, -0.4, 90]), convert)())


def test_python_control_systems_bring_their_names():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        control = pytest.importorskip("control")
    f = np.linspace(0.1, 5, 20)
    a, b = [[0, 1], [-90, -0.4]], [[0, 1], [1, 2]]
    system = control.ss(a, b, [[1, 0], [3, 1], [0, 2]], np.ones((3, 2)), outputs=list("xyz"))
    expected = np.moveaxis(system(2j * np.pi * f), 2, 0)
    for form in (system, control.tf(system), control.frd(system, 2 * np.pi * f)):
        ours = Transfer.from_system(f, form)
        assert_allclose(ours.matrix, expected, rtol=1e-9)
        assert (ours.outputs, ours.inputs) == (("x", "y", "z"), None)
    with pytest.raises(InputError, match="Wrap coefficients"):
        Transfer.from_system(f, ([1], [1, 1]))
