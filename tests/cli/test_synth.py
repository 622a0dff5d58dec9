import json

import h5py
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from psdextreme import read_history
from psdextreme.cli.main import main

GEVS = "frequency (Hz),accel (g^2/Hz)\n20,0.026\n50,0.16\n800,0.16\n2000,0.026\n"


@pytest.fixture
def synth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gevs.csv").write_text(GEVS)
    return lambda line: CliRunner().invoke(main, ["synth", *line.split()])


def test_a_specification_becomes_a_record(synth):
    result = synth("gevs.csv out.h5 --duration 20 --seed 1")
    assert result.exit_code == 0, result.output
    assert "400000 samples at 20000 Hz, seed 1" in result.stdout
    history = read_history("out.h5")
    assert (history.names, history.units, history.duration) == (("accel",), ("g",), 20)
    assert history.values.std() == pytest.approx(14.1356, rel=0.01)


def test_the_reported_seed_repeats_the_record_and_a_stream_differs(synth):
    options = "--duration 2 --sample-rate 8192 --dtype float32"
    report = json.loads(synth(f"gevs.csv a.h5 {options} --json").stdout)
    synth(f"gevs.csv b.h5 {options} --seed {report['seed']}")
    synth(f"gevs.csv c.h5 {options} --seed {report['seed']} --stream 1")
    a, b, c = (read_history(f"{name}.h5").values for name in "abc")
    np.testing.assert_array_equal(a, b)
    assert a.dtype == np.float32
    assert abs(np.corrcoef(a, c)[0, 1]) < 0.1
    assert report["rows"][0]["record_rms"] == pytest.approx(np.sqrt(np.mean(a**2)), rel=1e-5)


def test_a_cross_spectrum_with_mean_and_kurtosis(synth):
    with h5py.File("cross.h5", "w") as file:
        file.create_dataset("frequency", data=[0.0, 25.0, 50.0]).attrs["units"] = "Hz"
        file["csd"] = [[[1, -0.5], [-0.5, 1.0]]] * 3
    result = synth(
        "cross.h5 out.h5 --duration 1000 --sample-rate 100 --mean 9 --kurtosis 4 --seed 0"
    )
    assert result.exit_code == 0, result.output
    values = read_history("out.h5").values
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(-0.5, abs=0.01)
    np.testing.assert_allclose(values.mean(axis=0), 9, atol=0.1)
    np.testing.assert_allclose(stats.kurtosis(values, fisher=False), 4, atol=0.2)


def test_the_spectrum_file_is_never_replaced(synth, tmp_path):
    (tmp_path / "gevs").write_text(GEVS)
    assert "is the input" in synth("gevs gevs --duration 1").stderr
    assert (tmp_path / "gevs").read_text() == GEVS


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gevs.csv out.h5 --duration 1 --sample-rate 3000", "at least 4000 Hz"),
        ("gevs.csv record.csv --duration 1", "should end in .h5"),
        ("gevs.csv out.h5 --duration 1e12", "GB are free"),
        ("gevs.csv out.h5 --duration nan", "duration must be finite"),
        ("gevs.csv out.h5 --duration 1 --kurtosis 0.5", "cannot represent"),
        ("absent.csv out.h5 --duration 1", "absent.csv"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(synth, tmp_path, line, message):
    result = synth(line)
    assert result.exit_code == 2
    assert message in result.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == [GEVS]
