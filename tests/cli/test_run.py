import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

from psdextreme import scan
from psdextreme.cli.main import main
from psdextreme.study import read_result

SMALL = """design.model = "poisson"
[[condition]]\nduration = 60\npsd = { file = "%s", coherence = 0.5 }\n"""


def invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@pytest.fixture
def case(tmp_path):
    (tmp_path / "psd.csv").write_text("frequency,a,b\n1,1,2\n11,1,2\n")
    (tmp_path / "small.toml").write_text(SMALL % "psd.csv")
    return tmp_path / "small.toml"


def test_the_example_runs_without_a_warning(tmp_path):
    folder = tmp_path / "demo [1]"
    assert invoke("example", folder).exit_code == 0
    outcome = invoke("run", folder / "case.toml")
    assert outcome.exit_code == 0, outcome.output
    assert "Warning" not in outcome.stderr
    assert "Design limit loads" in outcome.stdout
    result = read_result(folder / "case-results" / "result.h5")
    assert {row["condition"] for row in result.rows()} == {"transonic", "max-q"}
    assert (len(result.inputs), result.conditions[1].runs) == (63, 60)
    assert (
        result.values["estimate"][1, 0] > np.median(scan(folder / "runs").maxima("abs"), 0)
    ).all()
    with (folder / "case-results" / "load_cases.csv").open(encoding="utf-8-sig") as file:
        units, adapter, *_ = csv.DictReader(file)
    assert units["adapter_moment"] == "kN m"
    assert abs(float(adapter["adapter_moment"])) == pytest.approx(result[2]["abs"]["design"])
    assert float(adapter["adapter_moment"]) == pytest.approx(2.5 * float(adapter["adapter_shear"]))

    assert invoke("example", folder).exit_code == 0
    (folder / "case.toml").write_text("# Mine now.")
    assert "exists already" in invoke("example", folder).stderr
    assert (folder / "case.toml").read_text() == "# Mine now."


def test_json_is_all_that_goes_to_stdout(case, tmp_path):
    outcome = invoke("run", case, "--json", "--no-report", "-o", tmp_path / "out")
    assert json.loads(outcome.stdout) == json.loads((tmp_path / "out" / "limits.json").read_text())
    written = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert written == ["limits.csv", "limits.json", "limits.txt", "result.h5"]


def test_load_cases_of_an_earlier_run_do_not_stay(case, tmp_path):
    for extra, expected in (("[companions]", True), ("", False)):
        case.write_text(SMALL % "psd.csv" + extra)
        assert invoke("run", case, "--no-report").exit_code == 0
        assert (tmp_path / "small-results" / "load_cases.csv").exists() == expected


def test_nothing_is_written_if_an_output_is_an_input(case, tmp_path):
    (tmp_path / "psd.csv").rename(tmp_path / "limits.csv")
    case.write_text(SMALL % "limits.csv")
    outcome = invoke("run", case, "-o", tmp_path)
    assert outcome.exit_code == 2
    assert "is the input" in outcome.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["limits.csv", "small.toml"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("pds.csv", "Did you mean 'psd.csv'?"), (r"data\new.csv", "Write paths with /")],
)
def test_a_missing_file_ends_with_status_2(case, name, message):
    case.write_text(SMALL % name)
    outcome = invoke("run", case)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_windows_separators_in_a_path(case, tmp_path):
    case.write_text(SMALL % rf"..\\{tmp_path.name}\\psd.csv")
    assert invoke("run", case, "--no-report").exit_code == 0
