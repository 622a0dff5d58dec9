from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from psdextreme.study import read_result
from psdextreme.study.records import Notice

matplotlib.use("agg")


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="session")
def result():
    """A stored result that fills every field."""
    return read_result(Path(__file__).parents[1] / "study" / "format_1" / "result.h5")


@pytest.fixture(scope="session")
def large(result):
    """That result's channels and then copies, 10,000 in all. Copy k has the design load k."""
    index = np.r_[np.arange(6), np.zeros(9994, int)]
    values = {key: numbers[..., index] for key, numbers in result.values.items()}
    values["design"][0, 0, 6:] = np.arange(6, 10_000)
    names = (*result.names, *(f"strut {k}" for k in range(6, 10_000)))
    warning = Notice("Coarse", "the grid steps over a resonance. " * 8, "cruise", names[5000:])
    return replace(
        result,
        names=names,
        units=tuple(result.units[i] for i in index),
        values=values,
        warnings=(*result.warnings, warning),
    )
