"""`psdextreme scan`."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from psdextreme import History
from psdextreme.cli.main import main
from psdextreme.estimation import record_limit_load
from psdextreme.io import long_record, write_history


def loads(seed, n=4000):
    lines = np.fft.rfft(np.random.default_rng(seed).standard_normal((n, 2)), axis=0)
    lines[n // 16 :] = 0
    return np.fft.irfft(lines, n, axis=0) + np.array([10, 0])


def write(path, values):
    history = History(values, 100.0, names=["fx", "fy"], units="kN")
    write_history(path, history)
    return history


def run(*arguments):
    return CliRunner().invoke(main, ["scan", *map(str, arguments)], catch_exceptions=False)


def document(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture
def runs(tmp_path):
    return np.stack([write(tmp_path / f"run{i}.h5", loads(i)).values for i in range(8)])


def test_several_runs_get_a_fit_to_their_maxima(runs, tmp_path):
    found = document(tmp_path / "*.h5", "--family", "lognormal", "--channels", "fx", "--per-run")
    (row,) = found["rows"]
    maxima = runs[:, :, 0].max(axis=1)
    logs = np.log(maxima)
    factor = stats.nct.ppf(0.9, 7, stats.norm.ppf(0.99) * 8**0.5) / 8**0.5
    assert row["maxima"] == [entry["max"] for entry in found["per_run"]] == list(maxima)
    assert (row["extreme"], row["run"]) == (maxima.max(), found["runs"][maxima.argmax()])
    assert row["std"] == pytest.approx(runs[:, :, 0].std())
    assert np.log(row["limit_load"]) == pytest.approx(stats.norm.ppf(0.99, logs.mean(), logs.std()))
    assert np.log(row["bound"]) == pytest.approx(logs.mean() + factor * logs.std(ddof=1))


@pytest.mark.parametrize(("flags", "periods"), [([], 8), (["--block", 10], 32)])
def test_minima_of_a_longer_mission(runs, tmp_path, flags, periods):
    row = document(tmp_path, "--side", "min", "--duration", 3200, *flags)["rows"][1]
    sample = -runs[:, :, 1].reshape(periods, -1).min(axis=1)
    expected = -stats.gumbel_r.ppf(0.99 ** (0.1 / periods), *stats.gumbel_r.fit(sample))
    assert row["limit_load"] == pytest.approx(expected, rel=1e-6)
    assert row["bound"] < row["limit_load"] < row["extreme"]


@pytest.mark.parametrize("side", ["max", "min"])
def test_a_family_that_the_maxima_reject_draws_a_warning(tmp_path, side):
    scores = (np.arange(150) + 0.5) / 150
    peaks = np.column_stack([stats.gumbel_r(50, 2).ppf(scores), stats.uniform(50, 9).ppf(scores)])
    pulse = np.sin(np.pi * np.arange(41) / 40)[:, None] ** 2 * (1 if side == "max" else -1)
    arrays = {f"run{i}": row * pulse for i, row in enumerate(peaks)}
    np.savez(tmp_path / "runs.npz", time=np.arange(41) / 10, names=["fx", "fy"], **arrays)
    found = document(tmp_path / "runs.npz", "--side", side)
    (warning,) = found["warnings"]
    assert (warning["kind"], warning["channels"]) == ("PoorFitWarning", ["fy"])
    assert "--family" in warning["message"]
    assert found["rows"][1]["fit_p_value"] < 0.005 < 0.5 < found["rows"][0]["fit_p_value"]


def test_the_table_with_companions(runs, tmp_path):
    result = run(tmp_path, "--companions", "fx")
    at = np.unravel_index(runs[:, :, 0].argmax(), runs.shape[:2])
    lines = [line.split() for line in result.stdout.splitlines()]
    assert lines[4][:2] + lines[4][5:6] == ["fx", "kN", f"run{at[0]}.h5"]
    assert float(lines[-1][1]) == pytest.approx(runs[at][1], rel=1e-4)
    assert result.stderr == ""


def test_one_record_gets_both_routes(tmp_path, monkeypatch):
    history = write(tmp_path / "flight.h5", loads(0, 30_000))
    flags = tmp_path / "flight.h5", "--duration", 900, "--start", 20, "--model", "poisson"
    expected = record_limit_load(history.between(20), 900, model="poisson")
    found = document(*flags)
    assert found["warnings"] == []
    for name in ("from_spectrum", "from_blocks"):
        values = [row[name] for row in found["rows"]]
        assert values == pytest.approx(getattr(expected, name).ppf(0.99), rel=1e-9)
    monkeypatch.setattr(long_record, "_SCREENED_ROWS", 10_000)
    result = run(*flags)
    assert "by spectrum  by blocks" in result.stdout
    assert "only the first 100 s of 280 s were screened" in result.stderr


def test_a_dead_or_diverged_channel_does_not_hold_up_the_others(runs, tmp_path):
    values = loads(9, 4000)
    values[-1, 1] = np.inf
    write(tmp_path / "run9.h5", values)
    for source in (tmp_path, tmp_path / "run9.h5"):
        found = document(source, *["--model", "poisson"] * source.is_file())
        assert [row["bound"] is None for row in found["rows"]] == [False, True]
        assert [w["channels"] for w in found["warnings"] if w["kind"] == "GapWarning"] == [["fy"]]


def test_a_bad_file_fails_unless_left_out_and_the_result_says_so(runs, tmp_path):
    (tmp_path / "run3.h5").write_bytes((tmp_path / "run3.h5").read_bytes()[:9000])
    failed = run(tmp_path)
    assert (failed.exit_code, failed.stdout) == (2, "")
    assert "run3.h5" in failed.stderr
    assert "Left out: " in run(tmp_path, "--skip-bad", "--checkpoint", tmp_path / "kept").stdout
    assert list(document(tmp_path, "--skip-bad")["skipped"]) == [str(tmp_path / "run3.h5")]


def test_runs_of_unequal_length(runs, tmp_path):
    write(tmp_path / "run9.h5", loads(9, 2000))
    assert "each counts as one mission" in run(tmp_path).stderr
    assert "--block" in run(tmp_path, "--duration", 100).stderr
    assert run(tmp_path, "--duration", 100, "--block", 10).exit_code == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-p", 99], "write 99% as 0.99"),
        (["--duration", 0], "duration must be positive"),
        (["--family", "lognormal", "--start", 39.99], "changes sign"),
        (["--model", "poisson"], "for the spectrum of a single record"),
        (["--side", "max", "--side", "min"], "--side takes one value"),
        (["--duration", 4], "the runs last 40 s"),
        (["--start", 50], "between --start 50"),
        (["--scheduler", "nowhere"], "Dask"),
    ],
)
def test_bad_input_exits_with_a_message(runs, tmp_path, flags, message):
    result = run(tmp_path, *flags)
    assert result.exit_code == 2
    assert message in result.stderr
