import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from psdextreme.errors import InputError, ValidityWarning
from psdextreme.estimation import pool_sources


def test_the_statistic_with_ties_against_scipy():
    rng = np.random.default_rng(0)
    groups = [rng.integers(0, 9, (n, 4)) for n in (7, 20, 11)]
    ours, theirs = pool_sources(groups), stats.kruskal(*groups)
    assert_allclose([ours.statistic, ours.p_value], theirs)


def test_each_channel_gets_its_own_largest_pool():
    shifts = {"a": [0, 0, 0, 0], "b": [0, 9, 9, 0], "c": [0, 0, 9, 0], "d": [0, 0, 30, 0]}
    result = pool_sources(
        {k: np.arange(10.0)[:, None] * [1, 1, 1, 0] + v for k, v in shifts.items()}
    )
    assert result.sources == ("a", "b", "c", "d")
    assert_array_equal(result.pooled.T, [[1, 1, 1, 1], [1, 0, 1, 1], [0, 1, 1, 0], [1, 1, 1, 1]])


def test_bad_and_doubtful_sources():
    with pytest.raises(InputError, match="two sources"):
        pool_sources([[1, 2, 3]])
    with pytest.raises(InputError, match="same channels"):
        pool_sources([np.ones((5, 2)), np.ones((5, 3))])
    with pytest.warns(ValidityWarning, match="fewer than 5"):
        pool_sources([[1, 2], [30, 40]])
