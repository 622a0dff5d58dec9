import pkgutil

import pytest
from click.testing import CliRunner

from validation import __main__ as command
from validation import figures, public_files
from validation.cases import gevs
from validation.check import Check


@pytest.fixture
def run(monkeypatch, tmp_path):
    """On one small case, and without the figures."""
    only = [pkgutil.ModuleInfo(None, "gevs", False)]
    monkeypatch.setattr(command.pkgutil, "iter_modules", lambda path: only)
    monkeypatch.setattr(figures, "pictures", list)
    monkeypatch.setenv(public_files.VARIABLE, str(tmp_path / "absent"))

    def run(*flags):
        outcome = CliRunner().invoke(command.main, [*flags, "-o", str(tmp_path / "page.html")])
        return outcome, (tmp_path / "page.html").read_text(encoding="utf-8")

    return run


def test_a_full_run_says_what_it_left_out(run):
    outcome, page = run()
    assert outcome.exit_code == 0
    assert "14.1356" in page
    assert "The public data sets are left out" in page


def test_a_failed_check_sets_the_exit_status(run, monkeypatch):
    monkeypatch.setattr(gevs, "checks", lambda quick: [Check("a", "b", 1.0, float("nan"), 0.1)])
    outcome, page = run("--quick")
    assert outcome.exit_code == 1
    assert "a, b: nan against 1" in outcome.stdout
    assert "1 of 1 checks" in page


def test_the_public_files_agree(data):
    assert [check for check in public_files.checks(data) if not check.passed] == []
