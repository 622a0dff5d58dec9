import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from psdextreme import ModalModel, Spectrum, response_psd
from psdextreme.errors import InputError
from psdextreme.spectra import Response, correlated

NATURAL, DAMPING = np.array([3.0, 3.4, 11.0]), np.array([0.05, 0.03, 0.04])
RNG = np.random.default_rng(0)
INPUTS, OUTPUTS = RNG.standard_normal((3, 2)), RNG.standard_normal((6, 3))
NAMES = list("abcdef")
DELAYED = correlated(Spectrum([0.5, 20], [2, 1]), coherence=0.8, delay=[0, 0.07])


def model(**options):
    return ModalModel(NATURAL, DAMPING, INPUTS, OUTPUTS, outputs=NAMES, units="N", **options)


@pytest.fixture(params=["modal", "mixed", "transfer"])
def system(request):
    if request.param == "mixed":
        quantity = ["displacement", "acceleration", "velocity"] * 2
        return model(quantity=quantity, residual=1e-4 * OUTPUTS[:, :2])
    return model() if request.param == "modal" else model().transfer(np.linspace(0, 21, 700))


@pytest.fixture(params=["correlated", "uncorrelated"])
def excitation(request):
    return DELAYED if request.param == "correlated" else DELAYED.auto


def test_covariance_solves_the_lyapunov_equation():
    omega = 2 * np.pi * NATURAL
    a = np.block(
        [[np.zeros((3, 3)), np.eye(3)], [-np.diag(omega**2), -np.diag(2 * DAMPING * omega)]]
    )
    b = np.vstack([np.zeros((3, 2)), INPUTS])
    state = linalg.solve_continuous_lyapunov(a, -b @ np.diag([1.0, 3.0]) @ b.T / 2)
    expected = OUTPUTS @ state[:3, :3] @ OUTPUTS.T
    white = Spectrum([0, 300], [[1, 3]] * 2)
    for each in (model(), model().transfer(np.r_[0, np.geomspace(0.1, 300, 2000)])):
        assert_allclose(Response(each, white).covariance(), expected, atol=5e-4 * expected.max())


def test_cross_spectra_carry_the_phase_of_h_g_h():
    response = Response(model(), DELAYED)
    cross = response.cross_spectrum(["e", "b"])
    h = model()[["e", "b"]].transfer(response.frequency).matrix
    expected = h @ DELAYED(response.frequency) @ h.conj().swapaxes(1, 2)
    assert_allclose(cross.matrix_as("second"), expected, rtol=1e-9)
    assert (cross.names, cross.units) == (("e", "b"), ("N", "N"))


def test_every_route_to_a_moment_agrees(system, excitation):
    response = Response(system, excitation)
    cross = response.cross_spectrum()
    assert_allclose(cross.auto.density, response.spectrum.density, rtol=1e-9)
    assert_allclose(response.correlation(), cross.correlation, atol=1e-11)
    assert_allclose(response.covariance(slice(None), "c"), cross.covariance[:, [2]], rtol=1e-8)
    groups = [["f", "a"], ["c", "d"], ["a", "b"]]
    densities = response.group_densities(groups)
    for k, group in enumerate(groups):
        assert_allclose(densities[:, k], cross[group].matrix, rtol=1e-9)
        for order in (0, 1, 2):
            moment = response.group_moments(groups, order)[k]
            assert_allclose(moment, cross[group].moment(order), rtol=1e-9)


def test_combined_outputs_follow_from_the_cross_spectrum(system, excitation):
    weights = {"sum": {"a": 1, "b": -1}, "moment": {"c": 0.3, "a": 2.0}, "none": {"d": 0}}
    expected = Response(system, excitation).cross_spectrum().combined(weights)
    matrix = sparse.csr_array([[1, -1, 0, 0, 0, 0], [2, 0, 0.3, 0, 0, 0], [0] * 6])
    for new in (system.combined(weights), system.combined(matrix, names=list(weights))):
        response = response_psd(new, excitation)
        assert (response.names, response.units) == (tuple(weights), ("N", "", ""))
        assert_allclose(response.density, expected.auto.density, rtol=1e-8)
    both = Response(system.combined(weights, keep=True), excitation)
    rows = both.covariance(["a", "b", "sum"], slice(None))
    assert_allclose(rows[0] - rows[1], rows[2], rtol=1e-8)
    assert not both.correlation("none", NAMES).any()


def test_memory_follows_the_channels_asked_for():
    shapes = np.random.default_rng(1).standard_normal((100_000, 3))
    response = Response(ModalModel(NATURAL, DAMPING, INPUTS, shapes), DELAYED)
    tracemalloc.start()
    rows = response.correlation([7, 99_000], slice(None))
    cross = response.cross_spectrum([7, 99_000])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert_allclose(rows[:, [7, 99_000]], cross.correlation)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda r: r.cross_spectrum(["a", "a"]), "distinct"),
        (lambda r: r.covariance([]), "one or more"),
        (lambda r: r.covariance("A"), "Did you mean 'a'"),
        (lambda r: r.group_moments([["a", "b"], ["c"]]), "same number"),
        (lambda r: r.system.combined(np.ones((2, 5))), "one column per existing"),
        (lambda r: r.system.combined({"x": {}}), "one or more"),
        (lambda r: r.system.combined({"x": {"a": np.nan}}), "finite"),
        (lambda r: r.system.combined({"a": {"b": 1}}, keep=True), "'a' occurs 2 times"),
        (lambda r: response_psd(np.ones((3, 3)), DELAYED), "Transfer or a ModalModel"),
        (lambda r: response_psd(r.system, np.ones((3, 2))), "Spectrum or a CrossSpectrum"),
    ],
)
def test_bad_requests_are_named(job, message):
    with pytest.raises(InputError, match=message):
        job(Response(model(), DELAYED))
