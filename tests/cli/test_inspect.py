import json
import tomllib

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

from psdextreme.cli.main import main


def inspect(*arguments):
    return CliRunner().invoke(main, ["inspect", *map(str, arguments)])


def readings(*arguments):
    return {r["kind"]: r for r in json.loads(inspect(*arguments, "--json").stdout)["readings"]}


@pytest.mark.parametrize(
    ("text", "kind", "summary"),
    [
        ("time,fx (N)\n0,1\n0.5,3\n1,2\n", "history", "1 channel, 3 samples at 2 Hz"),
        ("20,0.026\n50,0.16\n800,0.16\n2000,0.026\n", "spectrum", "RMS 14.136"),
        ("f,re,im\n1,2,3\n2,3,4\n", "transfer", "1 output, 1 input, 2 lines"),
        ("strength\n3\n1\n2\n", "sample", "3 values from 1 to 3"),
    ],
)
def test_each_kind_of_file_gets_its_reading(tmp_path, text, kind, summary):
    (tmp_path / "a.csv").write_text(text)
    found = readings(tmp_path / "a.csv")
    assert list(found) == [kind]
    assert summary in found[kind]["summary"]
    assert summary in inspect(tmp_path / "a.csv").stdout


def test_a_modal_model_takes_its_damping_from_a_flag(tmp_path):
    path = tmp_path / "m.npz"
    shapes = {"input_shapes": np.ones((3, 1)), "output_shapes": np.ones((2, 3))}
    np.savez(path, natural_frequency=[2.0, 5.0, 9.0], **shapes)
    assert "Give --damping" in readings(path)["modal"]["problem"]
    assert "damping = 0.02" in readings(path, "--damping", "0.02")["modal"]["snippet"]


def test_the_option_that_it_asks_for_goes_into_the_snippet(tmp_path):
    path = tmp_path / 'a "b".csv'
    path.write_text("time,fx\n0,1\n0.1,2\n0.5,3\n0.6,4\n")
    assert "--resample median" in readings(path)["history"]["problem"]
    snippet = tomllib.loads(readings(path, "--resample", 20)["history"]["snippet"])
    assert snippet == {"condition": {"runs": {"files": [str(path)], "resample": 20}}}


def test_the_snippet_runs_as_a_case(tmp_path):
    (tmp_path / "a.csv").write_text("f;PSD\n20;0,026\n50;0,16\n800;0,16\n2000;0,026\n")
    snippet = readings(tmp_path / "a.csv")["spectrum"]["snippet"]
    (tmp_path / "case.toml").write_text(f'[[condition]]\nname = "a"\nduration = 60\n{snippet}\n')
    result = CliRunner().invoke(main, ["run", str(tmp_path / "case.toml"), "--no-report"])
    assert (result.exit_code, "14.136" in result.stdout) == (0, True), result.output


def test_names_stay_text_in_the_terminal(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"], file["\x1b[2J[b]x"] = np.arange(3), np.ones(3)
    output = inspect(tmp_path / "a.h5").stdout
    assert "\\x1b[2J[b]x" in output
    assert "\x1b" not in output


def test_a_bad_file_exits_with_2(tmp_path):
    (tmp_path / "a.h5").write_bytes(b"not HDF5")
    result = inspect(tmp_path / "a.h5")
    assert (result.exit_code, "damaged or misnamed" in result.stderr) == (2, True)


def test_every_public_file_gets_a_reading_or_a_reason(data):
    for entry in json.loads((data / "manifest.json").read_text(encoding="utf-8"))["files"]:
        if entry.get("bytes", 0) < 500_000 and not entry["path"].endswith(".out"):
            assert readings(data / entry["path"]), entry["path"]
