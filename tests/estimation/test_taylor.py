import numpy as np
import pytest
from numpy.testing import assert_allclose

from psdextreme.distributions import Lognormal, Normal
from psdextreme.errors import InputError, ValidityWarning
from psdextreme.estimation import add_scatter, taylor_from_runs, taylor_series


def load(w, x, y, z):
    return w**2 * x / y + z


def test_merchants_function_with_correlation():
    correlation = np.eye(4)
    correlation[0, 2] = correlation[2, 0] = -0.5
    estimate = taylor_series(
        load, [20, 2, 2, 0], [2, 3**-0.5, 0.2, 50], correlation=correlation, parameters=list("wxyz")
    )
    parts = np.array([6400 + 1600, 40000 / 3, 1600 + 1600, 2500])
    assert estimate.std**2 == pytest.approx(parts.sum(), rel=1e-5)
    assert_allclose(estimate.share, parts / parts.sum(), rtol=1e-5)
    assert estimate.parameters == tuple("wxyz")


def test_a_linear_model_that_reuses_its_buffer_is_exact_on_every_channel():
    matrix, buffer, calls = np.array([[1.0, 2, 5], [-3, 1, 5], [0, 0, 5]]), np.empty(3), []

    def model(*x):
        calls.append(x)
        return np.matmul(matrix, x, out=buffer)

    estimate = taylor_series(model, [1, 2, 3], [3, 2, 0], names=["a", "b", "c"])
    assert_allclose(estimate.std, [5, 85**0.5, 0])
    assert_allclose(estimate.share.sum(axis=0), [1, 1, 0])
    assert estimate.distribution["b"].mean() == 14
    assert len(calls) == 5


def test_a_table_with_its_own_dispersions():
    estimate = taylor_from_runs([10, 20], [[19, 20], [6, 21]], [[1, 20], [14, 19]], sigmas=[3, 1])
    assert_allclose(estimate.effect, [[3, 0], [-4, 1]])
    assert_allclose(estimate.std, [5, 1])


def test_a_load_at_its_stationary_point_warns():
    with pytest.warns(ValidityWarning, match="far from linear") as caught:
        taylor_series(lambda a: [a, 5 + a**2], 0, 1, names=["straight", "bent"])
    assert caught[0].message.channels == ("bent",)


def test_scatter_adds_its_variance():
    base = Lognormal.from_moments([30, 60], 0.1, names=["a", "b"])
    scatter = taylor_from_runs([0, 0], [[24, 12]], names=["b", "a"])
    for method in ("exact", "lognormal"):
        for sd in (scatter, [4, 8]):
            wider = add_scatter(base, sd, method=method)
            assert_allclose([wider.mean(), wider.std()], [[30, 60], [5, 10]])
    assert add_scatter(Normal(0, 3), 4).isf(1e-9) == pytest.approx(Normal(0, 5).isf(1e-9))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: taylor_series(load, [1, 1, 1, 1], [1, 1]), "one number per parameter"),
        (lambda: taylor_series(lambda a: np.nan, 1, 1), r"function\(1.0,\) must be finite"),
        (lambda: taylor_series(lambda a: a, 1e20, 1), "lost in the rounding"),
        (lambda: taylor_from_runs([1, 2, 3], np.ones((3, 2))), "one row per parameter"),
        (lambda: taylor_from_runs(1, [2, 3], [1]), "low must"),
        (lambda: taylor_from_runs(1, [2, 3], correlation=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: taylor_from_runs(1, [2, 3], correlation=[[1, 2], [2, 1]]), "impossible"),
        (lambda: taylor_from_runs(1, [2, 3], correlation=[[4, 0], [0, 4]]), "ones on its diagonal"),
        (lambda: add_scatter(Normal(), -1), "negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
