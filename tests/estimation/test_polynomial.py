import numpy as np
import pytest

from psdextreme.errors import InputError, ValidityWarning
from psdextreme.estimation import polynomial_degree

X = np.linspace(-1, 1, 60)


@pytest.mark.parametrize("test", ["kruskal", "f"])
@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("x", [X, np.repeat(X[::9], 8)], ids=["distinct", "repeated"])
def test_the_true_degree_is_found_within_the_stated_risk(x, degree, test):
    y = x[:, None] ** degree + np.random.default_rng(0).normal(0, 0.03, (len(x), 500))
    found = polynomial_degree(1e6 + 50 * x, y, test=test, max_degree=9)
    assert found.min() == degree
    assert np.mean(found > degree) < 0.05 + 3 * (0.05 / 500) ** 0.5


@pytest.mark.parametrize("test", ["kruskal", "f"])
def test_exact_curves_stop_at_their_degree(test):
    y = np.column_stack([0 * X, 0.1 + 0 * X, 1e-20 * X, 1e20 * (X**2 + 3)])
    assert list(polynomial_degree(X, y, test=test)) == [0, 0, 1, 2]


def test_the_rank_test_withstands_an_outlier():
    y = X + np.random.default_rng(1).normal(0, 0.1, 60)
    y[-1] += 3
    assert polynomial_degree(X, y) == 1


def test_bad_and_doubtful_input():
    with pytest.raises(InputError, match="one per row"):
        polynomial_degree(X[1:], X)
    with pytest.warns(ValidityWarning, match="beyond degree 1"):
        polynomial_degree(X, X**3, max_degree=1)
    with pytest.warns(ValidityWarning, match="test='f'"):
        polynomial_degree(X[:6], X[:6])
