"""Damaged, huge and linked files are refused quickly, with the cause."""

import io
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest

from psdextreme import read_history, read_sample, read_spectrum, read_transfer
from psdextreme.errors import InputError
from psdextreme.io import FileWarning, limits
from psdextreme.io.source import open_runs

X = np.random.default_rng(0).normal(size=400)
READERS = [read_history, read_spectrum, read_transfer, read_sample]


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as made:
        made.attrs["dt"] = 0.1
        yield made


def closed(file):
    name = file.filename
    file.close()
    return name


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("chunks", [None, (1000,)])
def test_a_small_file_that_declares_a_huge_dataset(file, reader, chunks):
    file.attrs["df"] = 1.0
    for name in ("x", "time", "frequency"):
        huge = file.create_dataset(name, (10**12,), "f8", chunks=chunks)
        if chunks:
            huge[:1000] = np.arange(1000)
    with pytest.raises(InputError, match="never written"):
        reader(closed(file), dataset="x")


def test_a_huge_list_of_names_is_not_loaded(file):
    file["x"] = X.reshape(200, 2)
    file.create_dataset("names", (10**11,), "S100", chunks=(10,))
    assert read_history(closed(file)).names == ("x[0]", "x[1]")


def test_what_exceeds_the_memory_is_refused_but_streams(file, monkeypatch):
    file.create_dataset("x", data=np.zeros(2**23 + 1), compression="lzf")
    monkeypatch.setattr(limits, "memory_limit", lambda: 2**26)
    path = closed(file)
    with pytest.raises(InputError, match=r"half the memory.*scan"):
        read_history(path)
    with open_runs(path) as (run,):
        assert next(run.blocks()).nbytes <= 2**21


def test_a_run_that_stopped_early_warns(file):
    file.create_dataset("x", (400,), "f8", chunks=(100,))[:300] = X[:300]
    with pytest.warns(FileWarning, match="25% of the chunks"):
        read_history(closed(file))


def test_cycles_of_links_end(file):
    file["a/b/x"] = X
    file["a/b/up"] = file["a"]
    file["a/root"] = h5py.SoftLink("/")
    file["one"], file["two"] = h5py.SoftLink("/two"), h5py.SoftLink("/one")
    file["nowhere"] = h5py.SoftLink("/missing/x")
    level = file.create_group("wide")
    for _ in range(40):  # 2**40 paths lead to the last group.
        level["again"] = level.create_group("next")
        level = level["next"]
    assert np.array_equal(read_history(closed(file)).values, X)


def test_deep_nesting_is_refused(file):
    file["/".join(["g"] * 2000)] = X
    with pytest.raises(InputError, match=r"nesting.*limit of 64"):
        read_history(closed(file))


@pytest.mark.parametrize("kind", ["link", "soft link to a link", "storage", "virtual"])
def test_other_files_are_read_only_on_request(file, tmp_path, kind):
    other = tmp_path / "other.h5"
    with h5py.File(other, "w") as source:
        source["g/x"] = X
    if kind == "link":
        file["x"] = h5py.ExternalLink(other.name, "/g/x")
    elif kind == "storage":
        X.tofile(tmp_path / "raw")
        file.create_dataset("x", X.shape, "f8", external=[(str(tmp_path / "raw"), 0, X.nbytes)])
    elif kind == "virtual":
        layout = h5py.VirtualLayout(X.shape, "f8")
        layout[:] = h5py.VirtualSource(other.name, "g/x", X.shape)
        file.create_virtual_dataset("x", layout)
    else:
        file["g"], file["x"] = h5py.ExternalLink(other.name, "/g"), h5py.SoftLink("/g/x")
    path = closed(file)
    with pytest.raises(InputError, match="external=True"):
        read_history(path)
    assert np.array_equal(read_history(path, external=True, dataset="/x").values, X)
    other.unlink()
    (tmp_path / "raw").unlink(missing_ok=True)
    with pytest.raises(InputError, match=r"missing|cannot read"):
        read_history(path, external=True)


def test_a_link_that_is_left_out_is_reported(file):
    file["x"], file["y"] = X, h5py.ExternalLink("other.h5", "/y")
    with pytest.warns(FileWarning, match="'y' is a link"):
        read_history(closed(file))


def test_a_truncated_file_and_a_damaged_chunk_are_named(file, tmp_path):
    file.create_dataset("x", data=X, chunks=(100,), compression="gzip")
    offset = file["x"].id.get_chunk_info(2).byte_offset
    path = tmp_path / closed(file)
    whole = path.read_bytes()
    path.write_bytes(whole[:offset] + bytes(20) + whole[offset + 20 :])
    with pytest.raises(InputError, match=r"a\.h5: cannot read"):
        read_history(path)
    path.write_bytes(whole[:-100])
    with pytest.raises(InputError, match=r"a\.h5: it is damaged, cut short"):
        read_history(path)


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.savez(tmp_path / "a.npz", x=np.array([1.0, None], dtype=object))
    (tmp_path / "b.dat").write_bytes(pickle.dumps([1.0, 2.0]))
    monkeypatch.delattr(pickle, "load")
    with pytest.raises(InputError, match="never unpickled"):
        read_sample(tmp_path / "a.npz")
    with pytest.raises(InputError, match="pickle"):
        read_sample(tmp_path / "b.dat")


def test_an_archive_that_declares_more_than_it_holds(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    with pytest.raises(InputError, match="declares the shape"):
        read_sample(tmp_path / "a.npz")


def test_a_matlab_file_that_declares_more_than_it_holds(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + bytes(64))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="above the limit"):
        read_sample(tmp_path / "a.mat")


@pytest.mark.parametrize(("depth", "rows", "message"), [(3000, 1, "nesting"), (2, 10**9, "cells")])
def test_matlab_cells_within_cells(tmp_path, depth, rows, message):
    content = b""
    for level in range(depth):
        shape = (rows if level == 0 else 1, 1)
        body = struct.pack("<10I", 6, 8, 1, 0, 5, 8, *shape, 1, 0) + content
        content = struct.pack("<II", 14, len(body)) + body
    (tmp_path / "a.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + content)
    with pytest.raises(InputError, match=f"{message}.*above the limit"):
        read_sample(tmp_path / "a.mat")


def test_paths_that_are_no_files(tmp_path):
    (tmp_path / "loads.csv").write_text("1\n2\n")
    with pytest.raises(InputError, match=r"no such file. Did you mean 'loads.csv'"):
        read_sample(tmp_path / "load.csv")
    with pytest.raises(InputError, match="a folder"):
        read_sample(tmp_path)
