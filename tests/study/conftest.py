import numpy as np
import pytest

from psdextreme import History, Spectrum
from psdextreme.errors import collect_warnings
from psdextreme.io import write_history
from psdextreme.study import run_case


@pytest.fixture
def run(tmp_path):
    """Run the text of a case in an empty folder. Its warnings must be of the kinds in `warns`."""

    def run_text(text, warns=(), **options):
        path = tmp_path / "case.toml"
        path.write_text(text, encoding="utf-8")
        with collect_warnings():
            result = run_case(path, **options)
        assert {notice.kind for notice in result.warnings} == set(warns), result.warnings
        return result

    return run_text


@pytest.fixture
def write_runs(tmp_path):
    """Write an array (runs, samples, channels) as runs/N.h5, and return the histories."""

    def write(values, rate, names, units=None):
        histories = [History(one, rate, names=names, units=units) for one in values]
        for number, history in enumerate(histories):
            write_history(tmp_path / "runs" / f"{number}.h5", history)
        return histories

    return write


@pytest.fixture
def write_table(tmp_path):
    def write(name, **columns):
        values = np.column_stack(list(columns.values()))
        np.savetxt(tmp_path / name, values, delimiter=",", header=",".join(columns), comments="")

    return write


@pytest.fixture
def flat():
    """The spectrum of `psd.breakpoints = [[1, 0.1], [11, 0.1]]`, whose RMS is 1."""
    return Spectrum([1, 11], [0.1, 0.1], interpolation="loglog")
