"""Layouts of time histories in HDF5, and the blocks that the streaming source gives."""

import itertools
import pickle
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

from psdextreme import read_history
from psdextreme.errors import InputError
from psdextreme.io import FileWarning, run
from psdextreme.io.source import open_runs

X = np.random.default_rng(3).normal(size=(200, 3))
TIME = 5 + np.arange(200) / 50
NAMES = ["fx", "fy", "fz"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.h5"


def write(path, datasets, attrs=None):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values
        for name, values in (attrs or {}).items():
            file[name].attrs.update(values)
    return path


def columns(prefix=""):
    return {prefix + name: X[:, i] for i, name in enumerate(NAMES)}


TABLE = np.rec.fromarrays([TIME, *X.T], names=["Time", *NAMES])
LAYOUTS = {
    "time beside columns": ({"time": TIME, **columns()}, {}),
    "time above": ({"t": TIME[:, None], **columns("a/b/")}, {}),
    "time elsewhere": ({"axes/time": TIME, **columns("loads/")}, {}),
    "milliseconds": ({"time": TIME * 1000, **columns()}, {"time": {"units": "ms"}}),
    "unit in the name": ({"time_ms": TIME * 1000, **columns()}, {}),
    "names as a dataset": ({"time": TIME, "x": X, "channel_names": NAMES}, {}),
    "channels first": ({"time": TIME, "x": X.T}, {"x": {"names": NAMES}}),
    "rate on the dataset": ({"x": X}, {"x": {"fs": 50, "t0": 5, "labels": "fx, fy, fz"}}),
    "step on the group": (
        {**columns("g/"), "g/position": [1.0, 2.0, 3.0]},
        {"g": {"dt": [0.02], "start_time": 5}},
    ),
    "rate with its unit": (
        {"x": X.T},
        {"x": {"SampleRate": "0.05 kHz", "start": 5, "names": NAMES}},
    ),
    "step as a dataset": ({"dt": 0.02, "t0": 5.0, "x": X, "names": np.array(NAMES, "S")}, {}),
    "solver step and output time": (
        {"time": TIME, **columns()},
        {"/": {"dt": 1e-4}, "time": {"unit": "s"}},
    ),
    "time as a column": ({"x": np.c_[TIME, X]}, {"x": {"columns": ["time", *NAMES]}}),
    "compound": ({"table": TABLE}, {}),
    "big-endian": ({"time": TIME, "x": X.astype(">f8"), "names": NAMES}, {}),
    "soft link": ({"a/clock": TIME, "b/time": h5py.SoftLink("/a/clock"), **columns("b/")}, {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_evident_layouts_need_no_options(path, layout):
    history = read_history(write(path, *LAYOUTS[layout]))
    assert np.array_equal(history.values, X)
    assert (history.sample_rate, history.start, history.names) == (50, 5, tuple(NAMES))


@pytest.mark.parametrize(
    ("datasets", "attrs", "message", "options"),
    [
        ({"x": X}, {}, "no time.*sample_rate=", {"sample_rate": 50}),
        ({"x": X, "clock": TIME}, {}, "no time.*time=", {"time": "clock"}),
        ({"x": X, "time": TIME, "timestamp": 2 * TIME}, {}, "could each.*time=", {"time": "time"}),
        (
            {"x": X, "y": X[:90]},
            {"/": {"fs": 50}},
            "different time bases.*dataset=",
            {"dataset": "x"},
        ),
        ({"x": X}, {"x": {"fs": 50, "dt": 1.0}}, "different time steps", {"sample_rate": 50}),
        ({"x": X}, {"x": {"step": 5}, "/": {"dt": 1}}, "different time", {"sample_rate": 50}),
        ({"x": X}, {"x": {"dt": 0.0}}, "must be positive", {"sample_rate": 50}),
        ({"x": X, "time": TIME}, {"time": {"units": "m"}}, "time_unit=", {"time_unit": "s"}),
    ],
)
def test_other_layouts_name_the_option_that_settles_them(path, datasets, attrs, message, options):
    with pytest.raises(InputError, match=message):
        read_history(write(path, datasets, attrs))
    history = read_history(path, **options)
    assert np.array_equal(history.values, X)
    assert history.sample_rate == 50


def test_the_time_axis_of_a_squat_array_is_not_guessed(path):
    values = np.random.default_rng(0).normal(size=(30, 40))
    write(path, {"x": values}, {"x": {"dt": 0.1}})
    with pytest.raises(InputError, match="time_axis=0 or time_axis=1"):
        read_history(path)
    assert np.array_equal(read_history(path, time_axis=1).values, values.T)


def test_a_time_without_a_unit_that_contradicts_the_rate_warns(path):
    write(path, {"time": TIME * 1000, "x": X}, {"x": {"sample_rate": 50}})
    with pytest.warns(FileWarning, match="0.05 Hz.*50 Hz"):
        read_history(path)


def test_an_array_that_was_cut_short_is_pointed_out(path):
    with pytest.warns(FileWarning, match=r"'y' \(199\) does not fit the 200 times"):
        read_history(write(path, {"time": TIME, "x": X, "y": X[1:, 0]}))


def test_a_time_for_each_run_is_no_channel(path):
    times = np.tile(TIME, (3, 1))
    assert np.array_equal(read_history(write(path, {"time": times, "x": X.T})).values, X)
    with pytest.raises(InputError, match="lines of 'time'"):
        read_history(write(path, {"time": times * [[1], [2], [3]], "x": X.T}))


def test_time_stamps_as_text(path):
    stamps = np.datetime64("2024-01-31T23:59:59") + (20 * np.arange(200)).astype("m8[ms]")
    assert read_history(write(path, {"timestamp": stamps.astype("S30"), "x": X})).sample_rate == 50


def test_the_gain_of_a_table_spares_its_time(path):
    table = np.rec.fromarrays([[0, 1, 2], [5, 7, 6]], names="time,x")
    history = read_history(write(path, {"table": table}, {"table": {"gain": 2.0}}))
    assert (history.sample_rate, history.values.tolist()) == (1, [10, 14, 12])


def test_a_dimension_named_for_runs(path):
    write(path, {"time": TIME, "x": X.T}, {"x": {"dims": ["seed", "time"]}})
    assert np.array_equal(read_history(path, run=1).values, X[:, 1])


def test_units_and_choice_of_channels(path):
    write(path, {"time": TIME, "x": X, "names": ["f[0]", "f[1]", "m"], "units": ["N", "kN", "Nm"]})
    history = read_history(path, channels=["m", "f[*]"])
    assert (history.names, history.units) == (("m", "f[0]", "f[1]"), ("Nm", "N", "kN"))
    assert np.array_equal(history.values, X[:, [2, 0, 1]])
    with pytest.raises(InputError, match=r"matches none.*Did you mean 'f\[1\]'"):
        read_history(path, channels="F[1]")
    with pytest.raises(InputError, match="Did you mean 'sheet'"):
        read_history(path, shet="a")


def test_gain_offset_and_fill_value(path):
    counts = np.array([[1, 2], [-999, 4], [5, 6], [7, 8], [9, 10]], "i2")
    attrs = {"fs": 1, "gain": [0.5, 2.0], "offset": 10, "_FillValue": -999, "names": ["a", "b"]}
    expected = np.where(counts == -999, np.nan, counts * [0.5, 2] + 10)
    np.testing.assert_array_equal(
        read_history(write(path, {"x": counts}, {"x": attrs})).values, expected
    )
    write(path, {"x": counts.T, "gains": [0.5, 2.0], "time": np.arange(5)})
    np.testing.assert_array_equal(read_history(path).values, counts * [0.5, 2])


def test_blocks_of_the_general_time_series_format_are_joined(path):
    first, second = np.array([[0, 10], [65535, 20]], "u2"), np.array([[1, 2], [3, 4]], "u2")
    datasets = {"attribute_names": ["a", "a"], "block0000/data": first, "block0001/data": second}
    datasets |= {"block0000/gains": [1.0, 0.5], "block0000/offsets": [1.0, 0.0]}
    datasets |= {"block0001/gains": [2.0, 2.0], "block0001/offsets": [0.0, 0.0]}
    datasets |= {"block0001/time": [2, 3]}
    attrs = {"/": {"type": "General time series data format"}}
    attrs |= {block: {"time_step": 0.5, "time_start": 7.0} for block in ("block0000", "block0001")}
    history = read_history(write(path, datasets, attrs))
    np.testing.assert_array_equal(history.values, [[1, 5], [np.nan, 10], [2, 4], [6, 8]])
    assert (history.sample_rate, history.start, history.names) == (2, 7, ("a", "a #2"))


def test_netcdf_scales_and_fill_values(path):
    with h5py.File(path, "w") as file:
        file["clock"], file["gauge"] = np.arange(3), ["a", "b", "c"]
        file["clock"].attrs["units"] = "minutes since 2020-01-01 00:00:00"
        packed = file.create_dataset("eta", (3, 3), "i2", fillvalue=-32767)
        packed[:, :2] = [[1, 2], [3, 4], [5, 6]]
        packed.attrs.update(scale_factor=0.5, add_offset=1.0, units="m")
        for dimension, name in enumerate(["gauge", "clock"]):
            file[name].make_scale(name)
            packed.dims[dimension].attach_scale(file[name])
    history = read_history(path)
    np.testing.assert_array_equal(history.values, [[1.5, 2.5, 3.5], [2, 3, 4], [np.nan] * 3])
    assert (history.sample_rate, history.names, history.units[0]) == (1 / 60, ("a", "b", "c"), "m")


def test_names_in_a_pandas_store_are_read_without_unpickling(path, monkeypatch):
    rows = np.zeros(4, [("index", "i8"), ("values_block_0", "f8", 2)])
    rows["index"], rows["values_block_0"] = (
        1_700_000_000 * 10**6 + 250_000 * np.arange(4),
        X[:4, :2],
    )
    kinds = {
        "index_kind": "datetime64[us]",
        "values_block_0_kind": np.bytes_(pickle.dumps(["a", "b"], 0)),
    }
    attrs = {"/": {"PYTABLES_FORMAT_VERSION": "2.1"}, "df": {"pandas_type": "frame_table"}}
    write(path, {"df/table": rows}, attrs | {"df/table": kinds})
    monkeypatch.delattr(pickle, "loads")
    history = read_history(path)
    assert (history.names, history.sample_rate) == (("a", "b"), 4)
    kinds["values_block_0_kind"] = np.bytes_(pickle.dumps([complex(1, 2), "b"], 0))
    write(path, {"df/table": rows}, attrs | {"df/table": kinds})
    assert read_history(path).names == ("values_block_0[0]", "values_block_0[1]")


def test_runs_as_groups_come_in_natural_order(path):
    datasets = {f"run_{n}/x": X[: 100 + n] for n in (10, 2, 1)}
    write(path, datasets | {"names": NAMES}, {"/": {"dt": 0.02}})
    with open_runs(path) as runs:
        assert [(r.label, r.n_samples, r.names) for r in runs] == [
            (f"run_{n}", 100 + n, tuple(NAMES)) for n in (1, 2, 10)
        ]
    with pytest.raises(InputError, match=r"3 runs: 'run_1'.*run="):
        read_history(path)
    assert (
        len(read_history(path, run="run_10").values)
        == len(read_history(path, run=-1).values)
        == 110
    )


def test_runs_by_pattern_share_their_channel_names(path):
    write(path, {"time": TIME, **columns("x/")})
    with open_runs(path, runs="x/f?") as runs:
        assert [(r.label, r.names) for r in runs] == [(f"x/{name}", ("x",)) for name in NAMES]
        assert np.array_equal(runs[1].read(), X[:, 1:2])


def test_like_groups_with_other_names_are_runs_or_channels_only_when_told(path):
    datasets = {
        f"{case}/{k}": v for case in ("calm", "storm") for k, v in {"time": TIME, "x": X}.items()
    }
    write(path, datasets | {"names": NAMES})
    with pytest.warns(FileWarning, match=r"'calm', 'storm' hold the same arrays.*runs='\*'"):
        assert read_history(path).names[::3] == ("calm/fx", "storm/fx")
    assert read_history(path, channels="*").shape == (6,)
    with open_runs(path, runs="*") as runs:
        assert [(r.label, r.names) for r in runs] == [(c, tuple(NAMES)) for c in ("calm", "storm")]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_runs_along_an_axis_in_any_order(path, order):
    cube = np.random.default_rng(1).normal(size=(4, 200, 3))
    write(path, {"x": cube.transpose(order), "time": TIME, "names": NAMES})
    with open_runs(path, channels=["fz", "fx"]) as runs:
        assert np.array_equal([r.read() for r in runs], cube[:, :, [2, 0]])
    write(path, {"x": cube.transpose(order), "time": TIME})
    with pytest.raises(InputError, match="run_axis="):
        read_history(path)
    assert np.array_equal(read_history(path, run_axis=order.index(0), run=2).values, cube[2])


def test_a_matrix_of_runs(path):
    with open_runs(write(path, {"x": X.T, "time": TIME}), run_axis=0) as runs:
        assert [r.names for r in runs] == [("x",)] * 3
        assert np.array_equal(runs[2].read()[:, 0], X[:, 2])


@contextmanager
def chunked(path, values, chunks, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=values, chunks=chunks, compression=chunks and "gzip")
        file["x"].attrs["fs"] = 10.0
    with open_runs(path, **options) as (found,):
        yield found


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("channels", [None, [5, 1], [0, 199], [3, 4, 5]])
@pytest.mark.parametrize(
    ("turned", "chunks"), [(0, None), (0, (64, 200)), (0, (300, 1)), (1, (7, 64))]
)
def test_blocks_follow_the_chunks(path, monkeypatch, turned, chunks, channels, reuse):
    monkeypatch.setattr(run, "BLOCK_BYTES", 2**10)
    monkeypatch.setattr(run, "CHUNK_ROW_BYTES", 2**18)
    values = np.arange(200_000, dtype="f4").reshape(1000, 200)
    names = channels and [f"x[{i}]" for i in channels]
    with chunked(
        path, values.T if turned else values, chunks, channels=names, time_axis=turned
    ) as found:
        blocks = [
            (block.copy(), block.flags.forc) for block in found.blocks(slice(10, 990), reuse=reuse)
        ]
        edges = [span.start for span in found.spans(slice(10, 990))[1:]]
    joined = np.concatenate([block for block, _ in blocks])
    assert joined.dtype == np.float32
    assert np.array_equal(joined, values[10:990, channels or slice(None)])
    assert all(contiguous for _, contiguous in blocks)
    assert not chunks or all(edge % chunks[turned] == 0 for edge in edges)


def test_tall_chunks_are_walked_a_few_channels_at_a_time(path, monkeypatch):
    monkeypatch.setattr(run, "CHUNK_ROW_BYTES", 200 * 8 * 2)
    with chunked(path, X, (200, 1)) as found:
        parts = [found.subset(span) for span in found.column_spans()]
        assert [len(part.spans()) for part in parts] == [1, 1]
        assert np.array_equal(np.hstack([part.read() for part in parts]), X)


def test_single_precision_stamps_of_a_long_record_are_even(path):
    time = (np.arange(300_000) / 51_200 + 100).astype("f4")
    history = read_history(write(path, {"time": time, "x": np.zeros(len(time), "f4")}))
    assert history.sample_rate == 51_200
