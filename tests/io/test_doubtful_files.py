"""Files that could be misread without a word: empty rows, labels that do not fit, like groups."""

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from psdextreme import read_history, read_sample, read_spectrum, read_transfer
from psdextreme.io import FileWarning

GAP = [1.5, 2.5, np.nan, np.nan, 0.5, 4.0]


@pytest.mark.parametrize(
    "text",
    [
        "force\n1.5\n2.5\n\n\n0.5\n4\n\n",
        "force\r\n\r\n1.5\r\n# a remark\r\n2.5\r\n \r\n\r\n0.5\r\n4",
        "force;b\n1,5;1\n2,5;7\n;\n;\n0,5;1\n\n4;2\n;\n",
    ],
)
def test_an_empty_row_without_a_time_is_a_gap(tmp_path, text):
    (tmp_path / "a.csv").write_bytes(text.encode())
    with pytest.warns(FileWarning, match=r"row \d is empty, as are 1 more"):
        history = read_history(tmp_path / "a.csv", sample_rate=10, channels="force")
    assert_array_equal(history.values, GAP)
    assert len(read_sample(tmp_path / "a.csv", channels="force")) == 4


def test_an_empty_row_of_a_sheet_is_a_gap(tmp_path):
    book = openpyxl.Workbook()
    for row, value in enumerate(["force", *GAP], 1):
        if value is not np.nan:
            book.active.cell(row, 1, value)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(FileWarning, match="row 4 is empty"):
        assert_array_equal(read_history(tmp_path / "a.xlsx", sample_rate=10).values, GAP)


@pytest.mark.parametrize(
    "text", ["force\r\r\n1.5\r\r\n2.5\r\r\n0.5\r\r\n", "time,force\n0,1.5\n,\n0.1,2.5\n\n0.2,0.5\n"]
)
def test_doubled_line_ends_and_timed_rows_have_no_gaps(tmp_path, text):
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert read_history(tmp_path / "a.csv", sample_rate=10).values.tolist() == [1.5, 2.5, 0.5]


@pytest.mark.parametrize(
    ("reader", "axis", "shape", "key"),
    [
        (read_history, "time", (50, 3), "names"),
        (read_history, "time", (50, 3), "units"),
        (read_spectrum, "frequency", (50, 3), "names"),
        (read_transfer, "frequency", (50, 3, 1), "outputs"),
    ],
)
@pytest.mark.parametrize("attribute", [False, True])
def test_a_list_of_the_wrong_length_draws_a_warning(tmp_path, reader, axis, shape, key, attribute):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file[axis] = np.arange(50.0)
        file["data"] = np.full(shape, 1j if reader is read_transfer else 1.0)
        (file["data"].attrs if attribute else file)[key] = ["N", "kN"]
    with pytest.warns(FileWarning, match="the 2 .* do not fit the 3 channels of 'data'"):
        reader(tmp_path / "a.h5")


def test_a_list_for_another_array_and_groups_of_sensors_draw_none(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"], file["names"] = np.arange(50.0), ["a", "b"]
        for group in ("sensor1", "sensor2"):
            file[f"{group}/x"], file[f"{group}/y"] = np.ones((50, 2)), np.ones((50, 3))
    assert read_history(tmp_path / "a.h5").shape == (10,)
