"""The binary formats, with files written here by their own descriptions."""

import struct
import sys
from contextlib import suppress

import h5py
import nptdms
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from psdextreme import read_history, read_spectrum, read_transfer
from psdextreme.errors import InputError, collect_warnings
from psdextreme.io import FileWarning
from psdextreme.io.source import open_runs

X = np.arange(14.0).reshape(7, 2) ** 2 - 20
TIME = 2 + np.arange(7) / 4


def outb(kind):
    length = 14 if kind == 4 else 10
    head = (
        struct.pack("<h", kind) + struct.pack("<h", length) * (kind == 4) + struct.pack("<ii", 2, 7)
    )
    head += struct.pack("<dd", *((400, -5) if kind == 1 else (2, 0.25)))
    head += struct.pack("<4f", 2, 4, 10, -3) * (kind != 3) + struct.pack("<i", 3) + b"run"
    labels = ["Time", "Fx", "My", "(s)", "(kN)", "(kN·m)"]
    head += b"".join(label.encode("latin-1").ljust(length) for label in labels)
    head += (TIME * 400 - 5).astype("<i4").tobytes() * (kind == 1)
    return head + (X if kind == 3 else (X * [2, 4] + [10, -3]).astype("<i2")).tobytes()


@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_openfast_binary(tmp_path, kind):
    path = tmp_path / "a.outb"
    path.write_bytes(outb(kind))
    history = read_history(path)
    assert np.array_equal(history.values, X)
    assert np.array_equal(history.time, TIME)
    assert (history.names, history.units) == (("Fx", "My"), ("kN", "kN·m"))
    path.write_bytes(outb(kind)[:-1])
    with pytest.raises(InputError, match="cut short"):
        read_history(path)


def function(y, x=None, *, kind=4, double=False, order=None, pair=(1, 2), unit="m", declared=None):
    """Dataset 58, or with a byte order 58b."""
    n, is_complex = len(y), np.iscomplexobj(y)
    columns = [x] * (x is not None) + ([y.real, y.imag] if is_complex else [y])
    wide = [False] * (x is not None) + [double] * (1 + is_complex)
    if order:
        body = np.rec.fromarrays(
            columns, [(f"c{i}", order + "fd"[w]) for i, w in enumerate(wide)]
        ).tobytes()
        first = f"    58b{1 + (order == '>'):6}{2:6}{11:12}{len(body):12}{0:6}{0:6}{0:12}{0:12}"
    else:
        cells = [
            f"{c[i]:20.12E}" if w else f"{c[i]:13.5E}"
            for i in range(n)
            for c, w in zip(columns, wide, strict=True)
        ]
        per_line = 6 if not double else 3 if len(wide) == 3 else 4
        body = "".join(
            "".join(cells[i : i + per_line]) + "\n" for i in range(0, len(cells), per_line)
        ).encode()
        first = "    58"
    code = (5 + double) if is_complex else (2 + 2 * double)
    lines = ["    -1", first, *["NONE"] * 5]
    lines += [
        f"{kind:5}{0:10}{0:5}{0:10} {'NONE':10}{pair[0]:10}{3:4} {'NONE':10}{pair[1]:10}{3:4}"
    ]
    lines += [f"{code:10}{declared or n:10}{int(x is None):10}{2:13.5E}{0.25:13.5E}{0:13.5E}"]
    for what, label in (
        (17 if kind == 1 else 18, "NONE"),
        (8, unit),
        (13, "N" * (kind == 4)),
        (0, ""),
    ):
        lines += [f"{what:10}{0:5}{0:5}{0:5} {'NONE':20} {label or 'NONE':20}"]
    return "\n".join([*lines, ""]).encode() + body + b"    -1\n"


@pytest.fixture
def uff(tmp_path):
    def save(*sets):
        (tmp_path / "a.uff").write_bytes(b"".join(sets))
        return tmp_path / "a.uff"

    return save


@pytest.mark.parametrize("order", [None, "<", ">"])
@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize("x", [None, TIME**2])
@pytest.mark.parametrize("y", [X[:, 0], X[:, 0] + 1j * X[:, 1]])
def test_the_eight_cases_of_universal_file_58(uff, y, x, double, order):
    transfer = read_transfer(uff(function(y, x, double=double, order=order)))
    assert np.array_equal(transfer.frequency, TIME if x is None else x)
    assert np.array_equal(transfer.matrix, y)
    assert (transfer.units, transfer.input_units) == (("m",), ("N",))


def test_universal_functions_form_a_matrix(uff):
    sets = {
        (a, b): function(X[:, 0] * (a + 1j * b), pair=(a, b)) for a in (1, 2, 3) for b in (8, 9)
    }
    coherence = function(X[:, 1], kind=6)
    transfer = read_transfer(uff(*sets.values(), coherence))
    assert (transfer.outputs, transfer.inputs) == (("1 +Z", "2 +Z", "3 +Z"), ("8 +Z", "9 +Z"))
    assert np.array_equal(transfer.matrix[:, 2, 1], X[:, 0] * (3 + 9j))
    with pytest.raises(InputError, match=r"no function for the response '3 \+Z' to '9 \+Z'"):
        read_transfer(uff(*list(sets.values())[:-1]))


def test_universal_spectra(uff):
    level = np.arange(1.0, 8.0)
    autos = [function(level, kind=9, pair=(n, n), unit="g^2/Hz") for n in (1, 2)]
    path = uff(*autos, function(level * 0.5j, kind=3, pair=(1, 2), unit="g^2/Hz"))
    cross = read_spectrum(path, conjugate="first")
    assert (cross.matrix[1].tolist(), cross.units) == ([[2, 1j], [-1j, 2]], ("g", "g"))
    with pytest.warns(FileWarning, match="conjugate="):
        assert read_spectrum(path).shape == (2,)
    with pytest.raises(InputError, match=r"power per line.*density_per="):
        read_spectrum(uff(function(level, kind=2, unit="g^2")))


def test_blanks_after_the_lines_of_a_universal_file(uff):
    path = uff(function(X[:, 0], kind=1).replace(b"\n", b"  \r\n"))
    assert np.array_equal(read_history(path).values, X[:, 0])


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("end", ["\n", "\r", "\r\n", "\r\r\n"])
def test_a_universal_file_that_an_editor_saved(uff, encoding, end):
    path = uff(function(X[:, 0], kind=1).decode().replace("\n", end).encode(encoding))
    assert np.array_equal(read_history(path).values, X[:, 0])


def test_padding_is_no_part_of_a_universal_record(uff):
    padded = function(np.r_[X[:, 0], 0, 0], kind=1, declared=7)
    assert np.array_equal(read_history(uff(padded)).values, X[:, 0])


@pytest.mark.parametrize("order", [None, "<"])
def test_incomplete_universal_files_are_refused(uff, order):
    whole = function(X[:, 0], kind=1, order=order)
    with pytest.raises(InputError, match="cut short"):
        read_history(uff(whole, whole[:-20]))
    with pytest.raises(InputError, match="9 points"):
        read_history(uff(function(X[:, 0], kind=1, order=order, declared=9)))


def tdms(path):
    waveform = {"wf_increment": 0.25, "wf_start_offset": 2.0, "unit_string": "N"}
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    scale |= {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    with nptdms.TdmsWriter(path) as writer:
        for rows in (X[:4], X[4:]):
            counts = ((rows[:, 1] - 1) * 2).astype("i2")
            first = nptdms.ChannelObject("rig", "a", rows[:, 0].copy(), waveform)
            writer.write_segment(
                [first, nptdms.ChannelObject("rig", "b", counts, waveform | scale)]
            )
    return path


def test_tdms(tmp_path):
    path = tdms(tmp_path / "a.tdms")
    history = read_history(path)
    assert np.array_equal(history.values, X)
    assert np.array_equal(history.time, TIME)
    assert (history.names, history.units) == (("a", "b"), ("N", "N"))
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match="cut short"):
        read_history(path)


@pytest.mark.parametrize(
    ("module", "name"), [("nptdms", "tdms"), ("pyuff", "uff"), ("openpyxl", "xlsx")]
)
def test_a_missing_extra_is_named_with_its_install_command(tmp_path, monkeypatch, module, name):
    path = tdms(tmp_path / "a.tdms")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"needs {module}.*pip install 'psdextreme\[formats\]'"):
        read_history(path, format=name)


@pytest.mark.parametrize(
    "content",
    [
        {"t": TIME, "x": X, "names": np.array(["a", "b"], dtype=object)},
        {"result": {"time": TIME[:, None], "a": X[:, 0], "b": X[:, 1]}},
        {"Fs": 4, "t0": 2, "x": X.T, "channels": ["a", "b"]},
        {
            "out": {
                "time": TIME,
                "signals": np.rec.fromrecords(
                    [(X[:, 0], "a"), (X[:, 1], "b")], [("values", "O"), ("label", "O")]
                ),
            }
        },
    ],
)
def test_matlab(tmp_path, content):
    savemat(tmp_path / "a.mat", content, do_compression=True)
    history = read_history(tmp_path / "a.mat")
    assert np.array_equal(history.values, X)
    assert np.array_equal(history.time, TIME)
    assert history.names == ("a", "b")


def test_matlab_73(tmp_path):
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(name, values, kind="double"):
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        put("s/x", X), put("s/t", TIME), put("f", [1.0, 2.0])
        put(
            "s/names",
            np.array(
                [put(f"#refs#/{c}", np.uint16([ord(c)]), "char") for c in "aé"], h5py.ref_dtype
            ),
            "cell",
        )
        put("H", np.rec.fromarrays([[1.0, 2.0], [3.0, 4.0]], names="real,imag"))
        put("loop", np.array([file["f"].ref], h5py.ref_dtype), "cell")
        file["loop"][0, 0] = file["loop"].ref
        put("table", np.uint32([0xDD000000, 2, 1, 1, 1, 1]), "timetable")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with pytest.warns(FileWarning, match="'table' is a MATLAB timetable object"):
        history = read_history(path)
    assert np.array_equal(history.values, X)
    assert (history.names, history.sample_rate) == (("a", "é"), 4)
    assert read_transfer(path, dataset="H").matrix.tolist() == [1 + 3j, 2 + 4j]


def test_numpy(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", time=TIME, x=X, names=["a", "b"], units="N")
    history = read_history(tmp_path / "a.npz")
    assert np.array_equal(history.values, X)
    assert (history.names, history.units, history.start) == (("a", "b"), ("N", "N"), 2)
    np.save(tmp_path / "a.npy", np.c_[TIME, X])
    assert np.array_equal(read_history(tmp_path / "a.npy").values, X)


def nastran(path, *, analysis):
    domains = [
        (10 * case + step, case, analysis, 0.5 + step) for case in (1, 2) for step in range(3)
    ]
    rows = [(node, node * d[0], -d[0], d[0]) for d in domains for node in (7, 5)]
    fields = ["X", "Y"] if analysis == 6 else ["XR", "XI"]
    with h5py.File(path, "w") as file:
        results = file.create_group("NASTRAN/RESULT")
        results["DOMAINS"] = np.array(
            domains[::-1],
            [("ID", int), ("SUBCASE", int), ("ANALYSIS", int), ("TIME_FREQ_EIGR", float)],
        )
        dtype = [("ID", int), *((field, float) for field in fields), ("DOMAIN_ID", int)]
        name = "NODAL/ACCELERATION" + "_CPLX" * (analysis == 5)
        results[name] = np.random.default_rng(0).permutation(np.array(rows, dtype))
    return path


def test_nastran_subcases_are_runs_or_inputs(tmp_path):
    with open_runs(nastran(tmp_path / "a.h5", analysis=6)) as runs:
        assert [run.label for run in runs] == ["subcase_1", "subcase_2"]
        assert runs[1].history()["node 7 X"].values.tolist() == [140, 147, 154]
    transfer = read_transfer(nastran(tmp_path / "a.h5", analysis=5))
    assert (transfer.outputs, transfer.inputs) == (
        ("node 5 X", "node 7 X"),
        ("subcase_1", "subcase_2"),
    )
    assert transfer.matrix[2].tolist() == [[60 - 12j, 110 - 22j], [84 - 12j, 154 - 22j]]
    with pytest.raises(InputError, match="no transient or frequency response"):
        read_history(nastran(tmp_path / "a.h5", analysis=1))


SEEDS = {
    "a.outb": outb(1),
    "b.outb": outb(4),
    "a.uff": function(X[:, 0], kind=1),
    "b.uff": function(X[:, 0], TIME, double=True, order="<"),
    "ndbc.txt": b"#YY  MM DD hh mm .02 .03 .05\n2018 01 01 00 40 0.1 0.5 0.2\n",
}


@pytest.mark.parametrize("name", SEEDS)
@given(st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=3)), max_size=4))
def test_no_damage_gives_a_traceback(tmp_path_factory, name, changes):
    content = SEEDS[name]
    for position, piece in changes:
        position %= len(content)
        content = content[:position] + piece + content[position + 1 :]
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(content)
    for reader in (read_history, read_transfer, read_spectrum):
        with suppress(InputError), collect_warnings():
            assert reader(path) is not None
