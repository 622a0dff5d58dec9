import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psdextreme import CrossSpectrum, ModalModel, Spectrum, Transfer, limit_load
from psdextreme.errors import InputError
from psdextreme.extremes import CorrelatedLoads, LevelWarning
from validation.vectors import Vibration


def from_covariance(covariance, mean=0.0):
    names = list("abcde")[: len(covariance)]
    return CorrelatedLoads(CrossSpectrum([0, 1], [covariance] * 2, names=names), mean=mean)


@pytest.fixture(scope="module")
def chain():
    """Two masses on springs: the ground spring's force is the sum of the two elastic forces."""
    mass, stiffness = np.diag([2.0, 1.0]), np.array([[900.0, -300], [-300, 300]])
    system = Transfer.from_matrices(
        np.linspace(0, 10, 2001),
        mass,
        0.004 * stiffness,
        stiffness,
        output_matrix=np.vstack([stiffness, [600, 0]]),
        outputs=["lower", "upper", "ground"],
        units="N",
    )
    return CorrelatedLoads(system, Spectrum([0, 10], [[1, 2], [1, 0.5]]), mean=[4, -9, -5])


def test_companions_are_the_mean_of_simulated_loads_at_the_peaks():
    shapes = [[1, 0.5], [0.8, -0.7], [0.6j, 0.4], [-0.3, 1]]
    vibration, mean = Vibration([(1, 0.03), (1.6, 0.03)], shapes), np.array([5, -2, 0, 1])
    found = []
    for block in vibration.blocks(200 * 2000, 3, np.random.default_rng(0)):
        missions = block.reshape(4, 200, 2000)
        found.append(missions[:, np.arange(200), missions[0].argmax(axis=1)].T + mean)
    found = np.concatenate(found)
    cases = CorrelatedLoads(vibration.cross_spectrum(), mean=mean).companions(0, found[:, 0].mean())
    # A mission's highest peak favours the faster mode, which shifts the companions somewhat.
    assert np.all(np.abs(found.mean(axis=0) - cases.values[0]) <= 0.5 * cases.scatter[0] + 1e-9)
    slopes = (cases.values[0] - mean) / (cases.values[0, 0] - mean[0])
    residual = (found - found[:, :1] * slopes).std(axis=0)
    assert np.all(residual <= 1.1 * cases.scatter[0] + 1e-9)


def test_companions_are_the_mean_of_simulated_loads_at_a_level():
    vibration = Vibration([(1, 0.2), (1.6, 0.2)], [[1, 0.5], [0.8, -0.7], [0.6j, 0.4]])
    (record,) = vibration.blocks(10**6, 1, np.random.default_rng(1))
    near = record[:, np.abs(record[0] - 2) < 0.05]
    cases = CorrelatedLoads(vibration.cross_spectrum()).companions(0, near[0].mean())
    np.testing.assert_allclose(near.std(axis=1)[1:], cases.scatter[0, 1:], rtol=0.05)
    error = 2 * cases.scatter[0] / np.sqrt(near.shape[1])  # twice, as samples come in pairs
    assert np.all(np.abs(near.mean(axis=1) - cases.values[0]) <= 3 * error + 1e-9)


def test_every_set_is_in_equilibrium(chain):
    for cases in (
        chain.companions(["upper", "ground", "upper"], [10, -40, -30]),
        chain.design_points("lower", "upper", 3.5),
        chain.design_points("ground", "upper", [3, 3.5], bounding=False),
        chain.limit_cases(600, 0.99),
    ):
        np.testing.assert_allclose(cases["lower"] + cases["upper"], cases["ground"], atol=1e-10)
        assert (cases.names, cases.units) == (chain.names, ("N",) * 3)


def test_lead_loads_stand_at_their_limits(chain):
    cases = chain.limit_cases(600, 0.99, lead=["upper", "lower"], channels="upper")
    assert cases.cases == ("upper max", "upper min", "lower max", "lower min")
    for row, side in enumerate(["max", "min"]):
        limit = limit_load(chain.spectrum["upper"], 600, side=side, mean=-9).design(0.99)
        assert cases.values[row, 0] == pytest.approx(limit)
        alone = chain.limit_cases(600, 0.99, lead="upper", side=side)
        assert alone["upper"] == pytest.approx([limit])
    assert cases.scatter[0, 0] == 0


def test_the_magnitude_takes_the_sign_of_the_mean(chain):
    cases = chain.limit_cases(600, 0.9, side="abs")
    limit = limit_load(chain.spectrum, 600, side="abs", mean=chain.mean)
    np.testing.assert_allclose(np.diag(cases.values), limit.ppf(0.9) * [1, -1, -1])


def test_correlation_of_two_lightly_damped_modes_is_the_known_one():
    model = ModalModel([10, 10.5], 0.02, [1, 1], np.eye(2))
    rho = CorrelatedLoads(model, Spectrum([0, 500], [1, 1])).correlation(0, 1)
    r, z = 1.05, 0.02  # The coefficient of the complete quadratic combination
    expected = 8 * z**2 * (1 + r) * r**1.5 / ((1 - r**2) ** 2 + 4 * z**2 * r * (1 + r) ** 2)
    assert rho.shape == (1, 1)
    assert rho.item() == pytest.approx(expected, rel=2e-3)


@given(st.integers(0, 10**6))
def test_the_octagon_bounds_the_ellipse_and_touches_it(seed):
    rng = np.random.default_rng(seed)
    root, mean = rng.normal(size=(4, 4)), rng.normal(size=4)
    covariance = root @ root.T
    loads, inverse = from_covariance(covariance, mean), np.linalg.inv(covariance[:2, :2])
    ellipse = loads.ellipse("a", "b", 3) - mean[:2]
    touching = loads.design_points("a", "b", 3, bounding=False).values - mean
    corners = loads.design_points("a", "b", 3).values - mean
    for points in (ellipse, touching[:, :2]):
        np.testing.assert_allclose(np.sum(points @ inverse * points, axis=1), 9)
    np.testing.assert_allclose(corners, corners[:, :2] @ inverse @ covariance[:2], atol=1e-7)
    edges = np.roll(corners[:, :2], -1, axis=0) - corners[:, :2]
    outward = edges @ [[0, -1], [1, 0]]
    reach = np.sum(outward * corners[:, :2], axis=1)
    assert np.all(ellipse @ outward.T <= reach + 1e-9)
    np.testing.assert_allclose(np.sum(outward * touching[:, :2], axis=1), reach, atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_proportional_loads_give_a_line(sign):
    root = np.array([[1, 0], [2 * sign, 0], [0.5, 1]])
    cases = from_covariance(root @ root.T).design_points("a", "b", 3)
    np.testing.assert_allclose(cases.values, cases.values[:, :1] * root[:, 0], atol=1e-12)
    np.testing.assert_allclose(np.abs(cases["a"]), 3)
    np.testing.assert_allclose(cases.scatter, np.tile([0, 0, 1], (8, 1)))


def test_a_load_that_does_not_vary_stays_at_its_mean():
    loads = from_covariance([[4, 0, 1], [0, 0, 0], [1, 0, 1]], mean=[0, 7, 0])
    cases = loads.limit_cases(100, 0.9)
    assert cases["b"].tolist() == [7] * 6
    assert cases.values[2].tolist() == [0, 7, 0]
    corners = loads.design_points("a", "b", 3)
    assert corners["b"].tolist() == [7] * 8
    assert corners["a"].max() == pytest.approx(6)
    with pytest.raises(InputError, match="'b' does not vary"):
        loads.companions("b", 8)


def test_memory_follows_the_channels_asked_for():
    rng, n = np.random.default_rng(0), 50_000
    model = ModalModel([5, 9, 20], 0.03, np.ones(3), rng.normal(size=(n, 3)))
    loads = CorrelatedLoads(model, Spectrum([1, 40], [1, 1]))
    levels = 3 * loads.rms[:2]
    tracemalloc.start()
    cases = loads.companions([0, 1], levels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cases.values.shape == (2, n)
    assert peak < 30 * cases.values.nbytes
    with pytest.raises(InputError, match="50000 by 50000 loads would take 20 GB"):
        loads.limit_cases(60, 0.99)


def test_implausible_levels_draw_a_warning(chain):
    with pytest.warns(LevelWarning, match="'upper' is .* standard deviations") as caught:
        chain.companions(["lower", "upper"], [5, 3e4])
    assert caught[0].message.channels == ("upper",)
    with pytest.warns(LevelWarning, match="counts standard deviations"):
        chain.ellipse("lower", "upper", 250)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda loads: CorrelatedLoads(loads.spectrum), "does not hold their correlation"),
        (lambda loads: CorrelatedLoads(ModalModel(5, 0.02, 1, 1)), "without an excitation"),
        (lambda loads: from_covariance(np.eye(3), mean=[1, 2]), "one per channel"),
        (lambda loads: loads.companions("uper", 1), "Did you mean 'upper'"),
        (lambda loads: loads.companions("upper", [1, 2]), "level must be one number"),
        (lambda loads: loads.companions("upper", 1, channels=[]), "no channel"),
        (lambda loads: loads.limit_cases(60, 99), "write 99% as 0.99"),
        (lambda loads: loads.limit_cases(60, 0.9, lead=[]), "no channel"),
        (lambda loads: loads.limit_cases(60, 0.9, side="maximum"), "side"),
        (lambda loads: loads.limit_cases(60, 0.9, translation=object()), "Gaussian"),
        (lambda loads: loads.ellipse("upper", 1, 3), "two different loads"),
        (lambda loads: loads.design_points("upper", "lower", -3), "positive"),
    ],
)
def test_bad_input(chain, call, message):
    with pytest.raises(InputError, match=message):
        call(chain)
