"""How long a fresh process takes to load the package and to answer, beside loading SciPy."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, best_time

_COMMAND = "from psdextreme.cli.main import main; main()"
_GEVS = "frequency,base\n20,0.026\n50,0.16\n800,0.16\n2000,0.026\n"


def _python(code: str, *arguments: str, **environment: str) -> str:
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, text=True, env=os.environ | environment)


def measure(scale: int = 1) -> list[Row]:
    """Starting up has no size, so `scale` changes nothing."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "gevs.csv")
        table.write_text(_GEVS)
        peaks = ("peaks", str(table), "--duration", "60", "--interpolation", "loglog", "--json")
        first = json.loads(_python(_COMMAND, *peaks))
        assert "saved to" not in _python(_COMMAND, *peaks, NUMBA_DEBUG_CACHE="1"), "it compiled"
        jobs = {
            "bare": ("pass",),
            "scipy": ("import scipy.signal",),
            "import": ("import psdextreme",),
            "help": (_COMMAND, "--help"),
            "peaks": (_COMMAND, *peaks),
        }
        seconds, printed = dict.fromkeys(jobs, float("inf")), {}
        for _ in range(5):  # In turns, so that a busy moment slows all alike.
            for name, job in jobs.items():
                elapsed, printed[name] = best_time(partial(_python, *job), repeats=1)
                seconds[name] = min(seconds[name], elapsed)
    assert json.loads(printed["peaks"]) == first
    assert abs(first["rows"][0]["rms"] - 14.1356) < 1e-4
    baseline, bare = ("import scipy.signal", seconds["scipy"]), {"bare Python": seconds["bare"]}
    return [
        Row("`import psdextreme`", seconds["import"], baseline, 1.0, bare),
        Row("`psdextreme --help`", seconds["help"], baseline, 1.0, bare),
        Row(
            "second `psdextreme peaks` on a small PSD",
            seconds["peaks"],
            baseline,
            0.5,
            bare,
            agreement="same as the first run, no compilation",
        ),
    ]
