import pickle

import numpy as np
import pytest

from psdextreme import History
from psdextreme.errors import InputError


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_are_kept_without_a_copy_and_stay_the_callers(dtype):
    values = np.zeros((6, 3), dtype)
    history = History(values, 10.0)
    assert history.values.dtype == dtype
    for part in (history, history[1], history[1:], history.between(0.2)):
        assert np.shares_memory(part.values, values)
    assert values.flags.writeable
    assert not history.values.flags.writeable


def test_masked_values_become_gaps():
    history = History(np.ma.masked_equal([1, -999, 3], -999), 1.0)
    np.testing.assert_array_equal(history.values, [1, np.nan, 3])


def test_labels_follow_a_selection_and_a_pickle():
    history = History(np.eye(3), 2.0, names=["a", "b", "c"], units=["N", "m", "g"], start=5.0)
    part = pickle.loads(pickle.dumps(history[["c", "a"]]))
    assert (part.names, part.units, part.shape) == (("c", "a"), ("g", "N"), (2,))
    assert history["b"].shape == ()
    np.testing.assert_array_equal(part.time, [5.0, 5.5, 6.0])


def test_a_window_includes_both_ends_despite_rounding():
    window = History(np.arange(10), 10.0).between(0.1 + 0.2, 0.7)
    np.testing.assert_array_equal(window.values, [3, 4, 5, 6, 7])
    assert window.start == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: History([], 1.0), "not be empty"),
        (lambda: History(np.zeros((2, 2, 2)), 1.0), "shape"),
        (lambda: History([1j, 2], 1.0), "real numbers"),
        (lambda: History([1, 2], 0.0), "sample_rate must be positive"),
        (lambda: History([1, 2], [0.0, 0.1]), "sample_rate must be"),
        (lambda: History(np.zeros((2, 50)), 1.0, names=["a", "b"]), "transpose"),
        (lambda: History([1, 2], 1.0).between(5.0), "runs from 0 s to 1 s"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
