import h5py
import numpy as np
import pytest

from psdextreme import History, Spectrum, read_history
from psdextreme.errors import InputError
from psdextreme.histories import Synthesizer, synthesis
from psdextreme.io import write_history


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("names", [None, ["strut"], ["=a/b", "µ", "time"]])
def test_a_streamed_record_reads_back_from_its_path(tmp_path, monkeypatch, dtype, names):
    monkeypatch.setattr(synthesis, "_BLOCK", 100_000)
    density = np.ones((2, len(names))).squeeze() if names else [1, 1]
    spectrum = Spectrum([1, 40], density, names=names, units=names and "kN")
    synthesizer = Synthesizer(spectrum, 3000, 100, dtype=dtype)
    write_history(tmp_path / "record.h5", synthesizer.blocks(rng=1))
    read = read_history(tmp_path / "record.h5")
    np.testing.assert_array_equal(read.values, synthesizer.record(rng=1).values, strict=True)
    assert (read.sample_rate, read.units) == (100, spectrum.units)
    assert not names or read.names == spectrum.names


def test_start_attributes_and_more_channels_than_samples_survive(tmp_path):
    names = [f"element {k}" for k in range(6000)]
    history = History(np.arange(18_000).reshape(3, -1), 8.0, names=names, start=-2.5)
    write_history(tmp_path / "wide.h5", history, attributes={"test": "drop 4", "seed": 3})
    read = read_history(tmp_path / "wide.h5")
    assert (read.start, read.names) == (-2.5, history.names)
    np.testing.assert_array_equal(read.values, history.values)
    with h5py.File(tmp_path / "wide.h5") as file:
        assert [file.attrs[key] for key in ("test", "seed", "format_version")] == ["drop 4", 3, 1]


def test_an_interruption_leaves_the_earlier_file_whole(tmp_path):
    def interrupted():
        yield History([1, 2], 1.0)
        raise KeyboardInterrupt

    path = tmp_path / "record.h5"
    path.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt):
        write_history(path, interrupted())
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([History([1, 2], 1.0)] * 2, "starts at 0 s where the last ended at 2 s"),
        ([History(np.ones(2, "f4"), 1.0), History([1], 1.0, start=2)], "lose digits"),
        ([], "no blocks"),
        (np.ones(3), "must be a History"),
    ],
)
def test_blocks_that_make_no_record_are_refused(tmp_path, blocks, message):
    with pytest.raises(InputError, match=message):
        write_history(tmp_path / "record.h5", blocks)
    assert not list(tmp_path.iterdir())
