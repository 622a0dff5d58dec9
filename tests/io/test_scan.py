"""`scan` and `read_runs` on files of every layout."""

import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from psdextreme import scan
from psdextreme.errors import InputError, collect_warnings
from psdextreme.histories import sweep
from psdextreme.io import SkippedFileWarning, read_runs, scan_plan
from psdextreme.io import run as run_module

NAMES = ["fx", "fy", "mz"]
FIELDS = ("max", "min", "time_of_max", "mean", "std", "skewness", "kurtosis", "crossings")


def loads(seed, n=3000):
    lines = np.fft.rfft(np.random.default_rng(seed).standard_normal((n, 3)), axis=0)
    lines[n // 30 :] = 0
    return np.fft.irfft(lines, n, axis=0) + np.array([0, 10, -1e4])


def put(group, name, values, names=NAMES, **storage):
    dataset = group.create_dataset(name, data=values, **storage)
    dataset.attrs.update(sample_rate=100.0, names=names, units=["N"] * len(names))


def write(path, values, names=NAMES, **storage):
    with h5py.File(path, "w") as file:
        put(file, "loads", values, names, **storage)
    return path


def as_files(folder, runs):
    for number, values in zip((1, 2, 10), runs, strict=True):
        write(folder / f"run{number}.h5", values)
    return folder / "run*.h5", {}


def as_shuffled_files(folder, runs):
    for number, values in enumerate(runs):
        order = np.roll(range(3), number)
        write(folder / f"{number}.h5", values[:, order], [NAMES[i] for i in order])
    return folder, {}


def as_groups(folder, runs):
    with h5py.File(folder / "all.h5", "w") as file:
        for number, values in enumerate(runs):
            put(file.create_group(f"run_{number}"), "loads", values, chunks=(77, 2), compression=1)
    return folder / "all.h5", {}


def as_channel_first_axis(folder, runs):
    values = np.stack(runs).transpose(0, 2, 1)
    path = write(folder / "cube.h5", values, chunks=(1, 1, 1000), compression=1)
    return path, {"run_axis": 0, "time_axis": 2}


def as_datasets(folder, runs):
    with h5py.File(folder / "all.h5", "w") as file:
        for number, values in enumerate(runs):
            for name, column in zip(NAMES, values.T, strict=True):
                file.create_dataset(f"wind {number}/{name}", data=column.astype(">f8"))
    return folder / "all.h5", {"runs": "wind *", "sample_rate": 100.0}


@pytest.mark.parametrize(
    "layout", [as_files, as_shuffled_files, as_groups, as_channel_first_axis, as_datasets]
)
def test_every_layout_gives_the_same_bits(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(run_module, "BLOCK_BYTES", 4000)
    monkeypatch.setattr(run_module, "CHUNK_ROW_BYTES", 16000)
    monkeypatch.setattr(sweep, "_HELD_BYTES", 0)
    monkeypatch.setattr(scan_plan, "_PART_BYTES", 50_000)
    runs = [loads(seed) for seed in range(3)]
    paths, reading = layout(tmp_path, runs)
    options = {"block": 4.0, "companions": True, "interpolate": True}
    found = scan(paths, start=2.0, **options, **reading)
    histories = list(read_runs(paths, start=2.0, **reading))
    assert_array_equal([history.values for history in histories], np.stack(runs)[:, 200:])
    expected = scan(histories, **options)
    assert found.names == tuple(NAMES)
    for name in FIELDS:
        assert_array_equal(getattr(found, name), getattr(expected, name))
    assert_array_equal(found.block_maxima("abs"), expected.block_maxima("abs"))
    assert_array_equal(found.companions("fy", "min"), expected.companions("fy", "min"))


def test_compressed_chunks_are_read_once_and_whole(tmp_path, monkeypatch):
    path = write(tmp_path / "a.h5", loads(0, 150_000), chunks=(7000, 3), compression=1)
    monkeypatch.setattr(run_module, "BLOCK_BYTES", 1)
    asked, read = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *a: asked.append(a[1][0]) or read(*a))
    scan(path)
    assert asked == [slice(row, min(row + 7000, 150_000)) for row in range(0, 150_000, 7000)]


def test_runs_of_unequal_length_and_channel_patterns(tmp_path):
    runs = [loads(0, 500), loads(1, 900)]
    paths = [write(tmp_path / f"{i}.h5", values) for i, values in enumerate(runs)]
    found = scan(map(str, paths), channels="f*")
    assert (found.names, found.units) == (("fx", "fy"), ("N", "N"))
    assert found.runs == tuple(map(str, paths))
    assert_array_equal(found.duration, [5, 9])
    assert_array_equal(found.max, [values[:, :2].max(axis=0) for values in runs])


def test_rounded_time_stamps_are_fine_but_jitter_is_refused(tmp_path):
    time = np.arange(600) / 300
    for name, stamps in [("round", time.round(4)), ("jitter", time + 0.001 * np.sin(1e4 * time))]:
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file.update(time=stamps, load=loads(0, 600)[:, 0])
    assert scan(tmp_path / "round.h5").sample_rate == pytest.approx(300, rel=1e-4)
    with pytest.raises(InputError, match=r"(?s)jitter\.h5.*resample"):
        scan(tmp_path / "jitter.h5")


def test_paths_that_give_no_files_are_explained(tmp_path):
    folder = tmp_path / "wind [8]"
    folder.mkdir()
    write(folder / "a.h5", loads(0))
    (folder / "notes.txt").write_text("8 m/s")
    assert scan(folder / "*.h5").max.shape == (1, 3)
    for paths, message in [
        (folder, "several kinds"),
        (folder / "*.hdf", "no file matches"),
        (folder / "b.h5", r"b\.h5"),
        ([], "empty"),
        (np.zeros((5, 2)), "Wrap an array"),
    ]:
        with pytest.raises(InputError, match=message):
            scan(paths)


def test_read_runs_leaves_out_the_same_files_as_scan(tmp_path):
    paths = [write(tmp_path / f"{i}.h5", loads(i, 100 if i == 1 else 900)) for i in range(3)]
    with pytest.raises(InputError, match=r"1\.h5.*no sample"):
        list(read_runs(paths, start=2.0))
    runs = read_runs(paths, start=2.0, skip_bad=True, channels="fy")
    with pytest.warns(SkippedFileWarning):
        expected = scan(paths, start=2.0, skip_bad=True, channels="fy").max
    for _ in range(2):
        with pytest.warns(SkippedFileWarning, match=r"1\.h5"):
            assert_array_equal([run.values.max(axis=0) for run in runs], expected)


RISER = "Simple_Flexible_Riser/Initial/Dynamic/RiserLine/segment_1/element_1"


@pytest.mark.parametrize(
    ("file", "key", "reading", "at"),
    [
        ("wdrt_sea_states.h5", "x/ss_000", {"runs": "x/ss_*"}, (0, 0)),
        ("wdrt_sea_states.h5", "x/ss_003", {"runs": "x/ss_*"}, (3, 0)),
        ("acoular_time_data.h5", "time_data[:,0]", {}, (0, 0)),
        ("hawc2_gtsdf.hdf5", "column 4: Ae pos x , glco, R= 20.5", {}, (0, 4)),
        ("hawc2_gtsdf.hdf5", "column 14: Ae pos y , glco, R= 16.5", {}, (0, 14)),
        ("sima_riser.h5", f"/{RISER}/Axial force", {"dataset": f"{RISER}/Axial*"}, (0, 0)),
        ("pandas_store.h5", "meter1 values_block_0[:,0]", {"dataset": "*/*/meter1"}, (0, 0)),
    ],
)
def test_public_files_give_the_values_of_the_manifest(data, file, key, reading, at):
    manifest = json.loads((data / "manifest.json").read_text(encoding="utf-8"))
    entries = manifest["files"] if isinstance(manifest, dict) else manifest
    expected = next(e for e in entries if e["path"] == f"hdf5/{file}")["expected"][key]
    with collect_warnings():
        found = scan(data / "hdf5" / file, **reading)
    for name in ("max", "min", "mean", "std"):
        assert_allclose(getattr(found, name)[at], expected[name], rtol=1e-10)
    assert found.sample_rate[at[0]] == pytest.approx(1 / expected["dt"])
    assert found.duration[at[0]] == pytest.approx(expected["n"] * expected["dt"])
