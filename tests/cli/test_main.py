import io
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from psdextreme import __version__
from psdextreme.cli import common
from psdextreme.cli.main import COMMANDS, main


def test_help_lists_the_commands_without_loading_numpy():
    code = (
        "import sys; from psdextreme.cli.main import main\n"
        "main(['--help'], standalone_mode=False); assert 'numpy' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert all(f"\n  {name} " in printed for name in COMMANDS)


def test_version_and_a_mistyped_command():
    assert __version__ in CliRunner().invoke(main, ["--version"]).output
    outcome = CliRunner().invoke(main, ["peak"])
    assert outcome.exit_code == 2
    assert "Did you mean 'peaks'?" in outcome.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_has_every_flag(name):
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    command = main.get_command(click.Context(main), name)
    flags = {flag for option in command.params for flag in option.opts if flag.startswith("--")}
    flags -= {"--report"}  # The default of --no-report.
    assert flags - set(re.findall(r"--[\w-]+", manual)) == set()


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "shown"), [(Terminal(), True), (io.StringIO(), False)])
def test_progress_is_drawn_only_on_a_terminal(monkeypatch, stream, shown):
    monkeypatch.setattr(sys, "stderr", stream)
    with common.stage_bars(delay=0) as progress:
        for stage in ("reading", "solving"):
            for done in (1, 2, 3):
                progress(stage, done, 3)
    assert bool(re.search(r"(?s)reading.*3/3.*solving.*3/3", stream.getvalue())) == shown
