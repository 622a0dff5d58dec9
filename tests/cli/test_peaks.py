import json
import math
import subprocess
import sys

import pytest
from click.testing import CliRunner

from psdextreme import Spectrum, limit_load
from psdextreme.cli.main import main

GEVS = Spectrum([20, 50, 800, 2000], [0.026, 0.16, 0.16, 0.026], interpolation="loglog")


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "gevs.csv"
    path.write_text("Frequency (Hz),base (g^2/Hz)\n20,0.026\n50,0.16\n800,0.16\n2000,0.026\n")
    return str(path)


def peaks(table, options):
    return CliRunner().invoke(main, ["peaks", table, *options.split()])


def test_a_table_is_enough(table):
    outcome = peaks(table, "--duration 60")
    assert outcome.exit_code == 0
    cells = outcome.stdout.splitlines()[-1].split()
    assert cells[:5] == ["base", "g", "99%", f"{limit_load(GEVS, 60).ppf(0.99):.3f}", "14.136"]
    assert outcome.stderr.count("Warning") == 1
    assert "log-log" in outcome.stderr


def test_json_with_the_inverse_questions(table):
    options = "--duration 6 --missions 10 --side min --mean 5 -p 0.5 -p 0.999 --model poisson"
    document = json.loads(peaks(table, f"{options} --level -75 --risk 0.01 --json").stdout)
    rms, rate = GEVS.rms, GEVS.zero_crossing_rate
    per_second = 10 * rate * math.exp(-0.5 * (80 / rms) ** 2)
    for row, p in zip(document["rows"], (0.5, 0.999), strict=True):
        factor = math.sqrt(2 * math.log(60 * rate / -math.log(p)))
        assert row["limit_load"] == pytest.approx(5 - factor * rms, 1e-4)
        assert row["exceedance"] == pytest.approx(-math.expm1(-6 * per_second), 1e-3)
        assert row["safe_duration"] == pytest.approx(-math.log(0.99) / per_second, 1e-3)
    assert len(document["warnings"]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--duration"),
        ("--duration -1", "duration must be positive"),
        ("--duration 1 -p 99", "write 99% as 0.99"),
        ("--duration 1 --model vanmarke", "Did you mean 'vanmarcke'?"),
        ("--duration 1 --risk 0.1", "--risk needs --level"),
        ("--duration 1 --channels bass", "base"),
        ("--duration 1 --kurtosis 0.5", "kurtosis"),
    ],
)
def test_bad_input_ends_with_status_2(table, options, message):
    outcome = peaks(table, options)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_it_loads_nothing_slow_that_it_can_do_without(table):
    code = (
        "import sys; from psdextreme.cli.main import main\n"
        "main(sys.argv[1:], standalone_mode=False)\n"
        "slow = {'pydantic', 'h5py', 'matplotlib', 'scipy.stats', 'scipy.signal'}\n"
        "assert not slow & set(sys.modules), slow & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, "peaks", table, "--duration", "60"], check=True)
