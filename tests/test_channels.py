import numpy as np
import pytest

from psdextreme._channels import locate

NAMES = ("a", "b", "c")


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ([2, -3], [2, 0]),
        (["c", -2], [2, 1]),
        (np.array(["b"]), [1]),
        ([True, False, True], [0, 2]),
        (np.array([2], np.uint8), [2]),
        (range(2), [0, 1]),
        ([], []),
    ],
)
def test_lists_of_channels(key, expected):
    assert locate(key, NAMES, 3).tolist() == expected


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ([0, 3], "no channel 3 among 3"),
        (["a", -4], "no channel -4 among 3"),
        ([True, False], "mask has 2 entries"),
        ([0.5], "whole numbers"),
        (1.0, "a name, a whole number"),
        ([[0, 1]], "a name, a whole number"),
    ],
)
def test_a_bad_position_is_named(key, message):
    with pytest.raises(IndexError, match=message):
        locate(key, NAMES, 3)
