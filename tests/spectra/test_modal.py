import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from psdextreme import ModalModel, Spectrum, Transfer, response_psd
from psdextreme.errors import InputError
from psdextreme.spectra import (
    BandWarning,
    CoarseGridWarning,
    DampingWarning,
    breakpoints,
    correlated,
    von_karman,
)

QUANTITIES = ["displacement", "velocity", "acceleration"]
MASS = np.diag([3.0, 2.0, 1.0])
STIFFNESS = 1e4 * np.array([[5.0, -2, 0], [-2, 3, -1], [0, -1, 1]])
DAMPING = 0.5 * MASS + 2e-4 * STIFFNESS
_SQUARES, SHAPES = linalg.eigh(STIFFNESS, MASS)
OMEGA = np.sqrt(_SQUARES)
MODES = OMEGA / (2 * np.pi), 0.25 / OMEGA + 1e-4 * OMEGA
LINES = np.linspace(0.5, 60, 25)


def converged(natural, damping, inputs, outputs, derivative, excitation):
    """Moments 0 and 2 by Gauss's rule on panels that shrink towards every pole."""
    f = excitation.frequency
    offsets = np.outer(natural * damping, np.sinh(np.arange(-14, 14, 0.5)))
    edges = np.r_[f, (natural[:, None] + offsets).ravel(), np.geomspace(1e-4, f[-1], 100)]
    edges = np.unique(np.clip(edges, f[0], f[-1]))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    x, w = (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
    s, own = 2j * np.pi * x[:, None], 2 * np.pi * natural
    h = (s**derivative / (own**2 + 2 * damping * own * s + s**2) * inputs) @ outputs.T
    density = np.abs(h) ** 2 * excitation(x)[:, None]
    return w @ density, (w * x**2) @ density


EXCITATIONS = {
    "white": Spectrum([0, 500], [1, 1]),
    "specification": breakpoints([20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026]),
    "gust": von_karman(1.0, 762.0, 230.0),
    "ramp": Spectrum([30, 33], [0, 1]),
    "narrow bands": Spectrum([9, 9.1, 9.1, 70, 70, 70.2], [1, 1, 0, 0, 50, 50]),
    "below the modes": Spectrum([0, 0.3], [1, 1]),
    "above the modes": Spectrum([400, 900], [1, 0.2]),
}


@pytest.mark.parametrize("name", EXCITATIONS)
@pytest.mark.parametrize("derivative", range(3))
def test_its_own_grid_is_converged_to_a_tenth_of_a_percent(name, derivative):
    rng = np.random.default_rng(derivative)
    natural = np.r_[10 ** rng.uniform(0, 2.5, 8), 9.05, 31.0, 31.2]
    damping = np.r_[1e-5, 0.7, 1.0, 4.0, 10 ** rng.uniform(-3, -1, 7)]
    inputs = rng.standard_normal(11)
    cancelling = np.eye(11)[-1] / inputs[-1] - np.eye(11)[-2] / inputs[-2]
    outputs = np.vstack([np.eye(11), cancelling, rng.standard_normal((60, 11)) * natural])
    model = ModalModel(natural, damping, inputs, outputs, quantity=QUANTITIES[derivative])
    ours = response_psd(model, EXCITATIONS[name])
    m0, m2 = converged(natural, damping, inputs, outputs, derivative, EXCITATIONS[name])
    assert_allclose(ours.rms, np.sqrt(m0), rtol=1e-3)
    assert_allclose(ours.zero_crossing_rate, np.sqrt(m2 / m0), rtol=1e-3)


def test_an_oscillator_in_white_noise():
    response = response_psd(ModalModel(10.0, 0.01, 1.0, 1.0)[0], Spectrum([0, 1e5], [3, 3]))
    assert response.shape == ()
    assert_allclose(response.moment(0), 3 / (8 * 0.01 * (20 * np.pi) ** 3), rtol=5e-4)
    assert_allclose(response.zero_crossing_rate, 10.0, rtol=5e-4)


@pytest.mark.parametrize("quantity", [*QUANTITIES, QUANTITIES])
def test_modes_give_the_direct_solution(quantity):
    ours = ModalModel(*MODES, SHAPES.T, SHAPES, quantity=quantity).transfer(LINES)
    direct = Transfer.from_matrices(LINES, MASS, DAMPING, STIFFNESS, quantity=quantity)
    assert_allclose(ours.matrix, direct.matrix, rtol=1e-9)


@pytest.mark.parametrize("derivative", range(3))
def test_base_excitation_gives_absolute_and_relative_motion(derivative):
    s = 2j * np.pi * LINES[:, None]
    relative = Transfer.from_matrices(
        LINES, MASS, DAMPING, STIFFNESS, input_matrix=-MASS.sum(axis=1)
    ).matrix[..., 0]
    for rigid in (0, 1):
        model = ModalModel.base_excited(
            *MODES,
            SHAPES.T @ MASS.sum(axis=1),
            SHAPES,
            rigid=rigid,
            quantity=QUANTITIES[derivative],
        )
        expected = (relative + rigid / s**2) * s**derivative
        assert_allclose(model.transfer(LINES).matrix[..., 0], expected, rtol=1e-9)


def test_the_residual_restores_the_static_response():
    flexibility, kept = np.linalg.inv(STIFFNESS), SHAPES[:, :1]
    residual = flexibility - kept @ kept.T / OMEGA[0] ** 2
    model = ModalModel(MODES[0][:1], MODES[1][:1], kept.T, kept, residual=residual)
    assert_allclose(model.transfer([0, 1]).matrix[0], flexibility)
    slow = Spectrum([0, 0.01], [[100, 0, 0]] * 2)
    assert_allclose(response_psd(model, slow).rms, flexibility[0], rtol=1e-5)


def test_rigid_body_modes_need_a_band_above_zero_unless_they_do_not_show():
    def free(shape, quantity):
        return ModalModel([0, 50], [0, 0.02], [1, 1], shape, quantity=quantity)

    band, from_zero = Spectrum([0.01, 9], [1, 1]), Spectrum([0, 9], [1, 1])
    expected = (0.01**-3 - 9.0**-3) / 3 / (2 * np.pi) ** 4
    padded = Spectrum([0, 0.01, 0.01, 9], [0, 0, 1, 1])
    for excitation in (band, padded):
        assert_allclose(
            response_psd(free([1, 0], "displacement"), excitation).rms ** 2, expected, 1e-3
        )
    assert_allclose(response_psd(free([1, 0], "acceleration"), from_zero).rms, 3)
    assert response_psd(free([0, 1], "displacement"), from_zero).rms > 0
    with pytest.raises(InputError, match="infinite variance"):
        response_psd(free([1, 0], "velocity"), from_zero)
    with pytest.raises(InputError, match="infinite at 0 Hz"):
        free([1, 0], "velocity").transfer([0, 1])


@pytest.mark.parametrize("damping", [0.0, 1e-20])
def test_an_undamped_mode_must_lie_outside_the_band(damping):
    model = ModalModel(10.0, damping, 1.0, (2 * np.pi) ** 2)
    expected = 9.9 / (200 * (100 - 9.9**2)) + np.arctanh(0.99) / 2000
    assert_allclose(response_psd(model, Spectrum([0, 9.9], [1, 1])).moment(0), expected, 1e-3)
    with pytest.raises(InputError, match="10 Hz has no damping"):
        response_psd(model, Spectrum([0, 20], [1, 1]))


def large_model(n_outputs):
    rng = np.random.default_rng(0)
    shapes = rng.standard_normal((n_outputs, 12))
    shapes[5] = 0
    model = ModalModel(np.geomspace(2, 60, 12), 0.03, rng.standard_normal((12, 3)), shapes)
    return model, correlated(Spectrum([1, 80], [1, 2]), coherence=0.7, delay=[0, 0.01, 0.03])


def test_moments_without_densities_are_those_of_the_densities():
    model, excitation = large_model(300)
    lazy = response_psd(model, excitation).scaled(np.arange(300) + 1.0)
    moments = [lazy.moment(order) for order in (-1, 0, 1, 2, 4)]
    below, at = lazy.cumulative([7.0, 30.0]), lazy([7.0, 30.0])
    part = pickle.loads(pickle.dumps(lazy[100:110])).density
    plain = Spectrum(lazy.frequency, lazy.density)
    assert_allclose(moments, [plain.moment(order) for order in (-1, 0, 1, 2, 4)], rtol=1e-11)
    assert_allclose([below, at], [plain.cumulative([7.0, 30.0]), plain([7.0, 30.0])], rtol=1e-11)
    assert_allclose(part, plain.density[:, 100:110], rtol=1e-11)
    assert lazy.zero_crossing_rate[5] == 0
    tabulated = response_psd(model[:4].transfer(lazy.frequency), excitation)
    assert_allclose(tabulated.rms * [1, 2, 3, 4], lazy.rms[:4], rtol=1e-5)


def test_many_outputs_take_little_memory_and_do_not_affect_each_other():
    model, excitation = large_model(50_000)
    tracemalloc.start()
    response = response_psd(model, excitation)
    rate = response.zero_crossing_rate
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(response.frequency) * 50_000 * 8 / 10
    alone = response_psd(model[31_415], excitation)
    assert_array_equal(alone.frequency, response.frequency)
    assert_allclose(alone.zero_crossing_rate, rate[31_415], rtol=1e-13)


def test_modes_that_nearly_cancel_keep_their_digits():
    def pair(gap):
        model = ModalModel([10, 10 + gap], 0.02, [1, 1], [1 / gap, -1 / gap])
        return response_psd(model, Spectrum([0, 50], [1, 1]))

    assert_allclose(pair(1e-9).rms, pair(1e-4).rms, rtol=1e-4)
    assert_allclose(pair(1e-9).zero_crossing_rate, pair(1e-4).zero_crossing_rate, rtol=1e-4)


def test_a_given_grid_is_kept_and_checked():
    model = ModalModel([8.0, 31.3], [0.1, 0.002], [1, 1], np.eye(2), outputs=["soft", "sharp"])
    white, f = Spectrum([0, 50], [1, 1]), np.linspace(0, 50, 101)
    with pytest.warns(CoarseGridWarning, match=r"'sharp' at 31\.3 Hz.*1 of 2"):
        assert_array_equal(response_psd(model, white, frequency=f).frequency, f)
    with pytest.warns(BandWarning, match="50%"):
        response_psd(model["soft"], white, frequency=f[:51])
    spike = Spectrum([0, 12.1, 12.2, 12.3, 50], [1, 1, 1e3, 1, 1])
    with pytest.warns(CoarseGridWarning, match=r"near 12\.2 Hz"):
        response_psd(model["soft"], spike, frequency=f)
    with pytest.raises(InputError, match="own lines"):
        response_psd(model.transfer(f), white, frequency=f)


@pytest.mark.parametrize("quantity", ["velocity", QUANTITIES])
def test_output_shapes_follow_selection_and_combination(quantity):
    model = ModalModel(*MODES, SHAPES.T, SHAPES, quantity=quantity, residual=np.eye(3))
    assert np.shares_memory(model[1:].output_shapes, SHAPES)
    assert_allclose(model.combined([1, 0, -2]).output_shapes[0], SHAPES[0] - 2 * SHAPES[2])


def test_damping_in_percent_draws_a_warning():
    with pytest.warns(DampingWarning, match="0.02"):
        ModalModel([5, 9], 2, [1, 1], [1, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"natural_frequency": [-1, 2]}, "not be negative"),
        ({"damping": [0.1, 0.1, 0.1]}, "one per mode"),
        ({"damping": -0.1}, "not be negative"),
        ({"input_shapes": np.ones((3, 2))}, "Transpose"),
        ({"output_shapes": [[1, np.nan]]}, r"output_shapes\[0, 1\] is nan"),
        ({"output_shapes": [[np.inf, -np.inf]]}, "finite"),
        ({"output_shapes": [[1, 1j]]}, "real numbers"),
        ({"quantity": "acceleraton"}, "Did you mean 'acceleration'"),
        ({"residual": np.ones((2, 2))}, "residual must have shape"),
        ({"outputs": ["a", "b"]}, "outputs has 2 entries"),
    ],
)
def test_bad_models_are_named(change, message):
    good = {"natural_frequency": [1, 2], "damping": 0.1, "input_shapes": [1, 1]}
    with pytest.raises(InputError, match=message):
        ModalModel(**{**good, "output_shapes": [1, 1], **change})
