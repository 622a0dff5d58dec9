"""Keys and labels that must change the answer, or else draw a message."""

import hashlib

import h5py
import numpy as np
import pytest
from scipy import stats

from psdextreme.errors import InputError

POISSON = '[design]\nmodel = "poisson"\n'
FLAT = "breakpoints = [[1, 0.1], [11, 0.1]]"
RUNS = '[[condition]]\nruns.files = "runs"\n'
QUIET = f'psd = {{ {FLAT}, names = "a", scale = 1e-3 }}\n'


def test_a_segment_keeps_the_means_that_it_does_not_name(run):
    result = run(
        f"""{POISSON}[[condition]]
        psd = {{ {FLAT}, names = ["a", "b"], coherence = 0 }}
        mean = {{ a = 100, b = 200 }}
        segment = [{{ duration = 50, mean = {{ a = 7 }} }}]"""
    )
    assert result.values["mean"].ravel().tolist() == [7, 200]


def test_a_superposition_finds_peaks_between_samples(run, write_runs):
    time = np.arange(201) / 100
    burst = 20 * np.sin(2 * np.pi * 25 * (time - 1) + np.pi / 4) * np.sin(np.pi * time / 2) ** 2
    write_runs(1000 + burst[None, :, None], 100.0, ["a"])
    sampled = run(RUNS + QUIET, warns=["CoarseSamplingWarning"])["a"]["max"]["design"]
    between = run(f"{RUNS}{QUIET}runs.interpolate = true")["a"]["max"]["design"]
    assert (sampled - 1000, between - 1000) == pytest.approx((20 / 2**0.5, 20), 2e-3)


def test_a_superposition_doubts_a_bound_on_peaks_that_are_not_lognormal(run, write_runs):
    peaks = stats.lognorm(0.05, scale=10).ppf((np.arange(30) + 0.5) / 30)
    peaks[:12] *= 2
    write_runs(peaks[:, None, None] * np.hanning(41)[:, None], 20.0, ["a"])
    result = run(f"[design]\nconfidence = 0.9\n{RUNS}{QUIET}", warns=["PoorFitWarning"])
    assert 'rule = "convolution"' in result.warnings[0].message


def test_an_excitation_in_another_unit_is_refused_until_it_is_converted(run, tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["frequency"], file["H"] = np.linspace(0, 20, 41), np.full((41, 1, 1), 2 + 0j)
        file["inputs"], file["input_units"] = ["base"], ["m/s^2"]
    (tmp_path / "g.csv").write_text("f (Hz),ASD (g^2/Hz)\n1,0.1\n11,0.1\n")
    text = f'{POISSON}[system]\nfile = "h.h5"\n[[condition]]\nduration = 60\n'
    text += 'excitation.file = "g.csv"\n'
    with pytest.raises(InputError, match=r"'base' is in 'g'.*'scale', and set units = \"m/s\^2\""):
        run(text)
    text += 'excitation.units = "m/s^2"\n'
    assert "converts nothing" in run(text, warns=["LabelWarning"]).warnings[0].message
    assert run(text + "excitation.scale = 9.81")[0]["max"]["rms"] == pytest.approx(2 * 9.81)


def test_the_unit_of_a_density_gives_that_of_the_load(run):
    text = f'{POISSON}[[condition]]\nduration = 60\npsd = {{ {FLAT}, units = "g^2/Hz" }}'
    assert run(text).units == ("g",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'{POISSON}accuracy = "high"\n[[condition]]\nduration = 9\n{QUIET}', "only with model"),
        (f'{RUNS}runs.family = "empirical"\nruns.method = "moments"', "'method' has an effect"),
        (f'{RUNS}runs.resample = "mean"', 'a rate in Hz, "median"'),
    ],
)
def test_a_key_without_effect_is_refused(run, text, message):
    with pytest.raises(InputError, match=message):
        run(text)


def test_a_table_of_means_may_be_headed_by_a_load_factor(run, tmp_path):
    (tmp_path / "static.csv").write_text("Load;1g\na;4200,5\n")
    text = f'{POISSON}[[condition]]\nduration = 60\n{QUIET}mean = "static.csv"'
    assert run(text)["a"]["max"]["mean"] == 4200.5


def test_linked_files_are_checksummed(run, tmp_path):
    with h5py.File(tmp_path / "source.h5", "w") as file:
        file["x"] = [0.1, 0.1]
    with h5py.File(tmp_path / "linked.h5", "w") as file:
        layout = h5py.VirtualLayout((2,), float)
        layout[:] = h5py.VirtualSource("source.h5", "x", (2,))
        file.create_virtual_dataset("psd", layout)
    with h5py.File(tmp_path / "top.h5", "w") as file:
        file["frequency"], file["psd"] = [1.0, 11.0], h5py.ExternalLink("linked.h5", "psd")
    psd = 'psd = { file = "top.h5", external = true }'
    result = run(f"{POISSON}[[condition]]\nduration = 60\n{psd}")
    assert result[0]["max"]["rms"] == pytest.approx(1)
    assert {entry.path: entry.sha256 for entry in result.inputs} == {
        name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
        for name in ("case.toml", "top.h5", "linked.h5", "source.h5")
    }
