import json

import pytest
from click.testing import CliRunner

from psdextreme import Spectrum, synthesize
from psdextreme.cli.main import main
from psdextreme.io import write_history

CASE = "[[condition]]\nduration = 3.0\npsd.breakpoints = [[5, 0.1], [15, 0.1]]\n"


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def validate(*arguments):
    return CliRunner().invoke(main, ["validate", *map(str, arguments)])


def test_a_pass_exits_with_0_and_writes_the_page(case):
    outcome = validate(case, "--missions", 300)
    assert outcome.exit_code == 0
    assert "PASSED all" in outcome.stdout
    assert "Passed" in (case.parent / "case-results" / "validation.html").read_text("utf-8")


def test_a_rejection_exits_with_1(case, tmp_path):
    record = synthesize(Spectrum([5, 15], [0.12, 0.12]), 900.0, 200.0, rng=1)
    write_history(tmp_path / "record.h5", record)
    outcome = validate(case, tmp_path / "rec*.h5", "--json", "--start", 10, "-o", tmp_path / "out")
    document = json.loads(outcome.stdout)
    assert (outcome.exit_code, document["passed"], document["simulated"]) == (1, False, False)
    assert {row["quantity"]: row["verdict"] for row in document["rows"]}["RMS"] == "too mild"
    page = (tmp_path / "out" / "validation.html").read_text("utf-8")
    assert "Rejected" in page
    assert "record.h5" in page


def test_bad_input_exits_with_2(case):
    outcome = validate(case, case.with_name("absent.h5"))
    assert outcome.exit_code == 2
    assert "absent.h5" in outcome.stderr


def test_no_page_is_left_that_an_earlier_validation_wrote(case):
    page = case.parent / "case-results" / "validation.html"
    page.parent.mkdir()
    page.write_text("Passed")
    assert validate(case, "--missions", 300, "--no-report").exit_code == 0
    assert not page.exists()
